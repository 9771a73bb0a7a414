"""`numerics/estimation.py`'s `LeastSquares`, compiled. Here the factor is changed in place."""

from __future__ import annotations

import numpy as np

from ..numerics.estimation import HELD, IDLE, RESOLVED, ROUNDING
from ..numerics.kernels import SMALLEST_PIVOT, Array
from .compiling import kernel
from .matrices import squares


@kernel
def update(factor: Array, row: Array, forgetting: float, theta: Array) -> None:
    """Take in `row` = [φ; ξ], which is used up, and set Θ."""
    keep = np.sqrt(forgetting)
    if forgetting < 1:
        _hold_uninformed(factor, row, keep, theta)
    _absorb(factor, row, keep)
    solve(factor, theta)


@kernel
def _absorb(factor: Array, row: Array, keep: float) -> None:
    """Rotate `row` into `keep` times the triangle, by one Givens rotation for each column."""
    for j in range(len(factor)):
        a, b = keep * factor[j, j], row[j]
        pivot = np.sqrt(a * a + b * b)
        c, s = (a / pivot, b / pivot) if pivot >= SMALLEST_PIVOT else (1.0, 0.0)
        factor[j, j] = max(pivot, SMALLEST_PIVOT)
        upper, lower = factor[j, j + 1 :], row[j + 1 :]
        for i in range(len(upper)):
            old = keep * upper[i]
            upper[i], lower[i] = c * old + s * lower[i], c * lower[i] - s * old


@kernel
def solve(factor: Array, theta: Array) -> None:
    """Set Θ by back substitution."""
    n, size = theta.shape
    for j in range(size - 1, -1, -1):
        upper = factor[j, j + 1 : size]
        for i in range(n):
            total, known = factor[j, size + i], theta[i, j + 1 :]
            for k in range(len(upper)):
                total -= upper[k] * known[k]
            theta[i, j] = total / factor[j, j]


@kernel
def _hold_uninformed(factor: Array, row: Array, keep: float, theta: Array) -> None:
    (n, size), most = theta.shape, np.sqrt(squares(factor) + squares(row))
    for j in range(size):
        pivot = abs(factor[j, j])
        if keep * pivot >= HELD * most + IDLE:
            continue
        scale = max(np.sqrt(squares(factor[: j + 1, j].copy())), abs(row[j]))
        if keep * pivot >= max(HELD * scale, IDLE):
            continue
        news = row[: j + 1].copy()  # what the row has in each direction that those before it lack
        for i in range(j):
            for k in range(i + 1, j + 1):
                news[k] -= news[i] / factor[i, i] * factor[i, k]
        floor = max(scale * (RESOLVED if abs(news[j]) > ROUNDING * scale else HELD), IDLE)
        if keep * pivot < floor:
            observation = np.zeros(len(row))
            observation[j] = floor / keep
            for i in range(n):
                observation[size + i] = floor / keep * theta[i, j]
            _absorb(factor, observation, 1.0)
