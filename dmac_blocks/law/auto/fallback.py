"""The last design that proved itself, with its data. Changes `Fallback`.

It is put aside as a rival takes its place. The rival is then on trial, until it has predicted a
whole commanded move better. Meanwhile no further rival can displace the design that is kept here.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from . import estimator, supervisor
from .design import compensator


class Standing(enum.IntEnum):
    """How far the model in use has earned its place."""

    PROVEN = 0  # so nothing is kept
    UNTESTED = 1  # it won on signals that a load could have made
    TESTED = 2  # it has won on others, but a passing fault could be the reason


class Fallback(NamedTuple):
    """The way back."""

    rival: Standing
    estimate: estimator.Estimate
    compensator: compensator.Compensator
    supervisor: supervisor.Supervisor

    @property
    def on_trial(self) -> bool:
        """Whether the model in use is."""
        return self.rival != Standing.PROVEN


def fresh(sizes: Sizes) -> Fallback:
    """Return no way back."""
    parts = (part.fresh(sizes) for part in (estimator, compensator, supervisor))
    return Fallback(Standing.PROVEN, *parts)


def kept(old: Fallback, offered: Fallback) -> Fallback:
    """Put the `offered` design aside for a rival, unless it is on trial itself."""
    return old._replace(rival=offered.rival) if old.on_trial else offered


def beaten(old: Fallback) -> Fallback:
    """Note that the rival has won on samples that came after it."""
    return old._replace(rival=Standing.TESTED)


def noise(fallback: Fallback, estimate: estimator.Estimate) -> Array:
    """Return each sensor's noise: the proven model's, since a fault may have swollen a rival's."""
    if not fallback.on_trial:
        return estimate.noise
    return np.where(estimate.noise < estimator.UNMODELLED, fallback.estimate.noise, estimate.noise)
