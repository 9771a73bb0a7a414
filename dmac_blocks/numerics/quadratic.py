"""The smallest change that keeps soft limits."""

from __future__ import annotations

import daqp
import numpy as np

from .kernels import Array


def least_violation(effect: Array, bounds: Array, costs: Array) -> tuple[Array, Array]:
    """Minimise |x|² + Σ costs violation², for the limits bounds[0] ≤ effect x ≤ bounds[1].

    Return x, and which rows act on it. A row needs a slack variable, so rows join the program
    only as they are found to be violated. DAQP's own soft rows would be rescaled, and lose their
    costs.
    """
    (lower, upper), x = bounds, np.zeros(effect.shape[1])
    taken, pressed = np.zeros((2, len(costs)), bool)
    while (new := ((effect @ x < lower) | (effect @ x > upper)) & (costs > 0) & ~taken).any():
        taken |= new
        rows = np.hstack([effect[taken], np.diag(costs[taken] ** -0.5)])
        size = rows.shape[1]
        found, _, status, info = daqp.solve(
            np.eye(size), np.zeros(size), rows, upper[taken], lower[taken], primal_tol=1e-10
        )
        if status < 1:  # the slacks make it feasible, so this is rounding; the last x is the best
            break
        x, pressed[taken] = found[: len(x)], info["lam"] != 0
    return x, pressed
