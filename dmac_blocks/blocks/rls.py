"""Matrix recursive least squares on its own: as a function of data, and as a block."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..numerics.estimation import LeastSquares, prior_factor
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


def _estimator(
    size: int, targets: int, forgetting: Any, regularization: Any, initial_theta: Any
) -> LeastSquares:
    forgetting, theta = checks.forgetting(forgetting), np.zeros((targets, size))
    if initial_theta is not None:
        theta = checks.matrix("initial_theta", initial_theta, targets, size)
    weight = checks.weight("regularization", regularization, size, definite=True)
    return LeastSquares(prior_factor(weight, theta), size, forgetting)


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

    Returns
    -------
    RLSResult
        A named tuple of `theta`, `covariance` and `prediction_error`, with time as the first axis.

    Examples
    --------
    >>> phi = np.random.default_rng(0).standard_normal((2, 100))
    >>> db.rls(phi, [2, -1] @ phi, regularization=1e-6).theta[-1].round(3).tolist()
    [[2.0, -1.0]]
    """
    phi = np.atleast_2d(checks.real_array("regressors", regressors))
    y = np.atleast_2d(checks.real_array("targets", targets))
    size, count = len(phi), phi.shape[-1]
    phi, y = (
        checks.matrix("regressors", phi, size, count),
        checks.matrix("targets", y, len(y), count),
    )
    estimator = _estimator(size, len(y), forgetting, regularization, initial_theta)
    shapes = (count, len(y), size), (count, size, size), (count, len(y))
    result = RLSResult(*map(np.empty, shapes))
    state = estimator.start(len(y), size)
    theta = estimator.theta(state)
    for k in range(count):
        result.prediction_error[k] = y[:, k] - theta @ phi[:, k]
        state = estimator.update(state, phi[:, k], y[:, k])
        result.theta[k] = theta = estimator.theta(state)
        result.covariance[k] = estimator.covariance(state)
    return result


class _RLSBlock(ct.NonlinearIOSystem):
    """Its state is a count of samples and the factor; a count of zero means the prior."""

    def __init__(self, estimator: LeastSquares, **labels: Any) -> None:
        self._estimator = estimator
        super().__init__(self._update, self._output, states=estimator.prior.size + 1, **labels)

    def _estimate(self, x: Array, u: Array) -> Array:
        prior, size, _ = self._estimator
        state = np.array(x[1:] if x[0] > NUDGE else prior.ravel(), dtype=float)
        if not (is_count(x[0]) and is_factor(state.reshape(prior.shape))):
            raise impossible_state(self.name, "it is not a count of samples and a factor")
        return self._estimator.update(state, u[:size], u[size:]) if np.isfinite(u).all() else state

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.append(x[0] + 1.0, self._estimate(x, u))

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._estimator.theta(self._estimate(x, u)).ravel()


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

    Returns
    -------
    NonlinearIOSystem
        The estimator.

    Examples
    --------
    >>> block = db.rls_block(dt=1, regressors="x", targets="y", regularization=1e-6)
    >>> resp = ct.input_output_response(block, np.arange(4), [2.0, 6.0])
    >>> resp.y[0, -1].round(3).item()
    3.0
    """
    phi, y = checks.names("regressors", regressors), checks.names("targets", targets)
    return _RLSBlock(
        _estimator(len(phi), len(y), forgetting, regularization, initial_theta),
        inputs=checks.names("the list of regressors and targets", phi + y),
        outputs=[f"theta[{i}]" for i in range(len(phi) * len(y))],
        dt=checks.positive("dt", dt),
        name=name,
    )
