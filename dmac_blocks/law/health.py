"""Say how the loop is doing, from its signals rather than from its model."""

from __future__ import annotations

from typing import NamedTuple

from ..numerics.kernels import Array, clear, larger, smaller
from .actuating import clipped
from .auto.anticipate import impending
from .settings import Settings
from .state import LEARNING, LOST_CONTROL, NO_RESPONSE, OK, SATURATED, TRIPPED, State

# An error is no miss if it is within any of these.
BAND = 0.05  # of the largest move that was commanded and made
REMNANT = 0.002  # of the farthest that the output has been
IDLE = 0.1  # or BAND of that, while the moves commanded are less than this share of it
NOISE_BAND = 5.0  # times the noise
STEPS = 1.5  # of a quantised sensor
SLOWEST = 30.0  # samples of lag that a loop is allowed, unless its settings ask for more
GRACE = 20.0  # samples, on top of three lags, for which a load may keep the command missed
BRIEF = 8.0  # samples at a limit, or without a measurement, that are not worth reporting
FAR = 2.0  # moves; a growing error beyond this is running away
GROSS = 6.0  # bands; a probe does not excuse an error of this size
RACING = 4.0  # times its usual pace at which any sensor is running away
HASTE = 3.0  # a runaway uses up the patience this much faster
EFFORT = 0.05  # share of its range through which an input must move before stillness counts
NUDGE = 0.02  # or before a reading that does not change at all counts
BREACH = 0.2  # of the spread that a signal has had; this far past a limit, it is running away
APPROACH = 1000.0  # samples for which a first approach to the command counts as learning
ARRIVED = 10.0  # they run out this much faster once a tracking loop has gone the whole distance


class _Errors(NamedTuple):
    """The worst of the tracked outputs, at one sample."""

    miss: float  # the error over its band, with an allowance for the loop's lag
    owing: bool  # whether the error is outside the band itself
    off: bool  # whether it is more than noise
    fleeing: bool
    moved: bool  # whether an output has left the place where it was still
    steady: bool  # whether the commands are at rest
    arrived: bool  # whether each output has at some time moved as far as its command


def judge(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Set `s.health`."""
    if s.tripped > 0:
        s.health = TRIPPED
        return
    if s.gap > 0:
        if s.gap > BRIEF:
            s.health = LOST_CONTROL
        return
    if s.age == 1:
        _start(law, s, sensed)
    lag = allowed_lag(law, s)
    patience, errors = GRACE + 3.0 * lag, _errors(law, s, reference, sensed, lag)
    racing = _racing(law, s, errors.steady and s.approach == 0 and s.tracking > 0)
    fleeing = racing or errors.fleeing or (law.guard.limits and _breached(law, s))
    _count(law, s, errors, fleeing, patience)
    lost, stays = s.missed >= patience, s.health == LOST_CONTROL and s.approach == 0
    relearning = s.tracking == 0 or s.mending > 0
    if _no_response(law, s, errors, patience):
        s.health = NO_RESPONSE
    elif lost and (fleeing or (stays and s.limited < 2.0 * BRIEF)):
        s.health = LOST_CONTROL
    elif s.limited > BRIEF and (errors.off or lost or s.clipped > 0):
        s.health = SATURATED
    elif 0 < s.approach < APPROACH or s.manual > 0 or (s.approach > 0 and 0 < s.missed < patience):
        s.health = LEARNING
    elif lost and (errors.miss > GROSS or not relearning):
        s.health = LOST_CONTROL
    else:
        s.health = LEARNING if relearning else OK


def _start(law: Settings, s: State, sensed: Array) -> None:
    clear(s.pace)
    s.approach = 1.0
    for j in range(law.sizes.p):
        y = sensed[law.action.tracked[j]]
        s.first[j] = s.expected[j] = s.outputs[0, j] = s.outputs[1, j] = s.resting[j] = y
        s.scale[j] = s.farthest[j] = s.jitter[j] = s.resolution[j] = 0.0


def allowed_lag(law: Settings, s: State) -> float:
    """Return the samples by which the outputs may lag a command."""
    slowest, action = SLOWEST, law.action
    for i in range(law.sizes.m):
        if action.slew[i] < 1e300 and action.upper[i] - action.lower[i] < 1e300:
            slowest = max(slowest, 0.5 * (action.upper[i] - action.lower[i]) / action.slew[i])
    lag = smaller(s.lag, slowest) if s.lag > 0 else SLOWEST
    return larger(lag, law.design.delay, 2.0)


def _count(law: Settings, s: State, errors: _Errors, fleeing: bool, patience: float) -> None:
    # An oscillation passes through the band, so a good sample counts for less than a bad one.
    step = HASTE if fleeing else 1.0 if errors.miss > 1 else 0.0 if errors.owing else -0.5
    if s.governed > 0 and not fleeing:  # an output limit explains the miss
        step = min(step, 0.0)
    s.missed = clipped(s.missed + step, 0.0, patience + BRIEF)
    s.still = 0.0 if errors.moved else s.still + 1
    if s.approach > 0:
        s.approach += ARRIVED if errors.arrived and s.tracking > 0 else 1.0
    if s.manual > 0:  # the operator is not following the command
        s.missed, s.still, s.approach = 0.0, 0.0, 1.0
    elif s.missed == 0 and not errors.owing:
        s.deaf, s.approach = 0.0, s.approach * (not errors.steady)
    # An unsure model holds a signal back while it is still far from its limit.
    at_limit = (s.governed > 0 and s.tracking > 0) or (s.clipped > 0 and not errors.owing)
    for i in range(law.sizes.m):
        at_limit = at_limit or not law.action.lower[i] < s.control[i] < law.action.upper[i]
    s.limited = clipped(s.limited + (1.0 if at_limit else -1.0), 0.0, 2.0 * BRIEF)


def _no_response(law: Settings, s: State, errors: _Errors, patience: float) -> bool:
    """Tell whether the inputs have moved and the outputs have not.

    So does a loop that cancels a drifting load. But that meets its command, stays off its limits,
    and has a live sensor.
    """
    effort, amiss = _effort(law, s), errors.miss > 1 or (s.limited > BRIEF and errors.off)
    # A quiet sensor still gets time to show a move that has yet to come.
    if effort <= NUDGE and s.flat > patience - GRACE:
        s.flat = patience - GRACE
    stuck = s.flat > patience and effort > NUDGE
    unmoved = stuck or (s.still > patience and effort > EFFORT and amiss and s.governed == 0)
    before = s.health == NO_RESPONSE and not errors.moved and s.tracking > 0
    return unmoved or before or s.silent > GRACE or (s.deaf > 0 and s.limited > 0)


def _errors(law: Settings, s: State, reference: Array, sensed: Array, lag: float) -> _Errors:
    worst, owing, off, fleeing, moved, steady, flat = 0.0, False, False, False, False, True, False
    arrived = True
    for j in range(law.sizes.p):
        r, y, last = float(reference[j]), float(sensed[law.action.tracked[j]]), s.outputs[0, j]
        if s.manual > 0 or s.ramp > 0:
            s.expected[j] = y
        expected, first, resting = s.expected[j], s.first[j], s.resting[j]
        owed, error = abs(r - expected), abs(r - y)
        if law.sizes.preview > 0:
            owed += impending(law, s, j)
        s.expected[j] = expected + (r - expected) / lag
        asked, gone, farthest, scale = abs(r - first), abs(y - first), s.farthest[j], s.scale[j]
        if gone > farthest:
            s.farthest[j] = farthest = gone
        if asked > scale and farthest > scale:
            s.scale[j] = scale = smaller(asked, farthest)
        arrived = arrived and farthest >= asked
        if law.design.output_scale[j] > 0:
            scale = law.design.output_scale[j]
        noise = larger(NOISE_BAND * s.jitter[j], STEPS * s.resolution[j], 1e-100)
        idle = scale < IDLE * farthest and scale < noise / BAND
        band = larger(BAND * scale, (BAND if idle else REMNANT) * farthest, noise)
        miss = error / (band + 2.0 * owed)
        if band == BAND * scale and error > abs(r - last):
            fleeing = fleeing or smaller(error - 2.0 * owed, gone) > FAR * scale
        away = abs(y - resting)
        if away > noise and away > BAND * error:
            resting, moved = y, True
        s.resting[j] = resting + (y - resting) / (s.still + 2.0)
        worst = miss if miss > worst else worst
        steady, flat = steady and owed <= band, flat or y == last
        owing, off = owing or error > band, off or error > noise + 2.0 * owed
        # A failing loop's ringing must not pass for noise.
        _measure_noise(s, j, y, last, miss < 1 or s.tracking == 0)
    s.flat = s.flat + 1 if flat else 0.0
    return _Errors(worst, owing, off, fleeing, moved, steady, arrived)


def _measure_noise(s: State, j: int, y: float, last: float, calm: bool) -> None:
    # Half the second difference is about one standard deviation of white noise.
    step, rough, jitter = abs(y - last), 0.5 * abs(y - 2.0 * last + s.outputs[1, j]), s.jitter[j]
    if s.age < GRACE:
        s.jitter[j] = jitter + (rough - jitter) / s.age
    elif calm:
        s.jitter[j] = jitter + (smaller(rough, 3.0 * jitter) - jitter) / SLOWEST
    if step > 0 and not 0 < s.resolution[j] < step:
        s.resolution[j] = step
    s.outputs[1, j], s.outputs[0, j] = last, y


def _racing(law: Settings, s: State, settled: bool) -> bool:
    """Tell whether a sensor, tracked or not, moves far faster than commands have ever made it."""
    n, racing = law.sizes.n, False
    for i in range(n):
        change, pace = abs(float(s.past[0, i - n]) - float(s.past[1, i - n])), s.pace[i]
        if change > pace and (not settled or pace == 0):
            s.pace[i] = pace = change
        racing = racing or change > RACING * pace
    return racing


def _breached(law: Settings, s: State) -> bool:
    """Tell whether a signal is clearly past its output limit, although the model is trusted."""
    n, breached = law.sizes.n, False
    for i in range(n):
        y, lower, upper = s.past[0, i - n], law.guard.allowed[0, i], law.guard.allowed[1, i]
        slack = NOISE_BAND * s.hiss[i] + BREACH * s.widest[i]
        breached = breached or not lower - slack <= y <= upper + slack
    return breached and s.tracking > 0


def _effort(law: Settings, s: State) -> float:
    """Return the widest swing of an input, over its range, while the outputs have been still."""
    effort = 0.0
    for i in range(law.sizes.m):
        u, span = s.control[i], law.action.upper[i] - law.action.lower[i]
        low, high, moved = s.swing[0, i], s.swing[1, i], s.still == 0
        if moved or u < low:
            s.swing[0, i] = low = u
        if moved or u > high:
            s.swing[1, i] = high = u
        if not span < 1e300:  # with no limits, the input's own size stands in
            span = abs(low) + abs(high) + 1e-100
        effort = larger(effort, (high - low) / span)
    return effort
