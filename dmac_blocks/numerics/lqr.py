"""The one call of `control.dlqr`, and the scaling that helps it."""

from __future__ import annotations

import threading

import control as ct
import numpy as np
from scipy.linalg import matrix_balance

from .kernels import Array

QZ_FAILED = 2  # slycot's code for an accident of rounding, which says nothing about the problem
# `control.dlqr` swaps the process's warning filters around slycot. Two threads that did so at once
# would leave them changed.
_ONE_AT_A_TIME = threading.RLock()


def methods() -> tuple[str, ...]:
    """Return the solvers that are installed, the one that python-control would take first."""
    return ("slycot", "scipy") if ct.slycot_check() else ("scipy",)


def dlqr(A: Array, B: Array, Q: Array, R: Array, *N: Array, method: str) -> tuple[Array, Array]:
    """Return `control.dlqr`'s K, for u = -K x, and its Riccati solution X."""
    with _ONE_AT_A_TIME:
        try:
            K, X, _ = ct.dlqr(A, B, Q, R, *N, method=method)
        except ArithmeticError as error:
            if getattr(error, "info", None) != QZ_FAILED:
                raise
            K, X, _ = ct.dlqr(A, B, Q, R, *N, method="scipy")
    return K, X


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Return powers of two d, such that the system is well scaled in the states x / d."""
    n = len(A)
    whole = np.zeros((n + 1, n + 1))
    whole[:n, :n] = A - np.diag(np.diag(A))
    whole[:n, n], whole[n, :n] = np.linalg.norm(B, axis=1), np.linalg.norm(C, axis=0)
    with np.errstate(invalid="ignore"):  # SciPy casts the scales to integers, for no purpose here
        scales = matrix_balance(whole, permute=False, separate=True)[1][0]
    return np.asarray(scales[:n] / scales[n])
