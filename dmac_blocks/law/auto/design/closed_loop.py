"""What a compensator would do with its own model, sample by sample.

Changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings, signal_count
from .compensator import Compensator


class ClosedLoop(NamedTuple):
    """zₖ₊₁ = A zₖ + B cₖ and [Δuₖ; Δξₖ₊₁] = C zₖ + D cₖ, in the plant's own units.

    The state z is the increments that the gain acts on, Δq, the innovations, the passing part of
    the newest residual, and the errors. c is added to the increment of the inputs.
    """

    A: Array
    B: Array
    C: Array
    D: Array

    def responses(self, count: int) -> tuple[Array, Array]:
        """Return [Δu; Δξ] over `count` samples: as a map from z, and after a pulse of each c."""
        free = np.empty((count, *self.C.shape))
        free[0] = self.C
        for k in range(1, count):
            free[k] = free[k - 1] @ self.A
        return free, np.concatenate([self.D[None], free[:-1] @ self.B])

    def totals(self) -> tuple[Array, Array]:
        """Return the sums of both over all time."""
        free = np.linalg.solve((np.eye(len(self.A)) - self.A).T, self.C.T).T
        return free, self.D + free @ self.B


def closed_loop(law: Settings, compensator: Compensator) -> ClosedLoop:
    """Return the loop of the model and the feedback, while commands and disturbances stay."""
    (n, m, p, lags), count = law.sizes[:4], signal_count(law.sizes)
    # Each signal is held as its row of coefficients on [z; c].
    ends = np.cumsum([lags * count - m, p, lags * n, n, p])
    increments, q, innovations, noise, errors, c = np.split(np.eye(ends[-1] + m), ends)
    u = compensator.gain @ np.vstack([increments, q]) + compensator.correction @ innovations + c
    regressor = np.vstack([u, increments])
    xi = compensator.predictor @ regressor - noise
    following = np.vstack(
        [
            np.zeros((law.sizes.w, len(c.T))),
            xi,
            regressor[:-count],
            law.action.integrator_step * errors,
            -noise - compensator.whitener @ innovations,
            innovations[:-n],
            np.zeros_like(noise),
            errors - law.criteria.C @ xi,
        ]
    )
    outputs = np.vstack([u, xi])
    return ClosedLoop(following[:, :-m], following[:, -m:], outputs[:, :-m], outputs[:, -m:])


def convolution(pulse: Array, count: int, samples: Array | None = None) -> Array:
    """From the response to a pulse at sample 0, return those to pulses at the first `count`.

    The axes are the sample, of all or of `samples`, the signal, the pulse's sample and its channel.
    """
    padded = np.concatenate([pulse, np.zeros((count, *pulse.shape[1:]))])
    samples = np.arange(len(pulse)) if samples is None else samples
    return padded[np.subtract.outer(samples, np.arange(count))].transpose(0, 2, 1, 3)
