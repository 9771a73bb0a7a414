"""Choose what to add to the inputs around a change of command, and after a measured disturbance.

For a step of either, the additions minimise Σ |error|² + ρ |Δu|² on the model's closed loop. They
are outside the loop and cost it no margin, so ρ can be far below the feedback's R. Whatever they
leave undone, the feedback finishes.

Changes nothing.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import toeplitz

from ....numerics.kernels import Array
from ...settings import RECENT, Settings
from .closed_loop import closed_loop, convolution
from .compensator import Compensator
from .fit import Model
from .tuning import JITTER, Design

AFTER = 120  # samples beyond the last addition over which the errors count
# Logs of ρ, with errors in moves and inputs in half ranges.
PREVIEWED, CANCELLING = 1.5, -1.5
# Without preview it is at most this far below the least log R. Harder pushes gain little,
# and cost much if the plant is curved, or if the input is held over an outage.
SUDDEN = 0.5
# A wrong model turns brisk action into error, so ρ stays within this many times risk⁻² of R.
DARING = 1.0
FAMILIAR = 3.0  # weight of a disturbance's recent motion, against that of a step
SMOOTHER = (0.0, 1.5, 3.0, 4.5, 6.0, 9.0)  # additions to it, for a noisy disturbance


def feed_forward(
    law: Settings, feedback: Compensator, model: Model, found: Design, d: Array, variance: Array
) -> Compensator:
    """Return the `feedback` of a design with its anticipation and cancellation.

    `d` holds the disturbances' recent values, and `variance` is that of their noise.
    """
    (_, m, p), w, preview = law.sizes[:3], law.sizes.w, law.sizes.preview
    units = model.units[:m]
    free, pulse = closed_loop(law, feedback).responses(max(law.sizes.changes, RECENT) + AFTER)
    daring = found.weight + 2 * np.log(min(found.verdict.risk / DARING, 1.0) + 1e-100)
    least = found.weight if law.criteria.delay > 0 else daring

    def costed(changes: Array) -> Array:
        """Turn [Δu; Δξ] into [Δu; y; swings], each in its unit."""
        outputs = law.criteria.C @ np.cumsum(changes[:, m:], axis=0) / found.outputs[:, None]
        swings = found.swings @ changes[:, m:]
        return np.concatenate([changes[:, :m] / units[:, None], outputs, swings], axis=1)

    pulse = costed(pulse) * units
    unaided = np.zeros((len(free), pulse.shape[1], p))
    unaided[preview:] = costed(free[: len(free) - preview, :, -p:])
    unaided[max(preview - 1, 0) :, m : m + p] -= np.diag(
        1 / found.outputs
    )  # row k holds y at k + 1
    weight = max(PREVIEWED, least) if preview else max(found.least - SUDDEN, daring)
    added, _ = _best(convolution(pulse, law.sizes.changes), unaided, weight)
    anticipation, cancellation = _weights(added, units), feedback.cancellation.copy()
    if law.criteria.delay > 0 and not preview:
        anticipation *= _share_wanted(law, feedback, anticipation)

    allowed = JITTER * 0.5 * (law.action.upper - law.action.lower) / units
    for j in model.supported:
        effects, unaided = convolution(pulse, RECENT), costed(free[:, :, j : j + 1])
        colour = _colour(np.diff(d[:, j]), len(free))
        for extra in SMOOTHER:
            added, moves = _best(effects, unaided, max(CANCELLING, least) + extra, colour)
            if np.all(np.sum(moves**2, axis=(0, 2)) * variance[j] < allowed**2):
                break
        cancellation[:, j::w] = _weights(added, units)
    return feedback._replace(anticipation=anticipation, cancellation=cancellation)


def _share_wanted(law: Settings, feedback: Compensator, anticipation: Array) -> float:
    """Return how much of the feedforward leaves the outputs lagging by `response_time`."""
    _, m, p = law.sizes[:3]
    integral = law.action.integrator_step * feedback.gain[:, -p:]
    lead = np.trace(np.linalg.pinv(integral) @ anticipation.reshape(m, -1, p).sum(axis=1)) / p
    return float(np.clip((feedback.lag - law.criteria.delay) / lead, 0.0, 1.0)) if lead > 0 else 0.0


def _colour(changes: Array, size: int) -> Array:
    """Return the correlation over time of a disturbance's changes: of steps, and of these.

    The model is best for the motion that it has seen, and a wave can be met ahead of its time.
    """
    changes = changes * np.hanning(len(changes))
    own = np.correlate(changes, changes, "full")[len(changes) - 1 :] / (changes @ changes + 1e-300)
    return np.eye(size) + FAMILIAR * toeplitz(np.pad(own, (0, size - len(own))))


def _best(
    effects: Array, unaided: Array, weight: float, colour: Array | None = None
) -> tuple[Array, Array]:
    """Return the best additions and the Δu that result, both as samples × inputs × causes."""
    samples, signals, count, m = effects.shape
    X = effects.reshape(samples, signals, count * m)
    weighted = X * np.where(np.arange(signals) < m, np.exp(weight), 1.0)[:, None]
    if colour is not None:
        weighted = np.tensordot(colour, weighted, 1)
    normal, right = (np.tensordot(weighted, part, ((0, 1), (0, 1))) for part in (X, unaided))
    added = -np.linalg.solve(normal, right).reshape(count, m, -1)
    return added, unaided[:, :m] + np.tensordot(effects[:, :m], added, 2)


def _weights(added: Array, units: Array) -> Array:
    return (added * units[:, None]).transpose(1, 0, 2).reshape(len(units), -1)
