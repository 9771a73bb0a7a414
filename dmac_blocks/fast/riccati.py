"""Solve the discrete LQR problem by doubling, or refine a gain by Hewer's iteration.

Both are many times quicker than `control.dlqr`, but less robust. So every answer is checked, and
the caller asks `dlqr` if there is none. Gains here are for u = K x.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..numerics.gains import Solver
from ..numerics.kernels import Array
from .compiling import MATRIX, SOURCE, compiled, kernel
from .matrices import add, copy, divide, multiply, squares

DOUBLINGS = 32  # a loop that has not decayed in 2**32 samples is left for `dlqr` to judge
DECAYED = 1e-12  # sum of the squares of the loop's power, which is about the error left in X
ACCURATE = 1e-9  # residual of the Riccati equation, relative to X
# The Riccati residual at an iterate is ΔKᵀ (R + Bᵀ X B) ΔK, so the error left in K is of the
# order of the square of this relative change: a hundredth of the 10⁻⁶ to which the solvers agree.
SETTLED = 1e-4
SMALL = 7  # states; up to here plain loops are quicker than a call of BLAS


@kernel
def refine(A: Array, B: Array, Q: Array, R: Array, K: Array) -> bool:
    """Replace K by the LQR gain, or return False.

    It starts from K itself, then afresh, and then from the fresh gain if that is too rough.
    """
    return _hewer(A, B, Q, R, K) or solve(A, B, Q, R, K)[1] or _hewer(A, B, Q, R, K)


@kernel
def _set_gain(A: Array, B: Array, R: Array, X: Array, K: Array) -> None:
    """Set K = -(R + Bᵀ X B)⁻¹ Bᵀ X A."""
    (n, m), curvature = B.shape, R.copy()
    K.fill(0.0)
    for i in range(m):
        for k in range(n):
            ahead = 0.0  # entry i, k of Bᵀ X
            for j in range(n):
                ahead += X[k, j] * B[j, i]
            for j in range(n):
                K[i, j] -= ahead * A[k, j]
            for j in range(m):
                curvature[i, j] += ahead * B[k, j]
    divide(curvature, K)


@kernel
def _hewer(A: Array, B: Array, Q: Array, R: Array, K: Array) -> bool:
    """Refine a stabilising K, by taking in turn its cost X and the best gain against that."""
    (n, m), last = B.shape, np.empty(K.shape)
    stacked = np.empty((2 * n, n))
    F, X = stacked[:n], stacked[n:]
    for _ in range(8):
        copy(A, F)
        copy(Q, X)
        for k in range(m):  # F = A + B K, and X = Q + Kᵀ R K
            for i in range(n):
                weighted = 0.0
                for j in range(m):
                    weighted += K[j, i] * R[j, k]
                for j in range(n):
                    F[i, j] += B[i, k] * K[k, j]
                    X[i, j] += weighted * K[k, j]
        if not _sum_cost(stacked):
            return False
        copy(K, last)
        _set_gain(A, B, R, X, K)
        add(last, K, -1.0)
        change, size = squares(last), squares(K)
        if change <= SETTLED**2 * size < np.inf:
            return True
        if not change < 0.8 * size:  # from this far, each step would only halve the error
            return False
    return False


@kernel
def _sum_cost(stacked: Array) -> bool:
    """In [F; X], turn X into Σ (Fᵀ)ᵏ X Fᵏ. False means that F was not shown to be stable."""
    n, products = stacked.shape[1], np.empty_like(stacked)
    F, Ft, X, FF, XF = stacked[:n], stacked[:n].T, stacked[n:], products[:n], products[n:]
    term = np.empty((n, n))
    for _ in range(DOUBLINGS):  # X += Fᵀ X F, and F = F²
        size, trace = squares(F), 0.0
        for i in range(n):
            trace += F[i, i]
        if not (size < 1e30 and abs(trace) < n):  # the trace is the sum of the eigenvalues
            return False
        if n <= SMALL:
            multiply(stacked, F, products)
            multiply(Ft, XF, term)
        else:
            np.dot(stacked, F, products)
            np.dot(Ft, XF, term)
        add(X, term, 1.0)
        if size < 1e-5:
            return True
        copy(FF, F)
    return False


@kernel
def solve(A: Array, B: Array, Q: Array, R: Array, K: Array) -> tuple[Array, bool]:
    """Set K afresh, by structure-preserving doubling. Return X, and whether it can be relied on."""
    weighted, identity = B.T.copy(), np.eye(len(A))
    divide(R.copy(), weighted)
    E, G, X = A.copy(), B @ weighted, Q.copy()
    Et, W, WE, first, second = E.T, A.copy(), A.copy(), A.copy(), A.copy()
    for _ in range(DOUBLINGS):
        copy(identity, W)
        add(np.dot(G, X, first), identity, 1.0)
        divide(first, W)  # W = (I + G X)⁻¹
        np.dot(W, E, WE)
        add(G, np.dot(E, np.dot(W, np.dot(G, Et, first), second), first), 1.0)  # G += E W G Eᵀ
        add(X, np.dot(Et, np.dot(X, WE, first), second), 1.0)  # X += Eᵀ X W E
        copy(np.dot(E, WE, first), E)  # E = E W E
        if not DECAYED < squares(E) < 1e60:
            break
    _set_gain(A, B, R, X, K)
    closed = B @ K
    add(closed, A, 1.0)
    residual = np.dot(A.T, np.dot(X, closed, first), second)  # of X = Aᵀ X (A + B K) + Q
    add(residual, Q, 1.0)
    add(residual, X, -1.0)
    return X, squares(E) <= DECAYED and squares(residual) <= ACCURATE**2 * squares(X) < np.inf


@functools.cache
def _compiled_solve() -> Any:
    digest = SOURCE

    # numba runs Python to return an array, and would turn a Ctrl-C there into a SystemError.
    def entry(A: Array, B: Array, Q: Array, R: Array, K: Array, X: Array) -> bool:
        _ = digest
        solution, found = solve(A, B, Q, R, K)
        copy(solution, X)
        return found

    return compiled(entry, (MATRIX,) * 6)


def _doubling(*problem: Array) -> tuple[Array, Array] | None:
    A, B, Q, R = (np.ascontiguousarray(part, float) for part in problem)
    K, X = np.empty(B.T.shape), np.empty(A.shape)
    return (K, 0.5 * (X + X.T)) if _compiled_solve()(A, B, Q, R, K, X) else None


def doubling_solver() -> Solver:
    """Compile or load the solver for designs that are made in Python."""
    _compiled_solve()
    return _doubling
