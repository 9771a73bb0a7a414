"""How large a move of each tracked output is, and how far the outputs stray. Changes `Gauge`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings, Sizes
from .supervisor import Phase, Supervisor

DISTINCT = 5.0  # a command within this many times the noise says nothing about the scale
TYPICAL = 100.0  # a move is then taken to be this many times the noise
EXCITING = 0.02  # share of a move by which a changing command excites the plant
DRIFTING = 20.0  # samples; slower motion is taken for the plant's own drift, not for the probe's


class Gauge(NamedTuple):
    """The scale of each tracked output."""

    steady: int  # samples since the command, the operator or the probe last moved the plant
    anchor: Array  # the outputs when the controller took over
    reach: Array  # the farthest that they have been from there
    goal: Array  # where they are to go from there: to the command, or nowhere in an open loop
    centre: Array  # their running mean, from there
    peak: Array  # the largest move that was called for, within `reach`
    move: Array  # the error that the gain must cope with
    size: Array  # the move that bounds the probe


def fresh(sizes: Sizes) -> Gauge:
    """Return the gauge before the first sample."""
    return Gauge(0, *np.zeros((7, sizes.p)))


def anchored(old: Gauge, y: Array) -> Gauge:
    """Measure from `y`, where an episode begins or the operator has the outputs."""
    return old._replace(anchor=y, centre=np.zeros_like(y))


def measure(
    law: Settings,
    old: Gauge,
    supervisor: Supervisor,
    r: Array,
    y: Array,
    lagging: Array,
    ahead: Array,
    noise: Array,
) -> Gauge:
    """Take in the commands `r` and the outputs `y`, which have this much `noise`.

    A sound loop would be `lagging` the commands by so much. They are about to move by `ahead`.
    """
    command, output, error = r - old.anchor, y - old.anchor, np.abs(r - y)
    reach = np.maximum(old.reach, np.abs(output))
    called_for = np.minimum(error, reach)
    if supervisor.phase != Phase.PROBING:
        # Only commands count, or one upset would lower the gain for good.
        called_for = np.minimum(called_for, lagging)
    peak = np.maximum(old.peak, called_for)

    floor = DISTINCT * noise
    if law.criteria.scaled:
        typical = size = law.criteria.output_scale
    else:
        typical, size = peak, np.abs(command)
        size = size if supervisor.phase == Phase.PROBING else np.maximum(size, peak)
        size = np.where(size > floor, size, TYPICAL * noise + 1e-100)
    # A large error lowers the gain while it lasts, which keeps the input off its limits.
    move = np.maximum(np.maximum(typical, error), 1e-100)

    moving = any(lagging + ahead > np.maximum(EXCITING * size, floor))
    centre = old.centre + (output - old.centre) / DRIFTING
    goal = command if supervisor.closed else np.zeros_like(command)
    return Gauge(0 if moving else old.steady + 1, old.anchor, reach, goal, centre, peak, move, size)


def after_search(old: Gauge) -> Gauge:
    """Forget how far the first search let the outputs stray, or that would lower the gain for good.

    An output with no command to speak of keeps it, for want of another scale.
    """
    commanded = old.size == np.abs(old.goal)
    return old._replace(peak=np.where(commanded, np.minimum(old.peak, old.size), old.peak))


def excited(old: Gauge) -> Gauge:
    """Note that something other than the command has moved the plant."""
    return old._replace(steady=0)


def stray(gauge: Gauge, y: Array) -> float:
    """Return how far the outputs are outside the span from anchor to goal, in sizes."""
    output = y - gauge.anchor
    outside = np.maximum(output - np.maximum(gauge.goal, 0), np.minimum(gauge.goal, 0) - output)
    return max(float((outside / gauge.size).max()), 0.0)


def wander(gauge: Gauge, y: Array) -> Array:
    """Return how far the outputs are from their running mean."""
    return np.abs(y - gauge.anchor - gauge.centre)
