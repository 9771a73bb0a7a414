"""The compiled twin of `lqr_gain`: refine the previous solution, or fall back to `dlqr`."""

from __future__ import annotations

import numpy as np
from numba import objmode

from ..numerics.gains import dlqr_gain, lqr_gain
from ..numerics.kernels import Array, assign
from .cloning import jit, twin
from .kernels import borrow, eliminate, keep_alive

# A loop that has not decayed in 2**20 samples is left for `dlqr` to judge.
DOUBLINGS = 20
# The Riccati residual at an iterate is ΔKᵀ (R + Bᵀ X B) ΔK, so the error left in K is of the
# order of the square of this relative change.
SETTLED = 1e-5


@jit
def _multiply(left: Array, right: Array, out: Array) -> None:
    """Set out = left @ right. BLAS pays only beyond a few states."""
    rows, inner = left.shape
    if rows * inner > 25:
        np.dot(left, right, out)
        return
    for i in range(rows):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(inner):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@jit
def _squares(matrix: Array) -> float:
    total = 0.0
    for value in matrix.reshape(-1):
        total += value * value
    return total


@jit
def _closed_loop_cost(F: Array, X: Array, first: Array, second: Array) -> bool:
    """Turn X into Σ (Fᵀ)ᵏ X Fᵏ by doubling. False means that F was not shown to be stable."""
    for _ in range(DOUBLINGS):
        size = _squares(F)
        if size < 1e-10:
            return True
        if not size < 1e30:
            return False
        _multiply(X, F, first)
        _multiply(F.T, first, second)
        total, term = X.reshape(-1), second.reshape(-1)
        for i in range(len(total)):
            total[i] += term[i]
        if size < 1e-5:
            return True
        _multiply(F, F, first)
        F, first = first, F
    return False


@jit
def _optimal_gain(A: Array, B: Array, R: Array, X: Array, out: Array, work: Array) -> None:
    """Set out = -(R + Bᵀ X B)⁻¹ Bᵀ X A."""
    n, m = B.shape
    BX, H = work[: m * n].reshape((m, n)), work[m * n : m * (n + m)].reshape((m, m))
    _multiply(B.T, X, BX)
    _multiply(BX, B, H)
    _multiply(BX, A, out)
    for i in range(m):
        for j in range(m):
            H[i, j] = -H[i, j] - R[i, j]
    eliminate(H, out)


@jit
def _newton(A: Array, B: Array, Q: Array, R: Array, gain: Array) -> bool:
    """Hewer's iteration from a stabilising gain; each iterate is then stabilising too."""
    n, m = B.shape
    memory = np.empty(4 * n * n + 4 * m * n + m * m)
    work = borrow(memory)  # type: ignore[call-arg]
    square = work[: 4 * n * n].reshape((4, n, n))
    wide = work[4 * n * n : 4 * n * n + 2 * m * n].reshape((2, m, n))
    F, X, K, new = square[0], square[1], wide[0], wide[1]
    assign(K, gain)
    done = False
    for _ in range(12):
        _multiply(R, K, new)
        assign(F, A)
        assign(X, Q)
        for k in range(m):
            for i in range(n):
                for j in range(n):
                    F[i, j] += B[i, k] * K[k, j]
                    X[i, j] += K[k, i] * new[k, j]
        if not _closed_loop_cost(F, X, square[2], square[3]):
            break
        _optimal_gain(A, B, R, X, new, work[4 * n * n + 2 * m * n :])
        change = 0.0
        for k in range(m):
            for j in range(n):
                change += (new[k, j] - K[k, j]) ** 2
        K, new = new, K
        if change <= SETTLED**2 * _squares(K):
            assign(gain, K)
            done = True
            break
    keep_alive(memory)
    return done


@jit
def _cold_gain(A: Array, B: Array, Q: Array, R: Array, out: Array) -> None:
    """Find a gain to start from, by the structure-preserving doubling algorithm."""
    n, m = B.shape
    weighted = B.T.copy()
    eliminate(R.copy(), weighted)
    E, G, X = A.copy(), B @ weighted, Q.copy()
    for _ in range(DOUBLINGS):
        inverse = np.eye(n)
        eliminate(np.eye(n) + G @ X, inverse)
        step = inverse @ E
        X = X + E.T @ (X @ step)
        G = G + E @ (inverse @ G) @ E.T
        E = E @ step
        if not 1e-12 < _squares(E) < 1e60:
            break
    _optimal_gain(A, B, R, X, out, np.empty(m * (n + m)))


@jit
def _ask_dlqr(A: Array, B: Array, Q: Array, R: Array, gain: Array) -> bool:
    with objmode(found="boolean"):
        found = dlqr_gain(A, B, Q, R, gain)
    return found


@twin(lqr_gain)
def _lqr_gain(A: Array, B: Array, Q: Array, R: Array, gain: Array) -> bool:
    if _newton(A, B, Q, R, gain):
        return True
    trial = np.empty(gain.shape)
    _cold_gain(A, B, Q, R, trial)
    found = _newton(A, B, Q, R, trial) or _ask_dlqr(A, B, Q.copy(), R.copy(), trial)
    if found:
        assign(gain, trial)
    return found
