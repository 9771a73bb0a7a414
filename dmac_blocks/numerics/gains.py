"""Integral LQR: the augmented model, and its gain from `control.dlqr`."""

from __future__ import annotations

import warnings

import control as ct
import numpy as np

from .kernels import Array, assign, dominant_pole
from .threads import OneThread

# A closed-loop pole this near the unit circle is on it, to the solver's accuracy.
STABLE_RADIUS = 1.0 - 1e-9


def augment(theta: Array, inputs: int, C: Array) -> tuple[Array, Array]:
    """Return Aₐ = [A 0; -C I] and Bₐ = [B; 0].

    `theta` is [B A] for the regressor [uₖ; ξₖ; uₖ₋₁; ξₖ₋₁; …]. The state is that regressor
    without uₖ, so with past samples A and B gain rows that shift them down.
    """
    n, width = theta.shape
    states, outputs = width - inputs, len(C)
    A = np.zeros((states + outputs, states + outputs))
    B = np.zeros((states + outputs, inputs))
    assign(A[:n, :states], theta[:, inputs:])
    assign(B[:n], theta[:, :inputs])
    for i in range(n, states):
        if i < n + inputs:
            B[i, i - n] = 1.0
        else:
            A[i, i - n - inputs] = 1.0
    for i in range(outputs):
        A[states + i, states + i] = 1.0
        for j in range(n):
            A[states + i, j] = -C[i, j]
    return A, B


def riccati(A: Array, B: Array, *weights: Array) -> tuple[Array, Array] | None:
    """Return K = -dlqr(A, B, Q, R[, N]) and the Riccati solution, or None if no K stabilises."""
    try:
        with OneThread(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            K, X, _ = ct.dlqr(A, B, *weights)
            radius = abs(dominant_pole(A - B @ K))
    except (ArithmeticError, ValueError, Warning):  # slycot raises some of its warnings
        return None
    return (-K, X) if radius < STABLE_RADIUS else None


def lqr_gain(A: Array, B: Array, Q: Array, R: Array, gain: Array) -> bool:
    """Replace `gain` by the LQR gain for u = K x; leave it and return False if there is none.

    The compiled twin in `dmac_blocks.fast.riccati` refines the gain that it is given.
    """
    found = riccati(A, B, Q, R)
    if found is not None:
        gain[...] = found[0]
    return found is not None
