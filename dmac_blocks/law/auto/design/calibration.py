"""How strongly each sensor really answers the inputs, beside what a given model says.

One number for each sensor shows within a few samples, long before a whole model could. The sensor's
readings are regressed on the model's response. The plant need not have been at rest, so the inputs
before the first sample are unknown, and so is a load.

Changes nothing.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...settings import RECENT, Settings
from .closed_loop import convolution

PAST = 20  # samples of unknown inputs, which stand for the plant's initial state
# Standard deviations: of those and of the load, in half ranges; and of a sensor's factor.
EARLIER, LOAD, DOUBT = 0.05, 0.3, 2.0
SURE = 3.0  # standard deviations by which a factor must differ from 1, and from 0
NOISES = np.geomspace(1e-4, 1.0, 17)  # that are tried, over the readings' span


def pulse_response(A: Array, B: Array, C: Array) -> Array:
    """Return a discrete model's response to a pulse, as samples × outputs × inputs."""
    states = [np.zeros_like(B), B]
    while len(states) < RECENT + PAST:
        states.append(A @ states[-1])
    return C @ np.array(states)


def factors(law: Settings, pulse: Array, signals: Array) -> Array:
    """Return the factor on each sensor, for the rows [u; d; ξ] in `signals`, oldest first."""
    sizes, count, half = law.sizes, len(signals) - 1, 0.5 * (law.action.upper - law.action.lower)
    moved = signals[1:] - signals[0]
    forced = np.tensordot(convolution(pulse[:count], count), moved[:, : -sizes.n], 2)
    pushes = half * pulse[..., sizes.u]
    earlier = pushes[np.add.outer(np.arange(count), np.arange(1, PAST + 1))].swapaxes(1, 2)
    loads = np.cumsum(pushes[:count], axis=0)
    others = np.dstack([EARLIER * earlier.reshape(count, sizes.n, -1), LOAD * loads])
    return np.array(list(map(_factor, moved[:, sizes.xi].T, forced.T, others.swapaxes(0, 1))))


def _factor(readings: Array, forced: Array, others: Array) -> float:
    """Fit readings = factor × forced + others × unit normals + a constant + noise.

    The noise is the likeliest of `NOISES`, and so takes up what else is wrong with the model.
    """
    span = np.ptp(readings)
    unknowns = np.column_stack([others, np.full(len(readings), span)]) / span
    if not np.isfinite(unknowns).all():
        return 1.0
    basis, strengths, _ = np.linalg.svd(unknowns)
    variances = np.pad(strengths, (0, len(basis) - len(strengths))) ** 2 + NOISES[:, None] ** 2
    miss, effect = basis.T @ (readings - forced) / span, basis.T @ forced / span
    precision = DOUBT**-2 + np.sum(effect**2 / variances, axis=1)
    change = np.sum(effect * miss / variances, axis=1) / precision
    costs = np.sum(miss**2 / variances + np.log(variances), axis=1)
    best = np.argmin(costs - change**2 * precision + np.log(precision))
    clear = min(abs(change[best]), abs(1 + change[best])) > SURE / np.sqrt(precision[best])
    return float(1 + change[best]) if clear else 1.0
