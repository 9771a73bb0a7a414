"""Tell a wild sample from a real jump. Changes `Screen`.

A burst of error codes that outlasts the doubt has to be taken as real, so its jump must be
forgotten later. The plant's own pace must not be, however long it rests. So the largest jump fades,
but only to the largest that the samples around it showed to be the plant's own motion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .record import Record, increments
from .supervisor import SETTLING

OPENING = 5  # samples that are judged together, since none has a past to be judged by
APART = 20.0  # one of them is wild if it lies this many times farther out than any other
JUMP = 5.0  # a later sample is doubted if it jumps this many times farther than any before
YOUTH = 200.0  # added to JUMP, over the age: the plant has yet to show what it can do
BURST = 8  # samples for which a jump that is JUMP times farther still may be doubted
RETURNED = 0.05  # share of the jump within which the next sample shows that it was wild


class Screen(NamedTuple):
    """What the sensors have done so far."""

    doubted: bool  # whether the last sample was set aside
    wild: int  # samples that were rejected
    opened: bool  # whether the first samples have been judged
    largest: Array  # each sensor's largest change in one sample, which fades
    genuine: Array  # the largest that the samples around it bore out
    doubtful: Array  # the sample that was set aside


def fresh(sizes: Sizes) -> Screen:
    """Return the screen before the first sample."""
    return Screen(False, 0, False, *np.zeros((3, sizes.n)))


def examine(sizes: Sizes, old: Screen, record: Record) -> Screen:
    """Doubt the newest sample if it jumps much farther than its sensor is known to."""
    xi, before, earlier = record.past[:3, sizes.xi]
    jump, allowed = np.abs(xi - before), JUMP + YOUTH / record.age
    if record.gap > 0:  # a spoilt model's stand-in must not cast doubt on a sound reading
        jump = np.minimum(jump, np.abs(xi - record.past[min(record.gap + 1, BURST), sizes.xi]))
    if (record.age >= OPENING or old.opened) and any(jump > allowed * old.largest):
        return old._replace(doubted=True, wild=old.wild + 1, doubtful=xi.copy())
    if record.gap > 0:
        return old
    genuine = old.genuine
    if any(np.abs(before - earlier) > genuine):
        changes = increments(record, BURST)[:, sizes.xi]
        known = genuine * (record.age >= BURST)  # the first changes may be tiny by chance
        genuine = np.maximum(genuine, _borne_out(changes, allowed * known))
    elif not any(np.maximum(old.largest, jump) > genuine):
        return old
    return old._replace(largest=_faded(old.largest, genuine, jump), genuine=genuine)


def _borne_out(changes: Array, plausible: Array) -> Array:
    """Return as much of the last change but one as was the plant's own motion.

    A `plausible` one counts in full, unless a change next to it is none, as within an error code,
    or takes it back. Any other counts as far as all the `changes` keep it up.
    """
    change, neighbours = changes[1], changes[[0, 2]]
    size = np.abs(change)
    live = ((neighbours != 0) & (np.abs(neighbours + change) > RETURNED * size)).all(axis=0)
    in_full = live & ((size <= plausible) | (plausible == 0))
    return np.where(in_full, size, (np.sign(change) * changes).min(axis=0))


def _faded(largest: Array, genuine: Array, jump: Array) -> Array:
    """Take in a `jump`, and fade the reciprocal of `largest`, which is as quick from any size.

    A reading that repeats fades nothing, so the way back from an error code is not doubted.
    """
    floor = np.maximum(genuine, jump)
    fades = (largest > floor) & (jump > 0)
    excess = np.divide(largest - floor, floor, out=np.zeros_like(floor), where=fades)
    return np.maximum(largest / (1.0 + excess / SETTLING), jump)


def settle_doubt(
    sizes: Sizes, old: Screen, record: Record, xi: Array, tracking: bool
) -> tuple[Screen, bool]:
    """Tell from the next reading, `xi`, whether the doubted sample was real.

    It was, unless its sensor has returned or may yet return. While the plant is being probed it
    may well jump far, so only a reading that repeats exactly is then waited for.
    """
    before = record.past[1, sizes.xi]
    jump = np.abs(old.doubtful - before)
    returned = (jump > JUMP * old.largest) & (np.abs(xi - before) < RETURNED * jump)
    gross = (jump > JUMP**2 * old.largest) & (old.largest > 0)
    suspect = gross & (tracking | (xi == old.doubtful))
    if returned.any() or (record.gap < BURST and suspect.any()):
        return old._replace(doubted=False), False
    wild, largest = max(old.wild - record.gap, 0), np.maximum(old.largest, jump)
    return old._replace(doubted=False, wild=wild, largest=largest), True


def ends_a_burst(sizes: Sizes, screen: Screen, record: Record) -> bool:
    """Tell whether the newest sample is a sensor's way back from a code that was taken as real."""
    leapt = (screen.largest > JUMP**2 * screen.genuine) & (screen.genuine > 0)
    if not any(leapt):
        return False
    jump, before = np.abs(increments(record, 2)[:, sizes.xi])
    now, then = np.abs(record.past[:2] - record.origin)[:, sizes.xi]
    return any(leapt & (before == 0) & (jump > JUMP**2 * screen.genuine) & (now < then))


def judge_opening(sizes: Sizes, old: Screen, record: Record) -> tuple[Screen, bool]:
    """Tell whether one of a signal's first samples stands far apart from all the others."""
    readings = record.past[: record.age, sizes.m :]
    for row in range(1, len(readings)):
        others = np.delete(readings, row, axis=0)
        low, high = others.min(axis=0), others.max(axis=0)
        if (np.maximum(readings[row] - high, low - readings[row]) > APART * (high - low)).any():
            return fresh(sizes)._replace(opened=True, wild=old.wild + 1), True
    return old._replace(opened=True), False


def forgotten(old: Screen) -> Screen:
    """Forget the jumps of a burst that has ended."""
    return old._replace(doubted=False, largest=old.genuine)


def restarted(old: Screen) -> Screen:
    """Drop a doubt from the last episode."""
    return old._replace(doubted=False)
