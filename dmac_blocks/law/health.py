"""Say how the loop is doing, from its signals rather than from its model."""

from __future__ import annotations

from ..numerics.kernels import Array, assign
from .settings import Settings
from .state import LEARNING, LOST_CONTROL, NO_RESPONSE, OK, SATURATED, State

# An error is no miss if it is within any of these.
BAND = 0.05  # of the largest move that was commanded and made
REMNANT = 0.002  # of the farthest that the output has been; it matters if no move was commanded
NOISE_BAND = 5.0  # times the noise
SLOWEST = 30.0  # samples of lag that a loop is allowed, unless `response_time` asks for more
GRACE = 20.0  # samples, on top of three lags, for which a load may keep the command missed
BRIEF = 8.0  # samples at a limit, or without a measurement, that are not worth reporting
FAR = 2.0  # moves; a growing error beyond this is running away
RACING = 4.0  # times its usual pace at which any sensor is
HASTE = 3.0  # a runaway uses up the patience this much faster
EFFORT = 0.1  # share of its range through which an input must move before stillness counts
APPROACH = 1000.0  # samples for which a first approach to the command counts as learning


def judge(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Set `s.health`."""
    if s.gap > 0:
        if s.gap > BRIEF:
            s.health = LOST_CONTROL
        return
    if s.age == 1:
        _start(law, s, sensed)
    lag = max(min(s.lag, SLOWEST) if s.lag > 0 else SLOWEST, law.design.delay, 2.0)
    patience = GRACE + 3.0 * lag
    miss, fleeing, steady = _outputs(law, s, reference, sensed, lag)
    fleeing = _racing(law, s, steady and s.arrived > 0 and s.tracking > 0) or fleeing
    if s.manual > 0:  # the operator is not following the command
        miss, fleeing = 0.0, False
    # An oscillation passes through the band, so a good sample counts for less than a bad one.
    step = HASTE if fleeing else 1.0 if miss > 1 else -0.5
    s.missed = min(max(s.missed + step, 0.0), patience + BRIEF)
    at_limit, effort = _inputs(law, s)
    s.limited = min(max(s.limited + (1.0 if at_limit else -1.0), 0.0), 2.0 * BRIEF)
    if s.missed == 0:
        s.deaf, s.arrived = 0.0, max(s.arrived, steady)
    lost, stays = s.missed >= patience, s.health == LOST_CONTROL and s.arrived > 0
    if (
        (s.deaf > 0 and s.limited > 0)
        or s.silent > GRACE
        or (s.still > patience and effort > EFFORT)
    ):
        s.health = NO_RESPONSE
    elif lost and (fleeing or (stays and s.limited < 2.0 * BRIEF)):
        s.health = LOST_CONTROL
    elif s.limited > BRIEF and (miss > 1 or lost):
        s.health = SATURATED
    elif s.tracking == 0 or s.mending > 0 or (s.arrived == 0 and s.age < APPROACH):
        s.health = LEARNING
    else:
        s.health = LOST_CONTROL if lost else OK


def _start(law: Settings, s: State, sensed: Array) -> None:
    s.pace[:] = 0.0
    for j in range(law.sizes.p):
        y = sensed[law.action.tracked[j]]
        s.first[j] = s.expected[j] = s.outputs[0, j] = s.outputs[1, j] = s.resting[j] = y
        s.scale[j] = s.farthest[j] = s.jitter[j] = 0.0


def _outputs(
    law: Settings, s: State, reference: Array, sensed: Array, lag: float
) -> tuple[float, bool, bool]:
    """Return the worst error over its allowance, whether one flees, and whether commands rest."""
    worst, fleeing, steady, moved = 0.0, False, True, False
    for j in range(law.sizes.p):
        y, last = sensed[law.action.tracked[j]], s.outputs[0, j]
        owed, error = abs(reference[j] - s.expected[j]), abs(reference[j] - y)
        s.expected[j] += (reference[j] - s.expected[j]) / lag
        s.farthest[j] = max(s.farthest[j], abs(y - s.first[j]))
        s.scale[j] = max(s.scale[j], min(abs(reference[j] - s.first[j]), s.farthest[j]))
        scale = law.design.output_scale[j] if law.design.output_scale[j] > 0 else s.scale[j]
        band = max(BAND * scale, REMNANT * s.farthest[j], NOISE_BAND * s.jitter[j], 1e-100)
        miss = error / (band + 2.0 * owed)
        if band == BAND * scale and error > abs(reference[j] - last):
            fleeing = fleeing or min(error - 2.0 * owed, abs(y - s.first[j])) > FAR * scale
        # Half the second difference is about one standard deviation of white noise.
        rough = 0.5 * abs(y - 2.0 * last + s.outputs[1, j])
        if s.age < GRACE:
            s.jitter[j] += (rough - s.jitter[j]) / s.age
        elif miss < 1 or s.tracking == 0:  # or a failing loop's ringing would pass for noise
            s.jitter[j] += (min(rough, 3.0 * s.jitter[j]) - s.jitter[j]) / SLOWEST
        s.outputs[1, j], s.outputs[0, j] = last, y
        if error > band and abs(y - s.resting[j]) > max(NOISE_BAND * s.jitter[j], BAND * error):
            s.resting[j], moved = y, True
        worst, steady = max(worst, miss), steady and owed <= band
    s.still = 0.0 if moved or worst < 1 else s.still + 1
    return worst, fleeing, steady


def _racing(law: Settings, s: State, settled: bool) -> bool:
    """Tell whether a sensor, tracked or not, moves far faster than commands have ever made it."""
    m, racing = law.sizes.m, False
    for i in range(law.sizes.n):
        change = abs(s.past[0, m + i] - s.past[1, m + i])
        if not settled or s.pace[i] == 0:
            s.pace[i] = max(s.pace[i], change)
        racing = racing or change > RACING * s.pace[i]
    return racing


def _inputs(law: Settings, s: State) -> tuple[bool, float]:
    """Return whether an input is at a limit, and the widest swing while the outputs were still."""
    action, at_limit, effort = law.action, False, 0.0
    if s.still == 0:
        assign(s.swing[0], s.control)
        assign(s.swing[1], s.control)
    for i in range(law.sizes.m):
        u, span = s.control[i], action.upper[i] - action.lower[i]
        low, high = min(s.swing[0, i], u), max(s.swing[1, i], u)
        s.swing[0, i], s.swing[1, i] = low, high
        at_limit = at_limit or not action.lower[i] < u < action.upper[i]
        if not span < 1e300:  # with no limits, the input's own size stands in
            span = abs(low) + abs(high) + 1e-100
        effort = max(effort, (high - low) / span)
    return at_limit, effort
