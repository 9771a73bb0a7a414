"""The compiled twin of `lqr_gain`: refine the previous solution, or solve afresh by doubling."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..numerics.gains import lqr_gain
from ..numerics.kernels import Array, assign
from .compiling import inline, twin
from .doubling import DOUBLINGS, double, laid_out, optimal_gain, workspace
from .matmul import add, multiply, padded, squares
from .views import borrow, keep_alive

ROUGHLY = 1e-8  # how far doubling goes, where Newton's method then takes over
# The Riccati residual at an iterate is ΔKᵀ (R + Bᵀ X B) ΔK, so the error left in K is of the
# order of the square of this relative change: a hundredth of the 10⁻⁶ to which the solvers agree.
SETTLED = 1e-4


@inline
def _closed_loop_cost(F: Array, X: Array, first: Array, second: Array) -> bool:
    """Turn X into Σ (Fᵀ)ᵏ X Fᵏ by doubling. False means that F was not shown to be stable."""
    for _ in range(DOUBLINGS):
        size, trace = squares(F), 0.0
        for i in range(len(F)):
            trace += F[i, i]
        if not (size < 1e30 and abs(trace) < len(F)):  # the trace is the sum of the eigenvalues
            return False
        if size < 1e-10:
            return True
        multiply(X, F, first)
        multiply(F.T, first, second)
        add(X, second)
        if size < 1e-5:
            return True
        multiply(F, F, first)
        F, first = first, F
    return False


@inline
def _newton(R: Array, square: Any, wide: Any, H: Array) -> bool:
    """Refine a stabilising gain by Hewer's iteration, whose iterates are stabilising too."""
    A, Q, F, X = square[0], square[1], square[2], square[3]
    Bt, K, new, row = wide[0], wide[1], wide[2], wide[3][0]
    m, n = Bt.shape
    for _ in range(8):
        assign(F, A)
        assign(X, Q)
        for k in range(m):
            for j in range(n):
                row[j] = 0.0
                for i in range(m):
                    row[j] += R[k, i] * K[i, j]
            for i in range(n):
                b, g = Bt[k, i], K[k, i]
                for j in range(n):
                    F[i, j] += b * K[k, j]
                    X[i, j] += g * row[j]
        if not _closed_loop_cost(F, X, square[4], square[5]):
            return False
        optimal_gain(A, Bt, R, X, new, H, row)
        change, size = 0.0, squares(new)
        for k in range(m):
            for j in range(n):
                change += (new[k, j] - K[k, j]) ** 2
                K[k, j] = new[k, j]
        if change <= SETTLED**2 * size < np.inf:
            return True
        if not change < 0.8 * size:  # from this far, each step would only halve the error
            return False
    return False


@inline
def _solve(A: Array, B: Array, Q: Array, R: Array, gain: Array, size: int, m: int) -> bool:
    memory = workspace(size, m)
    work = borrow(memory)
    square, wide, H = laid_out(work, size, m, A, B, Q, gain)
    found = False
    for cold in range(2):
        if cold:
            double(R, work, size, m, ROUGHLY)
        found = _newton(R, square, wide, H)
        if found:
            assign(gain, wide[1])
            break
    keep_alive(memory)
    return found


@twin(lqr_gain)
def _lqr_gain(A: Array, B: Array, Q: Array, R: Array, gain: Array) -> bool:
    if squares(B) == 0:  # as for Θ₀ = 0: nothing can stabilise the integrators
        return False
    size, m = padded(len(A)), len(R)
    if size == 4 and m == 1:  # with constant sizes, LLVM unrolls every loop
        return _solve(A, B, Q, R, gain, np.intp(4), np.intp(1))
    return _solve(A, B, Q, R, gain, size, m)
