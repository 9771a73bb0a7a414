"""Set the control: by hand, held over a lost sample, by the nominal controller, or by feedback.

Changes the feedback and the nominal controller's state, and writes the control into the record.
Calls `excite.py`.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array, clipped
from ...actuator import dither
from ...settings import Incumbent, Operator, Settings
from .. import commands, feedback, nominal, nudge, record, supervisor
from ..drift import drift
from ..feedback import Feedback
from ..state import State
from .catch_up import will_fill
from .excite import excite


def act(law: Settings, s: State, y: Array, operator: Operator) -> State:
    """Return the state with this sample's control. `y` is the tracked outputs."""
    old = feedback.ramped(s.feedback)
    last = s.record.past[1, law.sizes.u] if s.record.age > 0 else old.control
    if operator.manual is not None:
        new = feedback.by_hand(law, old, operator.manual, last)
    elif s.record.gap > 0:
        new = feedback.held(law, old, last, _backlog_in_gap(law, s))
    elif law.start.nominal is not None and nominal.drives(law, s.nominal):
        s, new = _by_nominal(law, law.start.nominal, s._replace(feedback=old), y, last, operator)
    elif old.manual:
        new = feedback.taken_over(law, old, s.compensator, s.record)
    else:
        s, v = s._replace(feedback=old), np.zeros(law.sizes.m)
        if not operator.frozen:
            s, v = excite(law, s, y, dither(law.excitation, s.sample))
        new = _feed_back(law, s, y, v, last, operator.frozen)
        if s.nudge.left:
            new = feedback.nudged(law, new, nudge.signal(s.nudge), last)
    return s._replace(feedback=new, record=record.amended(s.record, law.sizes.u, new.control))


def _by_nominal(
    law: Settings, controller: Incumbent, s: State, y: Array, last: Array, operator: Operator
) -> tuple[State, Feedback]:
    """Leave the feedback as if it had set this control, so that it can go on without a bump."""
    r, x, signals = commands.in_force(law.sizes, s.commands), s.nominal.state, s.record.past[0]
    if s.record.age == 1:
        x = nominal.started(law, controller, s.sample, r, signals)
    elif s.feedback.manual:
        x = nominal.at_rest(law, controller, s.sample, signals)
    x, demand = controller(s.sample, x, nominal.reading(law.sizes, r, signals))
    demand = clipped(demand, law.action.lower, law.action.upper)  # so the probe can leave a limit
    s, v = s._replace(nominal=nominal.advanced(s.nominal, x)), np.zeros(law.sizes.m)
    if not operator.frozen:
        s, v = excite(law, s, y, dither(law.excitation, s.sample))
    return s, feedback.act_incrementally(law, s.feedback, demand, v, last, r - y, closed=False)


def _feed_back(law: Settings, s: State, y: Array, v: Array, last: Array, frozen: bool) -> Feedback:
    old, closed, r = s.feedback, s.supervisor.closed, commands.in_force(law.sizes, s.commands)
    if law.action.incremental and closed:
        q, added = feedback.within_reach(law, s.gauge.move, old.integrator), s.governor.correction
        if not frozen and _may_drift(law, s):
            added = added + drift(
                law, s.compensator, last, s.record.past[0, law.sizes.xi], s.estimate.spread
            )
        demand = feedback.increment(law, s.compensator, s.record, s.observer, q)
        demand = feedback.with_feedforward(law, s.compensator, s.record, s.commands, demand)
        demand = demand + (last - old.excitation + old.backlog + added)
    else:
        demand = feedback.state_feedback(law, s.compensator, s.record, old.integrator) + old.bias

    if law.action.incremental:
        ramp = 1.0 if supervisor.must_stay(s.supervisor) and not frozen else old.ramp
        target = r + ramp * (s.gauge.anchor - r) if ramp else r
        return feedback.act_incrementally(law, old, demand, v, last, target - y, closed)
    # Nothing is integrated while the law waits for a gain.
    waits = not closed and (law.excitation.probe > 0 or law.criteria.gate)
    error = np.zeros_like(r) if waits else r - y
    return feedback.act_positionally(law, old, demand, v, last, error, s.compensator.gain)


def _may_drift(law: Settings, s: State) -> bool:
    """Tell whether there are spare inputs, and a gain that comes with a trusted model of them."""
    spare = law.sizes.m > law.sizes.p and s.supervisor.tracking
    return spare and s.compensator.lag > 0 and bool(s.compensator.predictor.any())


def _backlog_in_gap(law: Settings, s: State) -> Array:
    """Add this sample's feedforward to the backlog. `catch_up.py` will add its feedback."""
    owed = s.feedback.backlog
    if will_fill(s) and law.action.incremental and s.supervisor.closed and not s.feedback.manual:
        return feedback.with_feedforward(law, s.compensator, s.record, s.commands, owed)
    return owed
