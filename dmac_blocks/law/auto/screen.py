"""Tell a wild sample from a real jump. Changes `Screen`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .record import Record

OPENING = 5  # samples that are judged together, since none has a past to be judged by
APART = 20.0  # one of them is wild if it lies this many times farther out than any other
JUMP = 5.0  # a later sample is doubted if it jumps this many times farther than any before
YOUTH = 200.0  # added to JUMP, over the age: the plant has yet to show what it can do
BURST = 8  # samples for which a tracking loop doubts a jump that is JUMP times farther still
RETURNED = 0.05  # share of the jump within which the next sample shows that it was wild


class Screen(NamedTuple):
    """What the sensors have done so far."""

    doubted: bool  # whether the last sample was set aside
    wild: int  # samples that were rejected
    opened: bool  # whether the first samples have been judged
    largest: Array  # each sensor's largest change in one sample
    doubtful: Array  # the sample that was set aside


def fresh(sizes: Sizes) -> Screen:
    """Return the screen before the first sample."""
    return Screen(False, 0, False, np.zeros(sizes.n), np.zeros(sizes.n))


def examine(sizes: Sizes, old: Screen, record: Record) -> Screen:
    """Doubt the newest sample if it jumps much farther than its sensor ever has."""
    xi = record.past[0, sizes.xi]
    jump = np.abs(xi - record.past[1, sizes.xi])
    if not any(jump > old.largest):
        return old
    judged = record.age >= OPENING or old.opened
    if judged and any(jump > (JUMP + YOUTH / record.age) * old.largest):
        return old._replace(doubted=True, wild=old.wild + 1, doubtful=xi.copy())
    return old._replace(largest=np.maximum(old.largest, jump)) if record.gap == 0 else old


def settle_doubt(
    sizes: Sizes, old: Screen, record: Record, xi: Array, tracking: bool
) -> tuple[Screen, bool]:
    """Tell from the next reading, `xi`, whether the doubted sample was real.

    It was, unless its sensor has returned or may yet return.
    """
    before = record.past[1, sizes.xi]
    jump = np.abs(old.doubtful - before)
    returned = (jump > JUMP * old.largest) & (np.abs(xi - before) < RETURNED * jump)
    gross = (jump > JUMP**2 * old.largest) & (old.largest > 0)
    if returned.any() or (tracking and record.gap < BURST and gross.any()):
        return old._replace(doubted=False), False
    wild, largest = max(old.wild - record.gap, 0), np.maximum(old.largest, jump)
    return old._replace(doubted=False, wild=wild, largest=largest), True


def judge_opening(sizes: Sizes, old: Screen, record: Record) -> tuple[Screen, bool]:
    """Tell whether one of a signal's first samples stands far apart from all the others."""
    readings = record.past[: record.age, sizes.m :]
    for row in range(1, len(readings)):
        others = np.delete(readings, row, axis=0)
        low, high = others.min(axis=0), others.max(axis=0)
        if (np.maximum(readings[row] - high, low - readings[row]) > APART * (high - low)).any():
            return old._replace(opened=True, wild=old.wild + 1, largest=np.zeros(sizes.n)), True
    return old._replace(opened=True), False


def restarted(old: Screen) -> Screen:
    """Drop a doubt from the last episode."""
    return old._replace(doubted=False)
