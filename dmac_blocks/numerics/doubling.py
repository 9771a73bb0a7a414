"""Solve the discrete LQR problem by structure-preserving doubling.

At the sizes of a self-tuning design this is several times quicker than `lqr.dlqr`. It is less
robust, so it checks its answer, and gives none if in doubt.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .kernels import Array, squares

DOUBLINGS = 26  # a loop that has not decayed in 2**26 samples is left for `dlqr` to judge
DECAYED = 1e-12  # sum of the squares of the loop's power, which is about the error left in X
ACCURATE = 1e-9  # residual of the Riccati equation, relative to X


def doubled(
    A: Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> tuple[Array, Array] | None:
    """Return a stabilising K, for u = K x, and the Riccati solution X; or None."""
    if N is not None:  # u = v - R⁻¹ Nᵀ x takes the cross term out
        shift = _solve(R, N.T)
        found = doubled(A - B.dot(shift), B, Q - N.dot(shift), R)
        return found and (found[0] - shift, found[1])
    E, G, X, identity = A, B.dot(_solve(R, B.T)), Q, np.eye(len(A))
    for _ in range(DOUBLINGS):
        W = _inverse(identity + G.dot(X))
        ahead = W.dot(E)
        G, X, E = G + E.dot(W.dot(G)).dot(E.T), X + E.T.dot(X.dot(ahead)), E.dot(ahead)
        if not (left := squares(E.ravel())) > DECAYED:
            break
    X = 0.5 * (X + X.T)
    weighted = B.T.dot(X)
    K = -_solve(R + weighted.dot(B), weighted.dot(A))
    residual = A.T.dot(X).dot(A + B.dot(K)) + Q - X
    solved = left <= DECAYED and squares(residual.ravel()) <= ACCURATE**2 * squares(X.ravel())
    return (K, X) if solved else None


def _inverse(matrix: Array) -> Array:
    inverse, singular = lapack.dgetri(*lapack.dgetrf(matrix)[:2])
    return np.asarray(inverse * np.nan if singular else inverse)


def _solve(matrix: Array, right: Array) -> Array:
    *_, solution, singular = lapack.dgesv(matrix, right)
    return np.asarray(solution * np.nan if singular else solution)
