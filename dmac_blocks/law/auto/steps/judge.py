"""Tell health what the law has been doing. Changes health."""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...health import watch
from ...health.verdict import GRACE, USUAL_LAG, Circumstances
from ...settings import Settings
from .. import commands, guard
from ..monitor import REVIEWED
from ..state import State
from ..supervisor import Phase


def judge(law: Settings, s: State, y: Array) -> State:
    """Return the state with this sample's health. `y` is the tracked outputs."""
    if s.record.gap > 0:
        return s._replace(health=watch.without_sample(s.health, s.record.gap))
    sizes, xi, tracking = law.sizes, s.record.past[:2, law.sizes.xi], s.supervisor.tracking
    beyond = breached = False
    if law.guard.limits and tracking:
        scales = s.monitor.white_noise, s.estimate.spread, s.screen.largest
        beyond, breached = guard.breach(law, xi[0], *scales)
    at_limit = s.health.verdict.limited > 0
    now = Circumstances(
        age=s.record.age,
        manual=s.feedback.manual,
        lag=allowed_lag(law, s.compensator.lag),
        ramping=s.feedback.ramp > 0,
        tracking=tracking,
        learning=s.supervisor.phase != Phase.TRACKING,
        governed=is_governed(law, s),
        clipped=s.commands.clipped,
        beyond=beyond,
        breached=breached,
        unanswered=s.probe.unanswered > GRACE or (s.nudge.unanswered and at_limit),
    )
    r, ahead = commands.in_force(sizes, s.commands), commands.impending(sizes, s.commands)
    # A test move is no sign that the feedback has left its limit, and has its own verdict.
    u = s.record.past[REVIEWED + 1 - s.nudge.left, sizes.u] if s.nudge.left else s.feedback.control
    health = watch.judge(law, s.health, now, r, y, xi[0] - xi[1], u, ahead)
    return s._replace(health=health)


def is_governed(law: Settings, s: State) -> bool:
    """Tell whether an output limit explains a miss. It does not if the inputs have run out."""
    if not s.governor.active or s.nudge.left:
        return False
    u = s.feedback.control
    return not (s.supervisor.tracking and all((u <= law.action.lower) | (u >= law.action.upper)))


def allowed_lag(law: Settings, designed: float) -> float:
    """Return the samples by which the outputs may lag a command, for a loop so `designed`."""
    lag = designed if designed > 0 else USUAL_LAG
    if lag > USUAL_LAG:  # only a rate limit excuses that, up to the time to cross half the range
        half = 0.5 * (law.action.upper - law.action.lower)
        crossing = np.where(np.isfinite(half), half, 0.0) / law.action.slew
        lag = min(lag, float(crossing.max(initial=USUAL_LAG)))
    return max(lag, law.criteria.delay, 2.0)
