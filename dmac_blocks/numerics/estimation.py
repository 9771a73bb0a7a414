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

from .kernels import (
    SMALLEST_PIVOT,
    Array,
    absorb,
    back_substitute,
    flattened,
    forward_substitute,
    squares,
    zeros,
)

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


def update(factor: Array, row: Array, forgetting: float) -> None:
    """Discount the old data by λ and take in one sample, `row` = [φ; ξ]."""
    absorb(factor, row[None, :], math.sqrt(forgetting))


def hold_uninformed(factor: Array, row: Array, size: int, forgetting: float) -> None:
    """Before `update`, keep the estimate in the directions that the data no longer inform.

    Forgetting would empty them, and leave Θ there to rounding. Each gets a faint observation of
    the present estimate, which leaves Θ as it is. `size` is the number of regressors.
    """
    if forgetting == 1:
        return
    # No column is larger than the whole factor, so most pivots need no closer look.
    keep, most = math.sqrt(forgetting), math.sqrt(squares(flattened(factor)) + squares(row))
    for j in range(size):
        pivot = abs(factor[j, j])
        if keep * pivot >= HELD * most + IDLE:
            continue
        scale = max(math.sqrt(squares(factor[: j + 1, j])), abs(row[j]))
        if keep * pivot >= max(HELD * scale, IDLE):
            continue
        news = pivot * abs(forward_substitute(factor, row, j + 1)[j])
        floor = max(scale * (RESOLVED if news > ROUNDING * scale else HELD), IDLE)
        if keep * pivot < floor:
            _anchor(factor, size, j, floor / keep)


def _anchor(factor: Array, size: int, j: int, weight: float) -> None:
    """Observe, with `weight`, that the coefficients of regressor `j` are what they are."""
    theta, observation = zeros(size, len(factor) - size), zeros(1, len(factor))
    solve(factor, theta)
    observation[0, j] = weight
    for i in range(theta.shape[1]):
        observation[0, size + i] = weight * theta[j, i]
    absorb(factor, observation, 1.0)


def forget_first(factor: Array) -> None:
    """Forget all that is known of the first regressor's coefficients, and nothing of the rest."""
    factor[0] = 0.0
    factor[0, 0] = SMALLEST_PIVOT


def solve(factor: Array, out: Array) -> None:
    """Write Θᵀ into `out`, for the model with as many regressors as `out` has rows."""
    size, targets = out.shape
    back_substitute(factor, factor[:size, len(factor) - targets :], out)


def leverage_of(factor: Array, row: Array, size: int, skip: int) -> float:
    """Return the novelty φᵀ P φ of `size` regressors, less the share of the first `skip`."""
    return squares(forward_substitute(factor, row, size)[skip:])
