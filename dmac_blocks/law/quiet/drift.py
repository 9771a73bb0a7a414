"""Tell a drift from the plant's motion: a slow mode of the model on which no input has an effect.

A gain would cancel it through the plant's steady gain, until no input was left for the
oscillation. An integrator of the plant's own answers the inputs, and so is no drift.
Changes nothing.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eig

from ...numerics.kernels import Array
from .estimator import Fit
from .gauge import STRETCH

SLOW = 2 / STRETCH  # change of a mode in a sample
# And its growth, if it does not turn. A ramp that began k samples ago seems to grow by 1 / k, and
# the model first shows it after about one look back.
ONSET = 1 / 30
# Standard errors from which the inputs' effect on a mode is believed. They are many, because a
# ramp leaves residuals that are not white.
SIGNIFICANT = 8.0


def remover(fit: Fit, A: Array, B: Array) -> Array:
    """Return the projection that takes the drifts out of the state of the model `fit`, or A, B."""
    poles, left, right = eig(A, left=True)
    projection = np.eye(len(A), dtype=complex)
    ramps = (poles.imag == 0) & (poles.real > 1) & (poles.real < 1 + ONSET)
    for i in np.flatnonzero(ramps | (np.abs(1 - poles) < SLOW)):
        size = left[:, i].conj()  # the mode's size is size · state
        if not _answers(fit, poles[i], size, B):
            projection -= np.outer(right[:, i], size) / (size @ right[:, i])
    return projection.real


def _answers(fit: Fit, pole: complex, size: Array, B: Array) -> bool:
    """An input's effect is the sum of its coefficients, each discounted by the pole for its lag."""
    fields, order, width = fit.theta.shape
    sums = np.kron(pole ** -np.arange(order), np.eye(fit.inputs, width))
    doubt = np.sum(sums @ fit.doubt * sums.conj(), axis=1)
    noise = size[:fields] @ fit.noise @ size[:fields].conj()
    return bool(np.sum(np.abs(size @ B) ** 2 / np.abs(noise * doubt)) > SIGNIFICANT**2)
