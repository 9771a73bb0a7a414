"""Solve the discrete LQR problem, as `control.dlqr` does and without its side effect."""

from __future__ import annotations

import functools
from typing import Any

import control as ct
import numpy as np
from scipy.linalg import matrix_balance, solve_discrete_are

from .kernels import Array

QZ_FAILED = 2  # SG02AD's code for an accident of rounding, which says nothing about the problem


def methods() -> tuple[str, ...]:
    """Return the solvers that are installed, the one that python-control would take first."""
    return ("slycot", "scipy") if ct.slycot_check() else ("scipy",)


def dlqr(
    A: Array, B: Array, Q: Array, R: Array, N: Array | None = None, *, method: str
) -> tuple[Array, Array]:
    """Return `control.dlqr`'s K, for u = -K x, and its Riccati solution X.

    It calls the same routines. `control.dlqr` itself swaps the process's warning filters around
    slycot, which repeats every once-only warning and, from threads, leaves the filters changed.
    """
    N = np.zeros(B.shape) if N is None else N
    X = _slycot(A, B, Q, R, N) if method == "slycot" else solve_discrete_are(A, B, Q, R, s=N)
    ahead = B.T.dot(X)
    curvature, slope = ahead.dot(B) + R, ahead.dot(A) + N.T
    return (slope / curvature if len(R) == 1 else np.linalg.solve(curvature, slope)), X


@functools.cache
def _sg02ad() -> Any:
    from slycot._wrapper import sg02ad_bn

    return sg02ad_bn


_identity = functools.lru_cache(maxsize=8)(np.eye)  # SG02AD works on copies of its arguments


def _slycot(A: Array, B: Array, Q: Array, R: Array, N: Array) -> Array:
    """Call SG02AD beneath `slycot.sg02ad`, which reports a doubtful answer as a warning."""
    n, m = B.shape
    workspace = max(14 * n + 23, 16 * n, 2 * n + m, 3 * m)
    _, X, *_, doubtful, failed = _sg02ad()(
        "D", "U", "N", "N", "S", "R", n, m, A, _identity(n), B, Q, R, N, -1, workspace
    )
    if failed == QZ_FAILED:
        return np.asarray(solve_discrete_are(A, B, Q, R, s=N))
    if doubtful or failed:
        raise np.linalg.LinAlgError("SG02AD found no accurate solution")
    return np.asarray(X)


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """Return powers of two d, such that the system is well scaled in the states x / d."""
    n = len(A)
    whole = np.zeros((n + 1, n + 1))
    whole[:n, :n] = A - np.diag(np.diag(A))
    whole[:n, n], whole[n, :n] = np.linalg.norm(B, axis=1), np.linalg.norm(C, axis=0)
    with np.errstate(invalid="ignore"):  # SciPy casts the scales to integers, for no purpose here
        scales = matrix_balance(whole, permute=False, separate=True)[1][0]
    return np.asarray(scales[:n] / scales[n])
