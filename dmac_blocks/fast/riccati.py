"""The compiled twin of `lqr_gain`: refine the previous solution, or solve afresh by doubling."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..numerics.gains import lqr_gain
from ..numerics.kernels import Array, assign, blank, clear
from .compiling import inline, jit, twin
from .matmul import add, eliminate, multiply, padded, squares
from .views import block, borrow, keep_alive

# A loop that has not decayed in 2**32 samples is left for `dlqr` to judge.
DOUBLINGS = 32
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
def _optimal_gain(
    A: Array, Bt: Array, R: Array, X: Array, out: Array, H: Array, row: Array
) -> None:
    """Set out = -(R + Bᵀ X B)⁻¹ Bᵀ X A. `H` and `row` are scratch."""
    m, n = Bt.shape
    for i in range(m):
        for k in range(n):
            total = 0.0
            for j in range(n):
                total += X[k, j] * Bt[i, j]
            row[k], out[i, k] = total, 0.0
        for k in range(n):
            for j in range(n):
                out[i, j] -= row[k] * A[k, j]
        for j in range(m):
            H[i, j] = R[i, j]
            for k in range(n):
                H[i, j] += row[k] * Bt[j, k]
    eliminate(H, out)


@inline
def _parts(work: Array, n: int, m: int) -> tuple[Any, Any, Array]:
    """Return A, Q and six like them; Bᵀ, K and two like them; and one like R."""
    s, w = n * n, m * n
    square = (
        block(work, 0, n, n),
        block(work, s, n, n),
        block(work, 2 * s, n, n),
        block(work, 3 * s, n, n),
        block(work, 4 * s, n, n),
        block(work, 5 * s, n, n),
        block(work, 6 * s, n, n),
        block(work, 7 * s, n, n),
    )
    wide = (
        block(work, 8 * s, m, n),
        block(work, 8 * s + w, m, n),
        block(work, 8 * s + 2 * w, m, n),
        block(work, 8 * s + 3 * w, m, n),
    )
    return square, wide, block(work, 8 * s + 4 * w, m, m)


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
        _optimal_gain(A, Bt, R, X, new, H, row)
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


@jit
def _cold_gain(R: Array, work: Array, n: int, m: int) -> None:
    """Find a gain to start from, by the structure-preserving doubling algorithm."""
    square, wide, H = _parts(work, n, m)
    A, E, X, G = square[0], square[2], square[3], square[4]
    W, first, second = square[5], square[6], square[7]
    Bt, weighted = wide[0], wide[2]
    assign(H, R)
    assign(weighted, Bt)
    eliminate(H, weighted)
    assign(E, A)
    assign(X, square[1])
    for i in range(n):
        for j in range(n):
            G[i, j] = 0.0
            for k in range(m):
                G[i, j] += Bt[k, i] * weighted[k, j]
    for _ in range(DOUBLINGS):
        multiply(G, X, first)
        clear(W)
        for i in range(n):
            first[i, i] += 1.0
            W[i, i] = 1.0
        eliminate(first, W)  # W = (I + G X)⁻¹
        assign(second, E.T)
        multiply(G, second, first)
        multiply(W, first, second)
        multiply(E, second, first)
        add(G, first)  # G += E W G Eᵀ
        multiply(W, E, second)
        multiply(X, second, W)
        multiply(E.T, W, first)
        add(X, first)  # X += Eᵀ X W E
        multiply(E, second, first)
        E, first = first, E  # E = E W E
        if not 1e-8 < squares(E) < 1e60:
            break
    _optimal_gain(A, Bt, R, X, wide[1], H, wide[3][0])


@inline
def _solve(A: Array, B: Array, Q: Array, R: Array, gain: Array, size: int, m: int) -> bool:
    n, memory = len(A), blank(size * (8 * size + 4 * m) + m * m)
    work = borrow(memory)
    square, wide, H = _parts(work, size, m)
    for i in range(n):
        for j in range(n):
            square[0][i, j], square[1][i, j] = A[i, j], Q[i, j]
        for k in range(m):
            wide[0][k, i], wide[1][k, i] = B[i, k], gain[k, i]
    found = False
    for cold in range(2):
        if cold:
            _cold_gain(R, work, size, m)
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
