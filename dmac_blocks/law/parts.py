"""The three parts of the paper's law that a user can replace. Changes nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..numerics.kernels import Array


@runtime_checkable
class Estimator(Protocol):
    """What `dmac` needs of an estimator of Θ = [A B] in ξₖ ≈ Θ [ξₖ₋₁; uₖ₋₁].

    Any object with these three methods will do. All that it learns goes in its state, a flat array
    of fixed length, which the controller keeps. The object itself must not change.

    Examples
    --------
    >>> class Projection:  # Kaczmarz's algorithm, for two measurements and one control
    ...     def start(self, rows, columns):
    ...         return np.zeros(rows * columns)
    ...     def update(self, state, phi, xi):
    ...         error = xi - self.theta(state) @ phi
    ...         return state + np.outer(error, phi).ravel() / (1e-6 + phi @ phi)
    ...     def theta(self, state):
    ...         return state.reshape(2, 3)
    >>> isinstance(Projection(), db.Estimator)
    True
    """

    def start(self, rows: int, columns: int) -> Array:
        """Return the state before any data.

        Parameters
        ----------
        rows, columns : int
            The shape of Θ.

        Returns
        -------
        ndarray
            A flat array of finite numbers.
        """

    def update(self, state: Array, phi: Array, xi: Array) -> Array:
        """Return the state after one more sample.

        Parameters
        ----------
        state : ndarray
            The state so far. Do not change it in place.
        phi, xi : ndarray
            φ = [ξₖ₋₁; uₖ₋₁], and ξₖ.

        Returns
        -------
        ndarray
            A new state of the same length.
        """

    def theta(self, state: Array) -> Array:
        """Return the estimate that a state holds.

        Parameters
        ----------
        state : ndarray
            What `start` or `update` returned.

        Returns
        -------
        ndarray
            Θ = [A B].
        """


def no_features(measured: Array) -> Array:
    """Add nothing to the measurements, as in the paper."""
    return np.empty(0)


class Parts(NamedTuple):
    """The parts in use. `blocks/own_parts.py` wraps a user's, so the law can trust their shapes."""

    features: Callable[[Array], Array]  # the measurements -> what is appended to them in ξ
    estimator: Estimator
    design: Callable[[Array, Array], Array]  # Aₐ, Bₐ -> K for u = -K [ξ; q], or `NoGainError`
