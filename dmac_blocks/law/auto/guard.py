"""The limits on measured signals that need no model; `limits/` has the rest. Changes `Guard`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..health.output import NOISE_BAND, REMNANT
from ..settings import Settings, Sizes
from .gauge import DRIFTING, Gauge

NEAR = 2.0  # moves; a tracked output with a limit this near is probed with more care
PACES = 100.0  # and so is any signal that is within this many of its largest changes of a limit
SHARE = 0.1  # of its distance to a limit that the probe may move a signal
NOISE = 3.0  # standard deviations of a signal's motion that are not the probe's doing
CLOSING = 0.4  # share of the way to its limit after which a signal cannot wait for a better model
BREACH = 0.2  # of the spread that a signal has had; this far past a limit, it is running away
OUTWARDS = np.array([[-1.0], [1.0]])  # the direction of each row of [lower; upper]


class Guard(NamedTuple):
    """The trip, and where the signals stand."""

    tripped: bool
    trips: int
    mean: Array  # each sensor's running mean


def fresh(sizes: Sizes) -> Guard:
    """Return the guard before the first sample."""
    return Guard(False, 0, np.zeros(sizes.n))


def check_trips(law: Settings, old: Guard, sensed: Array) -> Guard:
    """Latch a trip at the first reading past a trip limit. A NaN is past none."""
    if old.tripped or not (OUTWARDS * sensed > OUTWARDS * law.guard.safe).any():
        return old
    return old._replace(tripped=True, trips=old.trips + 1)


def note_levels(old: Guard, xi: Array, age: int) -> Guard:
    """Follow the running mean of each sensor."""
    return old._replace(mean=old.mean + (xi - old.mean) / (DRIFTING if age > 1 else 1.0))


def restarted(old: Guard) -> Guard:
    """Clear a trip."""
    return old._replace(tripped=False)


def is_confined(law: Settings, guard: Guard, gauge: Gauge, largest: Array) -> bool:
    """Tell whether an output limit is near, by a move or by each sensor's `largest` change."""
    if not law.guard.limits:
        return False
    distance = OUTWARDS * (law.guard.allowed[:, law.action.tracked] - gauge.anchor)
    within_a_move = (distance > 0) & (distance < NEAR * gauge.size)
    return bool(
        within_a_move.any() or (abs(law.guard.allowed - guard.mean) < PACES * largest).any()
    )


def crowding(
    law: Settings, guard: Guard, xi: Array, white_noise: Array, closed: bool
) -> tuple[float, float]:
    """Return how much of its room any signal has taken up, and how much in one sample's bend.

    `xi` holds the last three samples. A limit that a signal starts on, or past, leaves no room to
    learn how to keep it. So it counts only once the loop is `closed`.
    """
    if not (law.guard.limits or law.guard.trips):
        return 0.0, 0.0
    noise, safe = NOISE * white_noise, law.guard.safe[:, : law.sizes.n]
    limit = np.minimum(OUTWARDS * law.guard.allowed, OUTWARDS * safe)
    distance = limit - OUTWARDS * guard.mean
    room = SHARE * np.maximum(distance, 0.0) + noise + 1e-100
    taken = OUTWARDS * (xi[0] - guard.mean) / room
    room = SHARE * np.maximum(np.minimum(distance, limit - OUTWARDS * xi[1]), 0.0)
    bent = np.abs(xi[0] - 2.0 * xi[1] + xi[2]) / (room + 2.0 * noise + 1e-100)
    counts = (distance > noise) | closed
    return float(taken[counts].max(initial=0.0)), float(bent[counts].max(initial=0.0))


def nears_a_limit(law: Settings, start: Array, xi: Array) -> bool:
    """Tell whether a signal has gone much of the way from its start to an output limit."""
    room = law.guard.allowed - start
    return bool(np.any((OUTWARDS * room > 0) & ((xi - start) / room > CLOSING)))


def breach(
    law: Settings, xi: Array, white_noise: Array, spread: Array, largest: Array
) -> tuple[bool, bool]:
    """Tell whether a signal is past its output limit by more than noise, and whether by far.

    Its `spread` may hold an error code, so it is bounded by its `largest` change, which forgets.
    """
    past = OUTWARDS * (xi - law.guard.allowed) - NOISE_BAND * white_noise
    spread = np.where(largest > 0, np.minimum(spread, PACES * largest), spread)
    return bool((past > REMNANT * spread).any()), bool((past > BREACH * spread).any())
