"""Choose the steady state about which the gain acts. Changes nothing.

As a rule it is the one with next to no input. But a slow mode's resting place is a quotient of two
small, unsure numbers, and differs at each design. So moving has a cost too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...numerics.kernels import Array


def cheapest(A: Array, B: Array, constant: Array, costs: Sequence[tuple[Array, Array]]) -> Array:
    """Return the steady [v; state] of state⁺ = A state + B v + constant that costs least.

    Each of the `costs` is a weight on the squared distance from a point, and that point.
    """
    m = B.shape[1]
    steady = np.linalg.lstsq(np.eye(len(A)) - A, np.c_[constant, B], rcond=None)[0]
    free, moved = np.r_[np.zeros(m), steady[:, 0]], np.vstack([np.eye(m), steady[:, 1:]])
    price = sum(moved.T @ weight @ moved for weight, _ in costs)
    pull = sum(moved.T @ weight @ (point - free) for weight, point in costs)
    return free + moved @ np.linalg.solve(price, pull)
