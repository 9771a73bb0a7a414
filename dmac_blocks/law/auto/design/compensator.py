"""A design in the plant's own units, as it is applied at every sample.

Changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...settings import RECENT, Settings, Sizes, by_lag, signal_count
from .fit import Model
from .tuning import Design


class Compensator(NamedTuple):
    """The matrices of the law in `feedback.py` and `observer.py`, with zeros at unused lags."""

    lag: float  # samples by which the designed loop follows a command; 0 if that is unknown
    gain: Array  # K, for [state; q]
    anticipation: Array  # F, for the changes of the command
    cancellation: Array  # G, for those of the measured disturbances
    correction: Array  # M, for the innovations
    predictor: Array  # the observer's Θ
    whitener: Array  # its C₁, C₂, …


def fresh(sizes: Sizes) -> Compensator:
    """Return the compensator of an open loop."""
    (n, m, p, lags), signals = sizes[:4], sizes.lags * signal_count(sizes)
    return Compensator(
        lag=0.0,
        gain=np.zeros((m, signals - m + p)),
        anticipation=np.zeros((m, sizes.changes * p)),
        cancellation=np.zeros((m, RECENT * sizes.w)),
        correction=np.zeros((m, lags * n)),
        predictor=np.zeros((n, signals)),
        whitener=np.zeros((n, lags * n)),
    )


def given(old: Compensator, gain: Array) -> Compensator:
    """Take the user's gain."""
    return old._replace(gain=gain)


def withdrawn(sizes: Sizes, old: Compensator) -> Compensator:
    """Open the loop. Health goes on allowing for the last design's lag."""
    return fresh(sizes)._replace(lag=old.lag)


def rescaled(sizes: Sizes, old: Compensator, factors: Array) -> Compensator:
    """[u; d] now act `factors` times as strongly. Return what makes the same loop as before."""
    weaker, signals = 1 / factors[sizes.u, None], np.tile([*factors, *[1.0] * sizes.n], sizes.lags)
    return old._replace(
        gain=weaker * old.gain * np.append(signals[sizes.m :], np.ones(sizes.p)),
        anticipation=weaker * old.anticipation,
        cancellation=weaker * old.cancellation * np.tile(factors[sizes.d], RECENT),
        correction=weaker * old.correction,
        predictor=old.predictor * signals,
    )


def in_plant_units(law: Settings, model: Model, found: Design) -> Compensator:
    """Return the feedback and the observer of a design for `model`."""
    (n, m, p), w, count = law.sizes[:3], law.sizes.w, signal_count(law.sizes)
    order, controller, used = model.order, found.controller, model.sensors
    inputs, sensors, lags = model.units[:m, None], model.units[m:], np.arange(order)
    new = fresh(law.sizes)._replace(lag=found.lag)
    states = np.add.outer(count * lags, np.append(np.arange(-m, 0), w + used)).ravel()[m:]
    new.gain[:, states] = inputs * controller.state / np.tile(model.units, order)[m:]
    new.gain[:, -p:] = inputs * controller.integral / found.outputs
    if found.whitening.any():
        columns, units = np.add.outer(n * lags, used).ravel(), np.tile(sensors, order)
        whitening = found.whitening.reshape(len(used), -1)
        new.predictor[:, : order * count] = by_lag(law.sizes, model.coefficients, order).reshape(
            n, -1
        )
        new.whitener[used[:, None], columns] = sensors[:, None] * whitening / units
        new.correction[:, columns] = inputs * controller.correction / units
    return new
