"""Solve the discrete LQR problem by structure-preserving doubling.

At the sizes of a self-tuning design this is several times quicker than `lqr.dlqr`. It is less
robust, so it checks its answer, and gives none if in doubt.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .kernels import Array, quotient, squares

DOUBLINGS = 26  # a loop that has not decayed in 2**26 samples is left for `dlqr` to judge
DECAYED = 1e-12  # sum of the squares of the loop's power, which is about the error left in X
ACCURATE = 1e-9  # residual of the Riccati equation, relative to X


def doubled(
    A: Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> tuple[Array, Array] | None:
    """Return a stabilising K, for u = K x, and the Riccati solution X; or None."""
    if N is not None:  # u = v - R⁻¹ Nᵀ x takes the cross term out
        shift = quotient(R, N.T)
        found = doubled(A - B.dot(shift), B, Q - N.dot(shift), R)
        return found and (found[0] - shift, found[1])
    E, G, X, identity = A, B.dot(quotient(R, B.T)), Q, np.eye(len(A))
    for _ in range(DOUBLINGS):
        W = _inverse(identity + G.dot(X))
        ahead, Et = W.dot(E), E.T.copy()  # BLAS takes twice as long over a transposed view
        G, X, E = G + E.dot(W.dot(G)).dot(Et), X + Et.dot(X.dot(ahead)), E.dot(ahead)
        if not (left := squares(E.ravel())) > DECAYED:
            break
    X = 0.5 * (X + X.T)
    weighted = B.T.dot(X)
    K = -quotient(R + weighted.dot(B), weighted.dot(A))
    residual = A.T.dot(X).dot(A + B.dot(K)) + Q - X
    solved = left <= DECAYED and squares(residual.ravel()) <= ACCURATE**2 * squares(X.ravel())
    return (K, X) if solved else None


def _inverse(matrix: Array) -> Array:
    """Invert in place. LAPACK is given the transpose, which is in its own order."""
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    inverse, singular = lapack.dgetri(factors, pivots, overwrite_lu=True)
    return inverse.T * np.nan if singular else inverse.T
