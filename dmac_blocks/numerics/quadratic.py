"""The smallest change that keeps soft limits."""

from __future__ import annotations

from collections.abc import Callable

import daqp
import numpy as np
from scipy.optimize import nnls

from .kernels import Array

# Minimises |z|² for lower ≤ rows z ≤ upper. Returns z and which rows act, or raises `LinAlgError`.
Solver = Callable[[Array, Array, Array], tuple[Array, Array]]


def by_daqp(rows: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Find the shortest z within the limits by DAQP."""
    size = rows.shape[1]
    z, _, status, info = daqp.solve(
        np.eye(size), np.zeros(size), rows, upper, lower, primal_tol=1e-10
    )
    if status < 1:
        raise np.linalg.LinAlgError(f"DAQP ended with status {status}")
    return z, info["lam"] != 0


def by_least_squares(rows: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Find it by non-negative least squares, as in Lawson and Hanson's least-distance method.

    For G z ≥ h, let w ≥ 0 minimise |[Gᵀ; hᵀ] w - [0; 1]|. Then z = Gᵀ w / (1 - hᵀ w).
    """
    G, h = np.vstack([rows, -rows]), np.concatenate([lower, -upper])
    bounded, w = h > -np.inf, np.zeros(len(h))
    stacked = np.vstack([G.T, h])[:, bounded]
    try:
        w[bounded] = nnls(stacked, np.eye(len(stacked))[-1])[0]
    except (RuntimeError, ValueError) as error:  # too many iterations, or data that are not finite
        raise np.linalg.LinAlgError(str(error)) from error
    return G.T @ w / (1.0 - h[bounded] @ w[bounded]), w.reshape(2, -1).sum(axis=0) > 0


def least_violation(
    effect: Array, bounds: Array, costs: Array, solve: Solver = by_daqp
) -> tuple[Array, Array]:
    """Minimise |x|² + Σ costs violation², for the limits bounds[0] ≤ effect x ≤ bounds[1].

    Return x, and which rows act on it, or raise `LinAlgError`. A row needs a slack variable, so
    rows join the program only as they are found to be violated. DAQP's own soft rows would be
    rescaled, and lose their costs.
    """
    if np.isnan(bounds).any() or not np.isfinite(effect).all():
        raise np.linalg.LinAlgError("the quadratic program is not finite")
    (lower, upper), x = bounds, np.zeros(effect.shape[1])
    taken, pressed = np.zeros((2, len(costs)), bool)
    while (new := ((effect @ x < lower) | (effect @ x > upper)) & (costs > 0) & ~taken).any():
        taken |= new
        rows = np.hstack([effect[taken], np.diag(costs[taken] ** -0.5)])
        found, pressed[taken] = solve(rows, lower[taken], upper[taken])
        if not np.isfinite(found).all():
            raise np.linalg.LinAlgError("the quadratic program's solution is not finite")
        x = found[: len(x)]
    return x, pressed
