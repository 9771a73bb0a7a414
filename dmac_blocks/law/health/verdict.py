"""From what the signals show to the loop's condition. Changes `Verdict`."""

from __future__ import annotations

import enum
from typing import NamedTuple

USUAL_LAG = 30.0  # samples of lag that a loop is allowed, unless its settings ask for more
GRACE = 20.0  # samples, on top of three lags, for which a load may keep the command missed
BRIEF = 8  # samples at a limit, or without a measurement, that are not worth reporting
GROSS = 6.0  # bands; a probe does not excuse an error of this size
HASTE = 3.0  # a runaway uses up the patience this much faster
EFFORT = 0.05  # share of its range through which an input must move before stillness counts
NUDGE = 0.02  # or before a reading that does not change at all counts
APPROACH = 1000  # samples for which a first approach to the command counts as learning
ARRIVED = 10  # they run out this much faster once a tracking loop has gone the whole distance


class Condition(enum.IntEnum):
    """What `status.health` reports."""

    LEARNING = 0
    OK = 1
    SATURATED = 2
    NO_RESPONSE = 3
    LOST_CONTROL = 4
    TRIPPED = 5


class Circumstances(NamedTuple):
    """What the law tells health of itself. The defaults are the paper's law's."""

    age: int  # samples in this episode
    manual: bool
    lag: float = USUAL_LAG  # samples by which the outputs may lag a command
    ramping: bool = False  # whether the command is being approached slowly, after manual control
    tracking: bool = True  # whether the search for a model is over
    learning: bool = False  # whether it is not, or a change of gain is being relearned
    governed: bool = False  # whether an output limit changed the control
    clipped: bool = False  # whether the reference is past a limit of its own output
    breached: bool = False  # whether a signal is clearly past its output limit
    unanswered: int = 0  # samples for which the full probe has had no response


class Errors(NamedTuple):
    """What one tracked output shows at a sample, or the worst of them."""

    miss: float  # the error over its band, with an allowance for the loop's lag
    outside: bool  # whether the error is outside the band itself
    real: bool  # whether it is more than noise
    diverging: bool
    moved: bool  # whether the output has left the place where it was still
    repeated: bool  # whether its reading is exactly the last
    steady: bool  # whether the command is at rest
    arrived: bool  # whether the output has at some time moved as far as its command


class Verdict(NamedTuple):
    """The condition, and the counts of samples behind it."""

    condition: Condition
    approach: int  # since the start or manual control; 0 once the command has been met
    missed: float  # for which the command has lately been missed
    limited: int  # for which an input has lately been at a limit
    still: int  # for which the outputs have not moved
    repeated: float  # for which a reading has not changed at all
    dead_inputs: bool  # whether the last review of the model found that the inputs do nothing


def worst(a: Errors, b: Errors) -> Errors:
    """Combine what two outputs show."""
    return Errors(
        max(a.miss, b.miss),
        a.outside or b.outside,
        a.real or b.real,
        a.diverging or b.diverging,
        a.moved or b.moved,
        a.repeated or b.repeated,
        a.steady and b.steady,
        a.arrived and b.arrived,
    )


def reach_verdict(
    old: Verdict, now: Circumstances, errors: Errors, racing: bool, at_limit: bool, effort: float
) -> Verdict:
    """Return the verdict after a sample.

    `racing` says that a sensor moves far faster than usual, and `at_limit` that an input is at a
    limit. `effort` is the inputs' swing, over their range, while the outputs have been still.
    """
    patience, runaway = GRACE + 3.0 * now.lag, racing or errors.diverging or now.breached
    missed = _missed(old, now, errors, runaway, patience)
    met = missed == 0 and not (errors.outside or now.manual)
    approach, dead_inputs = _approach(old, now, errors, met), old.dead_inputs and not met
    still = 0 if errors.moved or now.manual else old.still + 1
    # An unsure model holds a signal back while it is still far from its limit.
    held = at_limit or (now.governed and now.tracking) or (now.clipped and not errors.outside)
    limited = min(old.limited + 1, 2 * BRIEF) if held else max(old.limited - 1, 0)
    repeated = old.repeated + 1.0 if errors.repeated else 0.0
    if effort <= NUDGE:  # a quiet sensor still gets time to show a move that has yet to come
        repeated = min(repeated, patience - GRACE)

    counts = Verdict(old.condition, approach, missed, limited, still, repeated, dead_inputs)
    condition = _condition(counts, now, errors, runaway, patience)
    if _no_response(counts, now, errors, effort, patience):
        condition = Condition.NO_RESPONSE
    return Verdict(condition, approach, missed, limited, still, repeated, dead_inputs)


def _missed(
    old: Verdict, now: Circumstances, errors: Errors, runaway: bool, patience: float
) -> float:
    if now.manual:  # the operator is not following the command
        return 0.0
    # An oscillation passes through the band, so a good sample counts for less than a bad one.
    step = HASTE if runaway else 1.0 if errors.miss > 1 else 0.0 if errors.outside else -0.5
    if now.governed and not runaway:  # an output limit explains the miss
        step = min(step, 0.0)
    return min(max(old.missed + step, 0.0), patience + BRIEF)


def _approach(old: Verdict, now: Circumstances, errors: Errors, met: bool) -> int:
    if now.manual:
        return 1
    if old.approach == 0 or (met and errors.steady):
        return 0
    return old.approach + (ARRIVED if errors.arrived and now.tracking else 1)


def _condition(
    counts: Verdict, now: Circumstances, errors: Errors, runaway: bool, patience: float
) -> Condition:
    lost, approach = counts.missed >= patience, counts.approach
    was_lost = counts.condition == Condition.LOST_CONTROL and approach == 0
    if lost and (runaway or (was_lost and counts.limited < 2 * BRIEF)):
        return Condition.LOST_CONTROL
    if counts.limited > BRIEF and (errors.real or lost or now.clipped):
        return Condition.SATURATED
    if 0 < approach < APPROACH or now.manual or (approach > 0 and 0 < counts.missed < patience):
        return Condition.LEARNING
    if lost and (errors.miss > GROSS or not now.learning):
        return Condition.LOST_CONTROL
    return Condition.LEARNING if now.learning else Condition.OK


def _no_response(
    counts: Verdict, now: Circumstances, errors: Errors, effort: float, patience: float
) -> bool:
    """Tell whether the inputs have moved and the outputs have not.

    So does a loop that cancels a drifting load. But that meets its command, stays off its limits,
    and has a live sensor.
    """
    amiss = errors.miss > 1 or (counts.limited > BRIEF and errors.real)
    stuck_sensor = counts.repeated > patience and effort > NUDGE
    unmoved = counts.still > patience and effort > EFFORT and amiss and not now.governed
    as_before = counts.condition == Condition.NO_RESPONSE and not errors.moved and now.tracking
    dead = now.unanswered > GRACE or (counts.dead_inputs and counts.limited > 0)
    return stuck_sensor or unmoved or as_before or dead
