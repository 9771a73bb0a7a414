"""Screen the measured disturbances, and note when they move. Changes `Disturbances`.

Only the plant can tell a step of a disturbance from an error code. So a jump is remembered while
it is in the record, and for longer only if the model has found that the plant answers such jumps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..sensor import USABLE
from ..settings import RECENT, Sizes
from .gauge import DISTINCT, DRIFTING
from .monitor import ACCUSTOMED
from .record import Record
from .screen import BURST, JUMP, RETURNED
from .supervisor import SETTLING

FAINT = 0.02  # share of its largest move that a disturbance is taken to have as noise
GROSS = 50.0  # once it is fed forward, a jump this many times any before is an error code
NOVEL = 2.0  # a move this many times larger than any before may show what the model lacks


class Disturbances(NamedTuple):
    """What the measured disturbances have been doing. Each array has an entry for each."""

    acting: int  # samples for which their last move may still be showing
    unfamiliar: int  # likewise, for a move far larger than any before
    absent: Array  # unusable readings in a row
    doubtful: Array  # the jump that was set aside at the last sample, or 0
    largest: Array  # the largest jump that was real, and is recent or answered
    answered: Array  # the largest that the model's data bear out
    mean: Array  # a running one
    extent: Array  # the departure from it at the last unfamiliar move
    variance: Array  # of the noise; negative where motion outweighs it


def fresh(sizes: Sizes) -> Disturbances:
    """Return the state before the first sample."""
    return Disturbances(0, 0, *np.zeros((7, sizes.w)))


def follow(
    sizes: Sizes, old: Disturbances, record: Record, reading: Array, fed_forward: Array
) -> tuple[Disturbances, Array, Array]:
    """Take the readings in; also return the new history of d, and its origin.

    A reading that is lost or wild leaves its d as it was.
    """
    d, origin, absent = record.past[:, sizes.d], record.origin[sizes.d], old.absent
    if record.age == 1:
        d, absent = np.tile(d[0], (len(d), 1)), np.full(sizes.w, BURST + 1.0)
    error_code = fed_forward & (absent <= BURST) & (np.abs(reading - d[0]) > GROSS * old.largest)
    usable = (np.abs(reading) < USABLE) & ~error_code

    # After a long absence count no change, for the feedback has dealt with it as a load.
    back = usable & (absent > BURST)
    if record.age > 1 or record.episodes == 0:
        origin = np.where(back, reading + (origin - d[0]), origin)
    d = np.where(back, reading + (d - d[0]), d)
    new = old._replace(
        absent=np.where(usable, 0.0, absent + 1),
        doubtful=np.where(back, 0.0, old.doubtful),
        mean=np.where(back, reading, old.mean),
    )
    new, newest = _screen(new, d, reading, usable)
    d = np.concatenate((newest, d[2:]))
    return _note_motion(sizes, _forget(new, d[: RECENT + 1]), d, usable, record.age), d, origin


def _screen(
    old: Disturbances, d: Array, reading: Array, usable: Array
) -> tuple[Disturbances, Array]:
    """Hold back a jump far beyond any before, until the next reading shows it to be real.

    Also return dₖ and dₖ₋₁.
    """
    stayed = np.abs(reading - d[1]) > RETURNED * np.abs(old.doubtful)
    real = usable & (old.doubtful != 0) & stayed
    last, largest = d[1] + real * old.doubtful, np.where(real, np.abs(old.doubtful), old.largest)
    jump = reading - last
    doubted = usable & (np.abs(jump) > JUMP * largest)
    taken = usable & ~doubted
    new = old._replace(doubtful=np.select([doubted, taken], [jump, 0.0], old.doubtful))
    return new, np.array([np.select([doubted, taken], [last, reading], d[0]), last])


def _forget(old: Disturbances, d: Array) -> Disturbances:
    """Keep the jumps in the recent `d`. Once a far larger has left it, gauge the motion anew."""
    changes = d[:-1] - d[1:]
    largest = np.maximum(old.answered, np.abs(changes).max(axis=0))
    if not (left := old.largest > JUMP * largest).any():
        return old._replace(largest=largest)
    return old._replace(
        largest=largest,
        mean=np.where(left, d.mean(axis=0), old.mean),
        extent=np.where(left, np.maximum(largest, np.ptp(d, axis=0)), old.extent),
        variance=np.where(left, -(changes[:-1] * changes[1:]).mean(axis=0), old.variance),
    )


def _note_motion(
    sizes: Sizes, old: Disturbances, d: Array, usable: Array, age: int
) -> Disturbances:
    departure, showing = np.abs(d[0] - old.mean), sizes.lags + SETTLING
    noise = np.sqrt(np.maximum(old.variance, (FAINT * old.extent) ** 2))
    moved = usable & (departure > DISTINCT * noise)
    novel = moved & (departure > NOVEL * old.extent)
    # White noise takes each of its changes back, which steps, ramps and random walks do not.
    taken_back = -(d[0] - d[1]) * (d[1] - d[2])
    return old._replace(
        acting=showing if moved.any() else max(old.acting - 1, 0),
        unfamiliar=showing if novel.any() else max(old.unfamiliar - 1, 0),
        mean=old.mean + usable * (d[0] - old.mean) / DRIFTING,
        extent=np.where(novel, departure, old.extent),
        variance=old.variance + usable * (taken_back - old.variance) / min(age, ACCUSTOMED),
    )


def accustomed(old: Disturbances, jumps: Array) -> Disturbances:
    """Take jumps of this size to be real, and keep those that have been seen and are like them."""
    largest = np.maximum(old.largest, jumps)
    return old._replace(largest=largest, answered=np.minimum(largest, JUMP * jumps))


def wiped(old: Disturbances) -> Disturbances:
    """Take any move for unfamiliar, as it is to a new model."""
    return old._replace(extent=np.zeros_like(old.extent))


def discarded(old: Disturbances) -> Disturbances:
    """Forget the sizes that a wild first sample gave."""
    zeros = np.zeros_like(old.extent)
    return old._replace(largest=zeros, answered=zeros, extent=zeros, variance=zeros)


def restarted(old: Disturbances) -> Disturbances:
    """Forget the last episode's moves."""
    return old._replace(acting=0, unfamiliar=0, doubtful=np.zeros_like(old.doubtful))
