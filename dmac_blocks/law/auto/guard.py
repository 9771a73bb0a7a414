"""The limits on measured signals that need no model. `design/govern.py` has those that do."""

from __future__ import annotations

from ...numerics.kernels import Array
from ..settings import Settings
from ..state import State
from .gauge import DRIFTING

NEAR = 2.0  # moves; a tracked output with a limit this near is probed with more care
PACES = 100.0  # and so is any signal that is within this many of its largest changes of a limit
SHARE = 0.1  # of its distance to a limit that the probe may move a signal
NOISE = 3.0  # standard deviations of a signal's motion that are not the probe's doing


def trips(law: Settings, s: State, sensed: Array) -> bool:
    """Latch a trip at the first reading past a trip limit. A NaN is past none."""
    for i in range(len(sensed) * law.guard.trips):
        if sensed[i] < law.guard.safe[0, i] or sensed[i] > law.guard.safe[1, i]:
            s.trips, s.tripped = s.trips + 1 - s.tripped, 1.0
    return s.tripped > 0


def release(law: Settings, s: State) -> None:
    """Count a new command's step from where a limit has been holding the output."""
    for j in range(law.sizes.p * (s.governed > 0)):
        old, new = s.command[j], s.commands[law.sizes.preview, j]
        s.command[j] = min(max(s.outputs[0, j], min(old, new)), max(old, new))


def note_levels(law: Settings, s: State) -> None:
    """Follow the running mean of each sensor."""
    n = law.sizes.n
    for i in range(n):
        s.middle[i] += (s.past[0, i - n] - s.middle[i]) / (DRIFTING if s.age > 1 else 1.0)


def is_confined(law: Settings, s: State) -> bool:
    """Tell whether an output limit is near, by the size of a move or by a signal's own pace."""
    confined = False
    for i in range(law.sizes.n * law.guard.limits):
        for side in range(2):
            distance = abs(law.guard.allowed[side, i] - s.middle[i])
            confined = confined or distance < PACES * s.largest[i]
    for j in range(law.sizes.p * law.guard.limits):
        for side in range(2):
            distance = (2.0 * side - 1.0) * (
                law.guard.allowed[side, law.action.tracked[j]] - s.anchor[j]
            )
            confined = confined or 0 < distance < NEAR * s.size[j]
    return confined


def crowding(law: Settings, s: State) -> tuple[float, float]:
    """Return how much of its room any signal has taken up, and how much in one sample's bend.

    A limit that a signal starts on, or past, leaves no room to learn how to keep it. So it counts
    only once there is a gain.
    """
    n, guard, taken, bent = law.sizes.n, law.guard, 0.0, 0.0
    for i in range(n * (guard.limits or guard.trips)):
        x, noise = s.past[:, i - n], NOISE * s.hiss[i]
        for side in range(2):
            sign = 2.0 * side - 1.0
            limit = min(sign * guard.allowed[side, i], sign * guard.safe[side, i])
            distance = limit - sign * s.middle[i]
            if distance > noise or s.closed > 0:
                room = SHARE * max(distance, 0.0) + noise + 1e-100
                taken = max(taken, sign * (x[0] - s.middle[i]) / room)
                room = SHARE * max(min(distance, limit - sign * x[1]), 0.0) + 2.0 * noise + 1e-100
                bent = max(bent, abs(x[0] - 2.0 * x[1] + x[2]) / room)
    return taken, bent
