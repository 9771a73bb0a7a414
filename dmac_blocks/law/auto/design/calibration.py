"""How strongly each sensor really answers the inputs, beside what a given model says.

One number for each sensor shows within a few samples, long before a whole model could. The sensor's
readings are regressed on the model's response. The plant need not have been at rest, so the inputs
before the first sample are unknown, and so is a load. A dead time that the model lacks would pass
for a small or a reversed gain, so that is sought too.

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
LONGEST = 0.7  # share of the lags that a further dead time may take up
UNEXPECTED = 2.0  # the price of any, which rises by 1 a sample, and of a step of load
NOISES = np.geomspace(1e-4, 1.0, 17)  # that are tried, over the readings' span


def pulse_response(A: Array, B: Array, C: Array) -> Array:
    """Return a discrete model's response to a pulse, as samples × outputs × inputs."""
    states = [np.zeros_like(B), B]
    while len(states) < RECENT + PAST:
        states.append(A @ states[-1])
    return C @ np.array(states)


def corrections(law: Settings, pulse: Array, signals: Array, tried: int) -> tuple[Array, int]:
    """Return the factor on each sensor, and the samples of dead time that the model lacks.

    `signals` holds rows [u; d; ξ], oldest first, of which the last `tried` are of the move. There
    is no correction if a step of load before that explains the readings better.
    """
    sizes, count, half = law.sizes, len(signals) - 1, 0.5 * (law.action.upper - law.action.lower)
    moved = signals[1:] - signals[0]
    forced = np.tensordot(convolution(pulse[:count], count), moved[:, : -sizes.n], 2)
    pushes = half * pulse[..., sizes.u]
    earlier = pushes[np.add.outer(np.arange(count), np.arange(1, PAST + 1))].swapaxes(1, 2)
    loads = LOAD * np.cumsum(pushes[:count], axis=0)
    others = np.dstack([EARLIER * earlier.reshape(count, sizes.n, -1), loads])

    delays = np.arange(min(count, int(LONGEST * sizes.lags)) + 1)
    late = np.dstack([_later(forced, delay) for delay in delays.tolist()])
    steps = np.dstack([_later(loads, onset) for onset in range(max(count - tried, 1))])
    expected = np.dstack([late, np.broadcast_to(forced[..., None], steps.shape)])
    effects = np.dstack([DOUBT * late, steps])
    fits = [
        _fit(readings, expected[:, i], effects[:, i], others[:, i])
        for i, readings in enumerate(moved[:, sizes.xi].T)
    ]
    amounts, errors, costs = np.swapaxes(fits, 0, 1)
    prices = np.append(UNEXPECTED * (delays > 0) + delays, np.full(steps.shape[2], UNEXPECTED))
    if (best := int(np.argmin(costs.sum(axis=0) + prices))) >= len(delays):
        return np.ones(sizes.n), 0
    change, error = DOUBT * amounts[:, best], DOUBT * errors[:, best]
    return 1 + change * (np.minimum(np.abs(change), np.abs(1 + change)) > SURE * error), best


def _later(series: Array, samples: int) -> Array:
    return np.concatenate([np.zeros_like(series[:samples]), series])[: len(series)]


def _fit(readings: Array, expected: Array, effects: Array, others: Array) -> Array:
    """Fit readings = expected + amount × effect + others × unit normals + a constant + noise.

    For each column of `expected` and `effects`, return the amount, its standard deviation, which is
    1 beforehand, and -2 log of the likelihood. The noise is the likeliest of `NOISES`, and so takes
    up what else is wrong with the model.
    """
    span, columns = np.ptp(readings), np.arange(effects.shape[1])
    unknowns = np.column_stack([others, np.full(len(readings), span)]) / span
    if not np.isfinite(unknowns).all():
        return np.zeros((3, len(columns)))
    basis, strengths, _ = np.linalg.svd(unknowns)
    variances = np.pad(strengths, (0, len(basis) - len(strengths))) ** 2 + NOISES[:, None] ** 2
    miss, effect = basis.T @ (readings[:, None] - expected) / span, basis.T @ effects / span
    precision = 1 + 1 / variances @ effect**2
    amount = 1 / variances @ (effect * miss) / precision
    costs = 1 / variances @ miss**2 + np.log(variances).sum(axis=1, keepdims=True)
    costs += np.log(precision) - amount**2 * precision
    return np.array([amount, precision**-0.5, costs])[:, np.argmin(costs, axis=0), columns]
