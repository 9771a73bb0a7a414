"""Take any python-control system as an I/O system with states."""

from __future__ import annotations

import warnings
from typing import Any

import control as ct
import numpy as np
from scipy.linalg import block_diag
from scipy.signal import tf2ss

from ..numerics.kernels import Array
from ..numerics.lqr import state_scales

NEGLIGIBLE = 1e-10  # share of its size below which a matrix is taken to reach no new direction


def as_system(what: str, sys: Any) -> Any:
    """Return `sys` as an I/O system with known sizes and distinct names."""
    if isinstance(sys, ct.TransferFunction):
        names = {"name": sys.name, "inputs": sys.input_labels, "outputs": sys.output_labels}
        convertible = sys.issiso() or ct.slycot_check()
        sys = ct.ss(sys, **names) if convertible else ct.ss(*_realize(sys), sys.dt, **names)
        sys._realized = True
    if not isinstance(sys, ct.NonlinearIOSystem):
        raise TypeError(f"{what} must be a python-control system; got {type(sys).__name__}")
    for role in ("input", "output", "state"):
        count = getattr(sys, f"n{role}s")
        if count is None:
            raise ValueError(f"{what} {sys.name!r} must declare its {role}s")
        if count != len(getattr(sys, f"{role}_labels")):
            raise ValueError(f"{what} {sys.name!r} has duplicate {role} names")
    return sys


def warn_of_hidden_states(sys: Any, x: Array) -> None:
    """Give python-control's warning if `as_system` chose the states of `sys`, and `x` sets them."""
    if hasattr(sys, "_realized") and x[: sys.nstates].any():
        warnings.warn(
            f"Non-zero initial condition given for transfer function system {sys.name!r}. "
            "Internal conversion to state space used; may not be consistent with given X0. "
            "Use a StateSpace, whose states you know.",
            stacklevel=4,
        )


def warn_of_equal_states(x: Array) -> None:
    """Say that an initial state whose entries are all equal is taken for a scalar."""
    warnings.warn(
        f"the initial state {x[0]:g} is taken as the plant's, and all other states start at zero. "
        f"Pass [plant_state, 0] to say so, or np.full(sys.nstates, {x[0]:g}) to set every state",
        stacklevel=6,
    )


def _realize(tf: Any) -> tuple[Array, Array, Array, Array]:
    """Return a minimal A, B, C, D for a MIMO transfer function, without slycot.

    Each entry is realised alone. A pole that entries share then has copies which no input can
    move, or no output can see; if it is unstable no controller could work, so they are removed.
    """
    outputs, inputs = np.eye(tf.noutputs), np.eye(tf.ninputs)
    D, gains = np.zeros((2, tf.noutputs, tf.ninputs))
    parts = []
    for i, j in np.ndindex(D.shape):
        num, den = tf.num_array[i, j], tf.den_array[i, j]
        if len(num) > len(den):
            raise ValueError(f"transfer function {tf.name!r} is not proper, so it has no states")
        if len(den) == 1 or not num.any():
            D[i, j] = num[0] / den[0]
            continue
        size = np.abs(num).max() / abs(den[0])  # tf2ss drops coefficients below 1e-14
        a, b, c, d = tf2ss(num / size, den)
        D[i, j], scales = size * d[0, 0], state_scales(a, b, c)
        a, b, c = a * scales / scales[:, None], b / scales[:, None], size * c * scales
        b, c = b / np.linalg.norm(b), c * np.linalg.norm(b)
        gains[i, j] = np.linalg.norm(c)
        parts.append((a, b * inputs[j], outputs[:, [i]] * c))
    if not parts:
        return np.zeros((0, 0)), inputs[:0], outputs[:, :0], D
    # The ranks below must not depend on the signals' units, so move those out of the states.
    units = np.where(gains.any(axis=0), gains.max(axis=0), 1.0)
    A = block_diag(*(a for a, _, _ in parts))
    B = np.vstack([b * units for _, b, _ in parts])
    C = np.hstack([c / units[b.any(axis=0)] for _, b, c in parts])
    for _ in range(2):  # the reachable part, then that of the dual
        basis = _reachable(A, B)
        A, B, C = (basis.T @ A @ basis).T, (C @ basis).T, (basis.T @ B).T
    return A, B, C, D


def _reachable(A: Array, B: Array) -> Array:
    """Return an orthonormal basis for the states that the inputs can reach."""
    sizes = np.linalg.norm(B, axis=0)
    basis, new, least = np.zeros((len(A), 0)), B[:, sizes > 0] / sizes[sizes > 0], NEGLIGIBLE
    while new.size and basis.shape[1] < len(A):
        for _ in range(2):  # once leaves rounding that would pass for a direction
            new = new - basis @ (basis.T @ new)
        directions, strengths, _ = np.linalg.svd(new, full_matrices=False)
        directions = directions[:, strengths > least]
        basis = np.hstack([basis, directions])
        new, least = A @ directions, NEGLIGIBLE * np.linalg.norm(A, 2)
    return basis if basis.shape[1] < len(A) else np.eye(len(A))
