"""Keep wild samples out of the history."""

from __future__ import annotations

from ...numerics.kernels import Array, assign, clear
from ..sensing import bridge, is_usable, record, start
from ..settings import Operator, Settings
from ..state import State
from .estimate import estimate

OPENING = 5  # samples that are judged together, since none has a past to be judged by
APART = 20.0  # one of them is wild if it lies this many times farther out than any other
JUMP = 5.0  # a later sample is doubted if it jumps this many times farther than any before
YOUTH = 200.0  # added to JUMP, over the age: the plant has yet to show what it can do
BURST = 8.0  # samples for which a tracking loop doubts a jump that is JUMP times farther still
RETURNED = 0.05  # share of the jump within which the next sample shows that it was wild


def screen(law: Settings, s: State, sensed: Array, operator: Operator) -> bool:
    """Put the sample at the head of `s.past`; return False if a stand-in went there instead."""
    xi, screens = sensed[: law.sizes.n], law.learning.reject_outliers
    if screens and s.doubted > 0 and is_usable(law, sensed):
        _settle_doubt(law, s, xi, operator.frozen)
    usable = record(law, s, sensed, operator)
    if screens and usable:
        usable = not _doubt(law, s, xi)
    if screens and usable and s.age >= OPENING and s.opened == 0:
        s.opened = 1.0
        if _opening_is_wild(law, s):
            _start_again(law, s, sensed)
    return bridge(law, s, usable)


def _doubt(law: Settings, s: State, xi: Array) -> bool:
    """Set a sample aside if it jumps much farther than its sensor ever has."""
    n, doubted, grown = len(xi), False, False
    for i in range(n):
        jump = abs(float(xi[i]) - float(s.past[1, i - n]))
        doubted = doubted or jump > (JUMP + YOUTH / s.age) * s.largest[i]
        grown = grown or jump > s.largest[i]
    if doubted and (s.age >= OPENING or s.opened > 0):
        assign(s.doubtful, xi)
        s.doubted = 1.0
        s.wild += 1
        return True
    for i in range(n * (grown and s.gap == 0)):
        s.largest[i] = max(s.largest[i], abs(xi[i] - s.past[1, i - n]))
    return False


def _settle_doubt(law: Settings, s: State, xi: Array, frozen: bool) -> None:
    """Take the doubted sample back in, unless its sensor has returned or may yet return."""
    n, s.doubted = law.sizes.n, 0.0
    before = s.past[1, -n:]
    for i in range(len(xi)):
        jump = abs(s.doubtful[i] - before[i])
        if jump > JUMP * s.largest[i] and abs(xi[i] - before[i]) < RETURNED * jump:
            return
        if s.tracking > 0 and s.gap < BURST and jump > JUMP**2 * s.largest[i] > 0:
            return
    s.wild = max(s.wild - s.gap, 0.0)
    for i in range(len(xi)):
        s.largest[i] = max(s.largest[i], abs(s.doubtful[i] - before[i]))
    if s.gap == 1:
        for i in range(n):
            s.innovations[0, i] += s.doubtful[i] - s.past[0, i - n]
        assign(s.past[0, -n:], s.doubtful)
        s.gap = 0.0
        estimate(law, s, frozen)


def _opening_is_wild(law: Settings, s: State) -> bool:
    """Tell whether one of a signal's first samples stands far apart from all the others."""
    count = min(int(s.age), len(s.past))
    for i in range(-law.sizes.n - law.sizes.w, 0):
        for suspect in range(1, count):
            low = high = s.past[0, i]
            for row in range(count):
                if row != suspect:
                    low, high = min(low, s.past[row, i]), max(high, s.past[row, i])
            value = s.past[suspect, i]
            if max(value - high, low - value) > APART * (high - low):
                return True
    return False


def _start_again(law: Settings, s: State, sensed: Array) -> None:
    """Drop everything that was measured from a wild sample."""
    m = law.sizes.m
    last = s.past[1, :m].copy()
    assign(s.control, law.action.initial_input)
    s.episodes = 0.0
    start(law, s, sensed)
    assign(s.past[1, :m], last)  # the rate limit counts from it
    s.wild += 1
    s.order = s.novelty = s.wait = s.incident = s.surprise = s.trusted = s.growth = 0.0
    for part in (s.largest, s.ridge, s.widest, s.activity, s.hiss, s.noise, s.error):
        clear(part)
    for part in (s.leap, s.extent, s.roughness, s.integrator, s.excitation):
        clear(part)
    clear(s.coefficients)
    clear(s.innovations)
