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
CLEARED = 0.5  # share of what raises an alarm below which the alarm ends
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
    beyond: bool = False  # whether a signal is past its output limit by more than noise
    breached: bool = False  # whether it is far past
    unanswered: bool = False  # whether the full probe, or a test move, has had no response


class Errors(NamedTuple):
    """What one tracked output shows at a sample, or the worst of them."""

    miss: float  # the error over its band, with an allowance for the loop's lag
    outside: bool  # whether the error is outside the band itself
    offset: float  # its mean while the output has been still, over the noise and that allowance
    diverging: bool
    moved: bool  # whether the output has left the place where it was still
    repeated: bool  # whether its reading is exactly the last, and no mere pause between steps
    stranded: bool  # whether it repeats further from the command than its steps explain
    unseen: float  # share of an input's range that may be needed to change that reading
    steady: bool  # whether the command is at rest
    arrived: bool  # whether the output has at some time moved as far as its command


class Verdict(NamedTuple):
    """The condition, and the counts of samples behind it."""

    condition: Condition
    approach: int  # since the start or manual control; 0 once the command has been met
    missed: float  # for which the command has lately been missed
    limited: int  # for which an input has lately been at a limit
    still: int  # for which the outputs have not moved; it waits for the inputs to
    repeated: float  # for which a reading has not changed at all; likewise
    disputed: int  # for which an alarm has stood though the signals have not borne it out


def worst(a: Errors, b: Errors) -> Errors:
    """Combine what two outputs show."""
    return Errors(
        max(a.miss, b.miss),
        a.outside or b.outside,
        max(a.offset, b.offset),
        a.diverging or b.diverging,
        a.moved or b.moved,
        a.repeated or b.repeated,
        a.stranded or b.stranded,
        max(a.unseen, b.unseen),
        a.steady and b.steady,
        a.arrived and b.arrived,
    )


def patience_of(lag: float) -> float:
    """Return the samples within which a sound loop with this `lag` deals with a load."""
    return GRACE + 3.0 * lag


def _head_start(now: Circumstances) -> int:
    """Return the samples of stillness that count before the inputs have moved.

    That leaves the outputs time to show the move.
    """
    return int(min(GRACE, patience_of(now.lag) - GRACE))


def is_answered(old: Verdict, now: Circumstances, errors: Errors) -> bool:
    """Tell whether the outputs account for the inputs' swing so far, so that it proves no fault.

    They do if they move, or if they meet their commands on readings that have lately changed.
    If they have just answered a move off a limit, that covers the input's way back too.
    """
    off_limit = old.condition == Condition.SATURATED and old.limited <= BRIEF
    if errors.moved or now.manual or (off_limit and old.still < _head_start(now)):
        return True
    live = not errors.repeated or old.repeated < _head_start(now)
    return live and old.missed == 0 and not errors.outside and errors.offset < CLEARED


def reach_verdict(
    old: Verdict,
    now: Circumstances,
    errors: Errors,
    racing: bool,
    at_limit: bool,
    effort: float,
    shift: float,
) -> Verdict:
    """Return the verdict after a sample.

    `racing` says that a sensor moves far faster than usual, and `at_limit` that an input is at a
    limit. `effort` is the inputs' swing, over their range, since it was last answered. `shift` is
    the part of that swing by which they are now to one side: all of a drift, little of a jitter.
    """
    patience, runaway = patience_of(now.lag), racing or errors.diverging or now.breached
    missed = _missed(old, now, errors, runaway, patience)
    met = missed == 0 and not (errors.outside or now.manual)
    approach = _approach(old, now, errors, met)
    # An unsure model holds a signal back while it is still far from its limit.
    held = at_limit or (now.governed and now.tracking) or (now.clipped and not errors.outside)
    limited = min(old.limited + 1, 2 * BRIEF) if held else max(old.limited - 1, 0)
    still = 0 if errors.moved or now.manual else old.still + 1
    if effort <= EFFORT + errors.unseen:
        still = min(still, _head_start(now))
    repeated = _repeated(old, now, errors, effort, shift)

    counts = Verdict(old.condition, approach, missed, limited, still, repeated, old.disputed)
    found = _condition(counts, now, errors, runaway, patience)
    shown = _no_response(counts, now, errors, patience) or _unrefuted(old, now, errors)
    if shown or now.unanswered:
        found = Condition.NO_RESPONSE
    stands = _alarm_stands(counts, found, now, errors, runaway, patience)
    swinging = old.condition == Condition.LOST_CONTROL and errors.moved  # from limit to limit
    disputed = old.disputed + 1 if stands and not swinging else 0
    if now.unanswered and not shown:  # the test may be out of date, so the alarm can end with it
        disputed = 1
    condition = old.condition if stands else found
    return Verdict(condition, approach, missed, limited, still, repeated, disputed)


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


def _repeated(
    old: Verdict, now: Circumstances, errors: Errors, effort: float, shift: float
) -> float:
    """Count on only while the inputs have done enough to change the reading.

    A coarse reading on its command hides a swing that comes back, such as a probe or another loop's
    noise. If it is stuck, the integral action takes an input to one side and keeps it there.
    """
    if not errors.repeated:
        return 0.0
    push = effort if errors.stranded or old.condition == Condition.NO_RESPONSE else shift
    count = old.repeated + 1.0
    return count if push > NUDGE + errors.unseen else min(count, float(_head_start(now)))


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
    if counts.limited > BRIEF and (errors.offset > 1 or lost or now.clipped):
        return Condition.SATURATED
    if 0 < approach < APPROACH or now.manual or (approach > 0 and 0 < counts.missed < patience):
        return Condition.LEARNING
    if lost and (errors.miss > GROSS or not now.learning):
        return Condition.LOST_CONTROL
    if now.learning:
        return Condition.LEARNING
    return Condition.SATURATED if now.beyond else Condition.OK


def _no_response(counts: Verdict, now: Circumstances, errors: Errors, patience: float) -> bool:
    """Tell whether the inputs have moved and the outputs have not.

    So does a loop that cancels a drifting load. But that meets its command, stays off its limits,
    and has a live sensor.
    """
    amiss = errors.miss > 1 or (counts.limited > BRIEF and errors.offset > 1)
    unmoved = counts.still > patience and amiss and not now.governed
    tested = now.unanswered and amiss and counts.still >= _head_start(now)
    return counts.repeated > patience or unmoved or tested


def _unrefuted(old: Verdict, now: Circumstances, errors: Errors) -> bool:
    """Tell whether the signals have shown no response, and no sign of life since.

    A command that comes to a dead plant's output is no such sign. A move is, and so is the least
    change of a reading that had stopped, if nothing else is wrong.
    """
    undisputed = old.condition == Condition.NO_RESPONSE and old.disputed == 0
    resumed = old.repeated >= _head_start(now) and not errors.repeated
    alive = errors.moved or (resumed and old.missed == 0 and old.limited == 0)
    return undisputed and now.tracking and not alive


def _alarm_stands(
    counts: Verdict,
    found: Condition,
    now: Circumstances,
    errors: Errors,
    runaway: bool,
    patience: float,
) -> bool:
    """Tell whether the last condition is an alarm that must not yet give way to the one `found`.

    It ends once the command is clearly met. Another alarm takes its place at once if that is
    graver news, and else once it has been found for as long as the loop's patience.
    """
    old = counts.condition
    if found == old or not _is_alarm(old) or now.manual:
        return False
    if _is_alarm(found):
        graver = found == Condition.NO_RESPONSE or (runaway and found == Condition.LOST_CONTROL)
        return not graver and counts.disputed < patience
    approaching = found == Condition.LEARNING and counts.approach > 0
    if approaching and (old == Condition.NO_RESPONSE or counts.disputed >= patience):
        return False  # the probe has been answered, or the input has long left its limit
    unmet = errors.offset > CLEARED or (counts.missed > 0 and counts.limited > BRIEF)
    pressed = old == Condition.SATURATED and counts.limited > 0 and unmet
    return errors.miss > 1 or counts.missed > min(CLEARED * patience, GRACE) or pressed


def _is_alarm(condition: Condition) -> bool:
    return condition != Condition.LEARNING and condition != Condition.OK
