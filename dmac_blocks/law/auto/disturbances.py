"""Put the measured disturbances into the history, and note when they move."""

from __future__ import annotations

from ...numerics.kernels import Array
from ..sensing import USABLE
from ..settings import Settings
from ..state import State
from .estimate import ACCUSTOMED, SETTLING
from .gauge import DISTINCT, DRIFTING
from .screen import BURST, JUMP, RETURNED

FAINT = 0.02  # share of its largest move that a disturbance is taken to have as noise
GROSS = 50.0  # once it is fed forward, a jump this many times any before is an error code
NOVEL = 2.0  # a move this many times larger than any before may show what the model lacks


def follow(law: Settings, s: State, sensed: Array) -> None:
    """Set dₖ in `s.past`. A reading that is lost or wild leaves it as it was."""
    w = law.sizes.w
    s.stirred, s.unfamiliar = max(s.stirred - 1, 0.0), max(s.unfamiliar - 1, 0.0)
    for j in range(w):
        d, reading = s.past[:, law.sizes.m + j], sensed[j - w]
        if s.age == 1:
            d[:], s.absent[j] = d[0], BURST + 1
        guarded = s.absent[j] <= BURST and s.cancellation[0, j] != 0
        if not abs(reading) < USABLE or (guarded and abs(reading - d[0]) > GROSS * s.leap[j]):
            s.absent[j] += 1
            continue
        if s.absent[j] > BURST:
            _rebase(law, s, j, reading)
        s.absent[j] = 0.0
        _screen(s, j, d, reading)
        _note_motion(law, s, j, d)


def _rebase(law: Settings, s: State, j: int, reading: float) -> None:
    """Count no change since the last reading, for the feedback has dealt with it as a load."""
    at = law.sizes.m + j
    last = s.past[0, at]
    for row in range(len(s.past)):
        s.past[row, at] = reading + (s.past[row, at] - last)
    if s.age > 1 or s.episodes == 0:
        s.origin[at] = reading + (s.origin[at] - last)
    s.usual[j], s.suspect[j] = reading, 0.0


def _screen(s: State, j: int, d: Array, reading: float) -> None:
    """Hold back a jump far beyond any before, until the next reading shows it to be real."""
    if s.suspect[j] != 0 and abs(reading - d[1]) > RETURNED * abs(s.suspect[j]):
        d[1] += s.suspect[j]
        s.leap[j] = abs(s.suspect[j])
    jump, s.suspect[j] = reading - d[1], 0.0
    if abs(jump) > JUMP * s.leap[j]:
        s.suspect[j] = jump
        d[0] = d[1]
    else:
        d[0], s.leap[j] = reading, max(s.leap[j], abs(jump))


def _note_motion(law: Settings, s: State, j: int, d: Array) -> None:
    departure = abs(d[0] - s.usual[j])
    if departure > DISTINCT * max(s.roughness[j], (FAINT * s.extent[j]) ** 2) ** 0.5:
        s.stirred = law.sizes.lags + SETTLING
        if departure > NOVEL * s.extent[j]:
            s.extent[j], s.unfamiliar = departure, s.stirred
    s.usual[j] += (d[0] - s.usual[j]) / DRIFTING
    # White noise takes each of its changes back, which steps, ramps and random walks do not.
    taken_back = -(d[0] - d[1]) * (d[1] - d[2])
    s.roughness[j] += (taken_back - s.roughness[j]) / min(s.age, ACCUSTOMED)
