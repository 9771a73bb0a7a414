"""The load observer. Changes `Observer`.

A load that wanders at the plant's input, and the sensors' noise, together make the increments obey

    Δξₖ = Θ Δφₖ₋₁ + C₁ εₖ₋₁ + C₂ εₖ₋₂ + … + εₖ

with white innovations ε. This is the steady Kalman filter in a form whose only state is its own
recent innovations. `design/regulator.py` finds the Cᵢ, which are the compensator's `whitener`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .design.compensator import Compensator
from .record import Record, increments


class Observer(NamedTuple):
    """The recent innovations."""

    innovations: Array  # a row for each lag, newest first


def fresh(sizes: Sizes) -> Observer:
    """Return an observer that has seen nothing."""
    return Observer(np.zeros((sizes.lags, sizes.n)))


def observe(sizes: Sizes, old: Observer, compensator: Compensator, record: Record) -> Observer:
    """Add the newest sample's innovation."""
    if record.unbroken == 1:  # what came before an outage says nothing now
        return fresh(sizes)
    changes = increments(record, sizes.lags + 1)
    predicted = compensator.predictor.dot(changes[1:].ravel())
    predicted += compensator.whitener.dot(old.innovations.ravel())
    return Observer(np.concatenate((changes[:1, sizes.xi] - predicted, old.innovations[:-1])))


def amended(old: Observer, change: Array) -> Observer:
    """Allow for a `change` in the newest sample, after it was observed."""
    return Observer(np.concatenate((old.innovations[:1] + change, old.innovations[1:])))


def replayed(sizes: Sizes, compensator: Compensator, record: Record, order: int) -> Observer:
    """Run a new observer over the recent past, so that no state depends on an old model."""
    n, lags, changes = sizes.n, sizes.lags, increments(record, len(record.past) - 1)
    count = max(min(len(changes) - lags, record.unbroken - order - 1), 0)
    regressors = changes[np.add.outer(np.arange(count), np.arange(1, lags + 1))]
    predicted = regressors.reshape(count, lags * changes.shape[1]) @ compensator.predictor.T
    innovations = np.concatenate((changes[:count, -n:] - predicted, np.zeros((lags, n))))
    for k in reversed(range(count)):
        innovations[k] -= compensator.whitener.dot(innovations[k + 1 : k + 1 + lags].ravel())
    return Observer(innovations[:lags])
