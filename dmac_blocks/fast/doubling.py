"""Solve the discrete LQR problem by structure-preserving doubling.

At the sizes of these laws this is many times quicker than `lqr.dlqr`, but less robust. So every
answer is checked: here by its residual, or in `riccati.py` by Newton's method.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np

from ..numerics.gains import Solver
from ..numerics.kernels import Array, assign, blank, clear
from . import kernels  # noqa: F401  (it registers its twins)
from .compiling import compact, compiled, inline, source_digest
from .matmul import add, eliminate, multiply, padded, squares
from .scratch import reclaim
from .views import block, borrow, keep_alive

DOUBLINGS = 32  # a loop that has not decayed in 2**32 samples is left for `dlqr` to judge
DECAYED = 1e-12  # sum of the squares of the loop's power, which is about the error left in X
ACCURATE = 1e-9  # residual of the Riccati equation, relative to X


@inline
def optimal_gain(A: Array, Bt: Array, R: Array, X: Array, out: Array, H: Array, row: Array) -> None:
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
def workspace(size: int, m: int) -> Array:
    """Return the memory for a problem with `size` states, padding included, and `m` inputs."""
    return blank(size * (8 * size + 4 * m) + m * m)


@inline
def laid_out(
    work: Array, size: int, m: int, A: Array, B: Array, Q: Array, gain: Array
) -> tuple[Any, Any, Array]:
    """Copy the problem into a `workspace`, and return its parts."""
    n = len(A)
    square, wide, H = _parts(work, size, m)
    for i in range(n):
        for j in range(n):
            square[0][i, j], square[1][i, j] = A[i, j], Q[i, j]
        for k in range(m):
            wide[0][k, i], wide[1][k, i] = B[i, k], gain[k, i]
    return square, wide, H


@compact
def double(R: Array, work: Array, n: int, m: int, decayed: float) -> bool:
    """Find X and K in `work`. Tell whether the squares of the loop's power fell to `decayed`."""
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
        if not decayed < squares(E) < 1e60:
            break
    optimal_gain(A, Bt, R, X, wide[1], H, wide[3][0])
    return squares(E) <= decayed


@inline
def _accurate(square: Any, wide: Any) -> bool:
    """Tell whether X = Aᵀ X (A + B K) + Q."""
    A, Q, F, X, first, residual = square[:6]
    Bt, K = wide[0], wide[1]
    assign(F, A)
    for k in range(len(K)):
        for i in range(len(A)):
            for j in range(len(A)):
                F[i, j] += Bt[k, i] * K[k, j]
    multiply(X, F, first)
    multiply(A.T, first, residual)
    for i in range(len(A)):
        for j in range(len(A)):
            residual[i, j] += Q[i, j] - X[i, j]
    return squares(residual) <= ACCURATE**2 * squares(X) < np.inf


@compact
def _solve(A: Array, B: Array, Q: Array, R: Array, K: Array, X: Array) -> bool:
    size, m = padded(len(A)), len(R)
    memory = workspace(size, m)
    work = borrow(memory)
    square, wide = laid_out(work, size, m, A, B, Q, K)[:2]
    found = double(borrow(R), work, size, m, DECAYED) and _accurate(square, wide)
    assign(K, wide[1])
    for i in range(len(X)):
        for j in range(len(X)):
            X[i, j] = 0.5 * (square[3][i, j] + square[3][j, i])
    keep_alive(memory)
    return found


def _checked(digest: str) -> Any:
    def checked(A: Any, B: Any, Q: Any, R: Any, K: Any, X: Any) -> bool:
        _ = digest
        reclaim()
        return _solve(A, B, Q, R, K, X)

    return checked


@functools.cache
def doubling_solver() -> Solver:
    """Compile or load the solver for designs that are made in Python."""
    entry = compiled(_checked(source_digest()), (numba.float64[:, ::1],) * 6)

    def solve(*problem: Array) -> tuple[Array, Array] | None:
        A, B, Q, R = (np.ascontiguousarray(part, np.float64) for part in problem)
        K, X = np.zeros(B.shape[::-1]), np.empty(A.shape)
        return (K, X) if entry.call(A, B, Q, R, K, X) else None

    return solve
