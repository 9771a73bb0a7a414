"""Say how the loop is doing, from its signals rather than from its model."""

from __future__ import annotations

from ..numerics.kernels import Array, assign
from .settings import Settings
from .state import LEARNING, LOST_CONTROL, NO_RESPONSE, OK, SATURATED, TRACKING, State

BAND = 0.05  # of the largest move commanded; a smaller error is no miss
NOISE_BAND = 5.0  # and nor is one within this many times the noise
SLOWEST = 30.0  # samples of lag that a loop is allowed, unless `response_time` asks for more
GRACE = 20.0  # samples, on top of three lags, for which a load may keep the command missed
BRIEF = 8.0  # samples at a limit, or without a measurement, that are not worth reporting
RUNAWAY = 4.0  # an error or a sensor's pace of this many times the usual is not waited on
EFFORT = 0.1  # share of its range through which an input must move before silence counts


def judge(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Set `s.health`."""
    if s.gap > 0:
        if s.gap > BRIEF:
            s.health = LOST_CONTROL
        return
    lag = max(min(s.lag, SLOWEST) if s.lag > 0 else SLOWEST, law.design.delay, 2.0)
    patience = GRACE + 3.0 * lag
    miss, settled = _miss(law, s, reference, sensed, lag)
    racing = _racing(law, s, settled and s.phase == TRACKING)
    if s.manual > 0:  # the operator is not following the command
        miss = 0.0
    step = patience / BRIEF if miss > RUNAWAY / BAND / 4 else 1.0 if miss > 1 or racing else -1.0
    # An oscillation passes through the band, so a good sample counts for less than a bad one.
    s.missed = min(max(s.missed + max(step, -0.5), 0.0), patience + 0.5 * GRACE)
    at_limit, effort = _inputs(law, s)
    s.limited = min(max(s.limited + (1.0 if at_limit else -1.0), 0.0), 2.0 * BRIEF)
    if s.missed == 0:
        s.deaf = 0.0
    if s.deaf > 0 or s.silent > GRACE or (s.still > patience and effort > EFFORT):
        s.health = NO_RESPONSE
    elif s.missed >= patience and (racing or miss > RUNAWAY / BAND):
        s.health = LOST_CONTROL
    elif s.limited > BRIEF and (miss > 1 or s.missed >= patience):
        s.health = SATURATED
    elif s.phase != TRACKING:
        s.health = LEARNING
    else:
        s.health = LOST_CONTROL if s.missed >= patience else OK


def _miss(
    law: Settings, s: State, reference: Array, sensed: Array, lag: float
) -> tuple[float, bool]:
    """Return the worst error over what is tolerated, and whether the command is at rest."""
    worst, settled, moved = 0.0, True, False
    for j in range(law.sizes.p):
        y = sensed[law.action.tracked[j]]
        if s.age == 1:
            s.expected[j] = s.outputs[0, j] = s.outputs[1, j] = s.resting[j] = y
        owed, error = abs(reference[j] - s.expected[j]), abs(reference[j] - y)
        s.expected[j] += (reference[j] - s.expected[j]) / lag
        # Only what the outputs have done widens the band, or a wild command would, for good.
        s.scale[j] = max(s.scale[j], min(owed, abs(y - s.outputs[0, j]) * lag))
        given = law.design.output_scale[j]
        band = max(BAND * (given if given > 0 else s.scale[j]), NOISE_BAND * s.jitter[j], 1e-100)
        miss = error / (band + 2.0 * owed)
        # Half the second difference is about one standard deviation of white noise.
        rough = 0.5 * abs(y - 2.0 * s.outputs[0, j] + s.outputs[1, j])
        if s.age < GRACE:
            s.jitter[j] += (rough - s.jitter[j]) / s.age
        elif miss < 1 or rough < s.jitter[j]:
            s.jitter[j] += (min(rough, 3.0 * s.jitter[j]) - s.jitter[j]) / SLOWEST
        s.outputs[1, j], s.outputs[0, j] = s.outputs[0, j], y
        if error > band and abs(y - s.resting[j]) > max(NOISE_BAND * s.jitter[j], BAND * error):
            s.resting[j], moved = y, True
        worst, settled = max(worst, miss), settled and owed < band
    s.still = 0.0 if moved or worst < 1 else s.still + 1
    return worst, settled


def _racing(law: Settings, s: State, settled: bool) -> bool:
    """Tell whether a sensor, tracked or not, moves far faster than commands have ever made it."""
    m, racing = law.sizes.m, False
    for i in range(law.sizes.n):
        change = abs(s.past[0, m + i] - s.past[1, m + i])
        if not settled or s.pace[i] == 0:
            s.pace[i] = max(s.pace[i], change)
        racing = racing or change > RUNAWAY * s.pace[i]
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
        effort = max(effort, (high - low) / (span if span < 1e300 else abs(low) + abs(high) + 1e-100))
    return at_limit, effort
