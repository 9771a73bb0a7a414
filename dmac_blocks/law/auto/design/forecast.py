"""What the installed controller would do with its model, sample by sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings, signal_count
from ...state import State

WINDOWS = 2 ** np.arange(6)  # samples over which the residuals may be averaged
AGREES = 2.0  # standard deviations


class ClosedLoop(NamedTuple):
    """zₖ₊₁ = A zₖ + B cₖ and [Δuₖ; Δξₖ₊₁] = C zₖ + D cₖ, in the plant's own units.

    The state z is what `present` returns, and c is added to the increment of the inputs.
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


def present(law: Settings, s: State) -> Array:
    """Return z: the increments that the gain acts on, Δq, the innovations, noise and errors."""
    n, m, _, lags = law.sizes[:4]
    increments = s.past[:-1] - s.past[1:]
    errors = s.commands[law.sizes.preview] - law.design.C @ s.past[0, -n:]
    noise = _passing_residual(law, s, increments)
    return np.concatenate(
        [increments[:lags].ravel()[m:], s.integrator, s.innovations.ravel(), noise, errors]
    )


def _passing_residual(law: Settings, s: State, increments: Array) -> Array:
    """Return the part of the model's newest residual that will not last.

    The observer takes much of it for a new load. That suits feedback, but a forecast from it
    would swing with every sample. What lasts is the mean over the longest window that agrees with
    all shorter ones.
    """
    n, lags, count = law.sizes.n, law.sizes.lags, WINDOWS[-1] - 1
    regressors = increments[np.arange(count)[:, None] + np.arange(1, lags + 1)].reshape(count, -1)
    changes = increments[:count, -n:] - regressors @ s.predictor.T
    below = np.vstack([np.zeros(n), np.cumsum(changes, axis=0)])  # the newest, less each older
    means = np.cumsum(below, axis=0)[WINDOWS - 1] / WINDOWS[:, None]
    slack = AGREES * s.noise / np.sqrt(WINDOWS)[:, None]
    lowest, highest = np.maximum.accumulate(means - slack), np.minimum.accumulate(means + slack)
    agreed = (lowest <= highest) & (WINDOWS[:, None] <= max(s.whole - s.order, 1))
    return means[np.maximum(agreed.sum(axis=0) - 1, 0), np.arange(n)]


def closed_loop(law: Settings, s: State) -> ClosedLoop:
    """Return the loop of the model and the feedback, while commands and disturbances stay."""
    (n, m, p, lags), count = law.sizes[:4], signal_count(law.sizes)
    # Each signal is held as its row of coefficients on [z; c].
    ends = np.cumsum([lags * count - m, p, lags * n, n, p])
    increments, q, innovations, noise, errors, c = np.split(np.eye(ends[-1] + m), ends)
    u = s.gain @ np.vstack([increments, q]) + s.correction @ innovations + c
    regressor = np.vstack([u, increments])
    xi = s.predictor @ regressor - noise
    following = np.vstack(
        [
            np.zeros((law.sizes.w, len(c.T))),
            xi,
            regressor[:-count],
            law.action.integrator_step * errors,
            -noise - s.whitener @ innovations,
            innovations[:-n],
            np.zeros_like(noise),
            errors - law.design.C @ xi,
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
