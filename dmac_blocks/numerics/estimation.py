"""Matrix recursive least squares in square-root form.

The paper updates P = (Σ λ^(k-i) φ φᵀ + λ^k R_Θ)⁻¹ and Θ by

    P ← (P - P φ φᵀ P / (λ + φᵀ P φ)) / λ,    Θ ← Θ + (ξ - Θ φ) φᵀ P.

Here one upper-triangular `factor` holds the same information:

    factor = [R  Z]    P = (Rᵀ R)⁻¹,    Θᵀ = R⁻¹ Z,    Eᵀ E = the residual sum of squares.
             [0  E]

P is then symmetric and positive definite by construction. The leading columns of the factor
are the factor of a smaller model, so all nested model orders share it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, solve_triangular

from .kernels import SMALLEST_PIVOT, Array, absorb

# Shares of a regressor's size. Rounding puts up to ROUNDING of a sample in directions where it
# has nothing. That moves Θ by its ratio to the square of the pivot, so such a direction's pivot is
# kept at HELD. Any other need only stay at RESOLVED, to outlast the rounding of one update.
ROUNDING, HELD, RESOLVED = 1e-12, 1e-6, 1e-10
IDLE = 1e-100  # the least pivot of a regressor that stays at zero; P is then still finite


def prior_factor(regularization: Array, theta: Array) -> Array:
    """Return the factor for P₀ = R_Θ⁻¹ and Θ₀ = `theta`."""
    targets, size = theta.shape
    factor = SMALLEST_PIVOT * np.eye(size + targets)
    factor[:size, :size] = np.linalg.cholesky(regularization).T
    factor[:size, size:] = factor[:size, :size] @ theta.T
    return factor


def reordered(factor: Array, columns: Array) -> Array:
    """Return the factor of the same data, with the signals in the order of `columns`."""
    return absorb(np.zeros_like(factor), factor[:, columns])


def update(factor: Array, row: Array, forgetting: float) -> Array:
    """Discount the old data by λ, and take in one sample, `row` = [φ; ξ]."""
    return absorb(math.sqrt(forgetting) * factor, row[None, :])


def coefficients(factor: Array, size: int) -> Array:
    """Return Θᵀ, where the first `size` columns are the regressors."""
    # Not LAPACK's dtrtrs: OpenBLAS threads that at any size, and the threads then fight slycot's.
    return blas.dtrsm(1.0, factor[:size, :size], factor[:size, size:])


def covariance(factor: Array, size: int) -> Array:
    """Return P for the first `size` regressors."""
    root = solve_triangular(factor[:size, :size], np.eye(size), check_finite=False)
    return root @ root.T


def leverage(factor: Array, row: Array, size: int, skip: int) -> float:
    """Return φᵀ P φ for `size` regressors, less the share of the first `skip`."""
    news = _standardised(factor, row)[skip:size]
    return float(news.dot(news))


def _standardised(factor: Array, row: Array) -> Array:
    """Return the v with factorᵀ v = row. Entry j is the news that the row has of column j."""
    return blas.dtrsv(factor.T, row, lower=1)


def hold_uninformed(factor: Array, row: Array, size: int, forgetting: float) -> Array:
    """Before `update`, keep the estimate in the directions that the data no longer inform.

    Forgetting would empty them, and leave Θ there to rounding. Each gets a faint observation of
    the present estimate, which leaves Θ as it is. `size` is the number of regressors.
    """
    if forgetting == 1:
        return factor
    # No column is larger than the whole factor, so most pivots need no closer look.
    keep, most = math.sqrt(forgetting), math.sqrt(np.vdot(factor, factor) + row.dot(row))
    for j in (keep * np.abs(factor.diagonal()[:size]) < HELD * most + IDLE).nonzero()[0]:
        pivot, scale = abs(factor[j, j]), max(float(np.linalg.norm(factor[:, j])), abs(row[j]))
        informed = pivot * abs(_standardised(factor, row)[j]) > ROUNDING * scale
        floor = max(scale * (RESOLVED if informed else HELD), IDLE)
        if keep * pivot < floor:
            observation = np.append(np.eye(size)[j], coefficients(factor, size)[j])
            factor = absorb(factor, floor / keep * observation[None, :])
    return factor


def forget_first(factor: Array) -> Array:
    """Forget all that is known of the first regressor's coefficients, and nothing of the rest."""
    return np.vstack([SMALLEST_PIVOT * np.eye(1, len(factor)), factor[1:]])


class LeastSquares(NamedTuple):
    """The paper's estimator, as a `dmac_blocks.Estimator`. Its state is the factor, row by row."""

    prior: Array  # the factor before any data
    size: int  # of φ
    forgetting: float

    def start(self, rows: int, columns: int) -> Array:
        return self.prior.flatten()

    def update(self, state: Array, phi: Array, xi: Array) -> Array:
        factor, row = state.reshape(self.prior.shape), np.concatenate((phi, xi))
        factor = hold_uninformed(factor, row, self.size, self.forgetting)
        return update(factor, row, self.forgetting).ravel()

    def theta(self, state: Array) -> Array:
        return np.ascontiguousarray(coefficients(state.reshape(self.prior.shape), self.size).T)

    def covariance(self, state: Array) -> Array:
        return covariance(state.reshape(self.prior.shape), self.size)
