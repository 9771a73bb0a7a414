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

import numpy as np

from .kernels import SMALLEST_PIVOT, Array, absorb, back_substitute, forward_substitute


def prior_factor(regularization: Array, theta: Array) -> Array:
    """Return the factor for P₀ = R_Θ⁻¹ and Θ₀ = `theta`."""
    targets, size = theta.shape
    factor = SMALLEST_PIVOT * np.eye(size + targets)
    factor[:size, :size] = np.linalg.cholesky(regularization).T
    factor[:size, size:] = factor[:size, :size] @ theta.T
    return factor


def update(factor: Array, row: Array, forgetting: float) -> None:
    """Discount the old data by λ and take in one sample, `row` = [φ; ξ]."""
    absorb(factor, row.reshape((1, len(row))), math.sqrt(forgetting))


def forget_first(factor: Array) -> None:
    """Forget all that is known of the first regressor's coefficients, and nothing of the rest."""
    factor[0] = 0.0
    factor[0, 0] = SMALLEST_PIVOT


def solve(factor: Array, out: Array) -> None:
    """Write Θᵀ into `out`, for the model with as many regressors as `out` has rows."""
    size, targets = out.shape
    back_substitute(factor, factor[:size, len(factor) - targets :], out)


def leverage_of(factor: Array, regressor: Array, skip: int) -> float:
    """Return φᵀ P φ, the novelty of a sample, less the share of the first `skip` regressors."""
    whitened = forward_substitute(factor, regressor)
    return float(np.sum(whitened[skip:] ** 2))
