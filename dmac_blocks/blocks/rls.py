"""Matrix recursive least squares on its own: as a function of data, and as a block."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from .. import checks
from ..numerics import estimation
from ..numerics.kernels import Array
from .validity import NUDGE, impossible_state, is_count, is_factor


class RLSResult(NamedTuple):
    """The estimates after each sample; time is the first axis.

    Attributes
    ----------
    theta, covariance : ndarray
        Θ and P.
    prediction_error : ndarray
        The target less its prediction from the Θ before.
    """

    theta: Array
    covariance: Array
    prediction_error: Array


def _prior(size: int, targets: int, regularization: Any, initial_theta: Any) -> Array:
    theta = np.zeros((targets, size))
    if initial_theta is not None:
        theta = checks.matrix("initial_theta", initial_theta, targets, size)
    weight = checks.weight("regularization", regularization, size, definite=True)
    return estimation.prior_factor(weight, theta)


def _theta(factor: Array, size: int) -> Array:
    transposed = np.empty((size, len(factor) - size))
    estimation.solve(factor, transposed)
    return transposed.T


def _take_in(factor: Array, row: Array, size: int, forgetting: float) -> None:
    estimation.hold_uninformed(factor, row, size, forgetting)
    estimation.update(factor, row, forgetting)


def rls(
    regressors: ArrayLike,
    targets: ArrayLike,
    *,
    forgetting: float = 1.0,
    regularization: ArrayLike = 1.0,
    initial_theta: ArrayLike | None = None,
) -> RLSResult:
    """Minimise Σ λ^(k-i) |yᵢ - Θ φᵢ|² + λ^k tr((Θ - Θ₀) R_Θ (Θ - Θ₀)ᵀ) after each sample k.

    A direction that the data no longer inform keeps its estimate, and P stays finite there.

    Parameters
    ----------
    regressors, targets : array_like
        φ and y, with one row for each signal and one column for each sample.
    forgetting : float
        λ, in (0, 1].
    regularization : array_like
        R_Θ: a scalar, a diagonal or a matrix.
    initial_theta : array_like, optional
        Θ₀; zero by default.
    """
    phi = np.atleast_2d(checks.real_array("regressors", regressors))
    y = np.atleast_2d(checks.real_array("targets", targets))
    size, count = len(phi), phi.shape[-1]
    phi, y = (
        checks.matrix("regressors", phi, size, count),
        checks.matrix("targets", y, len(y), count),
    )
    forgetting = checks.forgetting(forgetting)
    factor = _prior(size, len(y), regularization, initial_theta)
    shapes = (count, len(y), size), (count, size, size), (count, len(y))
    result = RLSResult(*map(np.empty, shapes))
    theta = _theta(factor, size)
    for k, row in enumerate(np.vstack([phi, y]).T):
        result.prediction_error[k] = row[size:] - theta @ row[:size]
        _take_in(factor, row, size, forgetting)
        result.theta[k] = theta = _theta(factor, size)
        root = solve_triangular(factor[:size, :size], np.eye(size))
        result.covariance[k] = root @ root.T
    return result


class _Estimator(ct.NonlinearIOSystem):
    """Its state is a count of samples and the factor; a count of zero means the prior."""

    def __init__(self, prior: Array, size: int, forgetting: float, **labels: Any) -> None:
        self._prior, self._size, self._forgetting = prior, size, forgetting
        super().__init__(self._update, self._output, states=prior.size + 1, **labels)

    def _factor(self, x: Array, u: Array) -> Array:
        factor = np.array(
            x[1:].reshape(self._prior.shape) if x[0] > NUDGE else self._prior, dtype=float
        )
        if not (is_count(x[0]) and is_factor(factor)):
            raise impossible_state(self.name, "it is not a count of samples and a factor")
        if np.isfinite(u).all():
            _take_in(factor, np.asarray(u, dtype=float), self._size, self._forgetting)
        return factor

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.append(x[0] + 1.0, self._factor(x, u))

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return _theta(self._factor(x, u), self._size).ravel()


def rls_block(
    *,
    dt: float,
    regressors: Any,
    targets: Any,
    forgetting: float = 1.0,
    regularization: ArrayLike = 1.0,
    initial_theta: ArrayLike | None = None,
    name: str | None = None,
) -> ct.NonlinearIOSystem:
    """Return `rls` as a discrete block. It passes over samples that are not finite.

    Its inputs are the regressors, then the targets. Its outputs `theta[0]`, `theta[1]`, … are Θ
    row by row, with the present sample taken in.

    Parameters
    ----------
    dt : float
        Sample time.
    regressors, targets : list of str
        The signals' names.
    forgetting, regularization, initial_theta
        As for `rls`.
    name : str, optional
        The system's name.
    """
    phi, y = checks.names("regressors", regressors), checks.names("targets", targets)
    return _Estimator(
        _prior(len(phi), len(y), regularization, initial_theta),
        len(phi),
        checks.forgetting(forgetting),
        inputs=checks.names("the list of regressors and targets", phi + y),
        outputs=[f"theta[{i}]" for i in range(len(phi) * len(y))],
        dt=checks.positive("dt", dt),
        name=name,
    )
