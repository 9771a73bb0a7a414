"""Find the dead ends, and begin a test move to get out of them.

Changes the test move, and has the monitor hold its samples back.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ....numerics.threads import OneThread
from ...health.output import BAND
from ...health.verdict import patience_of
from ...settings import RECENT, Settings, by_lag
from .. import commands, monitor, nudge
from ..fallback import Standing
from ..monitor import REVIEWED
from ..state import State
from .judge import allowed_lag, is_governed

WILD_SWING = 0.5  # share of its range through which a ringing input goes, there and back
WORSE = 2.0  # an error this many times that at the last try cuts the wait short
AUDIBLE = 30.0  # a test is sized for an error of at least this many times the noise


def waited(law: Settings, s: State) -> State:
    """Count a sample off. Manual control ends a test."""
    if s.nudge.tries == s.nudge.wait == 0 or not s.supervisor.tracking:
        return s
    missed = s.health.verdict.missed > 0
    new = nudge.passed(s.nudge, not missed and s.fallback.rival != Standing.UNTESTED)
    if missed and new.wait > REVIEWED and error(law, s) > WORSE * new.error:
        new = nudge.hastened(new)
    return s._replace(nudge=nudge.ended(new) if s.feedback.manual else new)


def counted(law: Settings, s: State) -> State:
    """Count a try."""
    return s._replace(nudge=nudge.tried(s.nudge, float(_errors(law, s).max())))


def error(law: Settings, s: State) -> float:
    """Return the largest error of the outputs now, in moves."""
    return float(_errors(law, s)[0])


def is_ringing(law: Settings, s: State) -> bool:
    """Tell whether a loop that is stuck swings too wildly for a test to show anything."""
    return (_is_surprised(s) or s.gauge.steady > RECENT) and _swings_wildly(law, s)


def _swings_wildly(law: Settings, s: State) -> bool:
    """Tell whether an input has lately gone through much of its range, there and back."""
    u = s.record.past[:RECENT, law.sizes.u]
    ways = u - np.minimum.accumulate(u), np.maximum.accumulate(u) - u
    swings = np.max(ways, axis=1).min(axis=0)
    return any(swings > WILD_SWING * (law.action.upper - law.action.lower))


def is_in_doubt(law: Settings, s: State, stuck: bool) -> bool:
    """Tell whether a test is called for, by a rival that has had none or by a dead end.

    A command that the model itself shows to be out of reach casts no doubt on it.
    """
    untested = s.fallback.rival == Standing.UNTESTED
    return (untested or (stuck and _is_surprised(s))) and may_test(law, s)


def _is_surprised(s: State) -> bool:
    return s.fallback.on_trial or s.monitor.alarms > 0 or s.monitor.incident > 0


def is_stuck(law: Settings, s: State) -> bool:
    """Tell whether the command has long been missed, with no progress, and a try is allowed."""
    missed = s.health.verdict.missed
    if missed == 0 or s.nudge.wait > 0 or not s.supervisor.tracking:
        return False
    if missed < patience_of(allowed_lag(law, s.compensator.lag)):
        return False
    errors = _errors(law, s)
    newer, older = errors.reshape(2, -1).mean(axis=1)
    least = BAND if s.health.verdict.limited else _audible(law, s)
    return bool(newer > (1 - BAND) * older and errors[: RECENT // 4].max() > least)


def may_test(law: Settings, s: State) -> bool:
    """Tell whether a test move is allowed now."""
    busy = s.nudge.wait > 0 or s.feedback.manual or is_governed(law, s)
    return law.excitation.probe > 0 and s.supervisor.tracking and s.supervisor.closed and not busy


def test(law: Settings, s: State) -> State:
    """Begin a test move, in proportion to the recent errors, and clear of the noise."""
    errors = max(_errors(law, s).max(), _audible(law, s)) * s.gauge.size
    theta = by_lag(law.sizes, s.estimate.coefficients, law.sizes.lags)
    design = s.compensator._replace(predictor=theta.reshape(law.sizes.n, -1))
    with OneThread():
        begun = nudge.begun(law, counted(law, s).nudge, design, errors, s.feedback.control)
    return s._replace(nudge=begun, monitor=monitor.holding(s.monitor))


def pinned(law: Settings, s: State) -> Array:
    """Tell which inputs the feedback has kept at a limit for most of the present test."""
    if not s.nudge.left:
        return np.zeros(law.sizes.m, bool)
    u = s.record.past[1 : REVIEWED - s.nudge.left + 2, law.sizes.u]
    away = np.where(s.nudge.step > 0, u - law.action.lower, law.action.upper - u)
    return away.mean(axis=0) <= np.abs(s.nudge.step)


def _audible(law: Settings, s: State) -> float:
    """Return the least error, in moves, for which a test would stand clear of the noise."""
    noise = law.criteria.on_outputs(s.estimate.noise) / s.gauge.size
    return float(np.clip(AUDIBLE * noise.max(), BAND, 1.0))


def _errors(law: Settings, s: State) -> Array:
    """Return how far the worst output has been from the present command, in moves; newest first."""
    y = s.record.past[:RECENT, law.sizes.xi] @ law.criteria.C.T
    return (np.abs(commands.in_force(law.sizes, s.commands) - y) / s.gauge.size).max(axis=1)
