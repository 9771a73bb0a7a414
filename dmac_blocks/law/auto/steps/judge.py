"""Tell health what the law has been doing. Changes health."""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...health import watch
from ...health.verdict import USUAL_LAG, Circumstances
from ...settings import Settings
from .. import commands, guard
from ..state import State
from ..supervisor import Phase


def judge(law: Settings, s: State, y: Array) -> State:
    """Return the state with this sample's health. `y` is the tracked outputs."""
    if s.record.gap > 0:
        return s._replace(health=watch.without_sample(s.health, s.record.gap))
    sizes, xi, tracking = law.sizes, s.record.past[:2, law.sizes.xi], s.supervisor.tracking
    limited = law.guard.limits and tracking
    now = Circumstances(
        age=s.record.age,
        manual=s.feedback.manual,
        lag=allowed_lag(law, s.compensator.lag),
        ramping=s.feedback.ramp > 0,
        tracking=tracking,
        learning=s.supervisor.phase != Phase.TRACKING,
        governed=s.governor.active,
        clipped=s.commands.clipped,
        breached=limited
        and guard.is_breached(law, xi[0], s.monitor.white_noise, s.estimate.spread),
        unanswered=s.probe.unanswered,
    )
    r, ahead = commands.in_force(sizes, s.commands), commands.impending(sizes, s.commands)
    health = watch.judge(law, s.health, now, r, y, xi[0] - xi[1], s.feedback.control, ahead)
    return s._replace(health=health)


def allowed_lag(law: Settings, designed: float) -> float:
    """Return the samples by which the outputs may lag a command, for a loop so `designed`."""
    lag = designed if designed > 0 else USUAL_LAG
    if lag > USUAL_LAG:  # only a rate limit excuses that, up to the time to cross half the range
        half = 0.5 * (law.action.upper - law.action.lower)
        crossing = np.where(np.isfinite(half), half, 0.0) / law.action.slew
        lag = min(lag, float(crossing.max(initial=USUAL_LAG)))
    return max(lag, law.criteria.delay, 2.0)
