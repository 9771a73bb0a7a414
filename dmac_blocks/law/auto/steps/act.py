"""Set the control: by hand, held over a lost sample, or by feedback with the probe.

Changes the feedback, and writes the control into the record. Calls `excite.py`.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...actuator import dither
from ...sensor import SHORT_GAP
from ...settings import Operator, Settings
from .. import commands, feedback, record, supervisor
from ..feedback import Feedback
from ..state import State
from .excite import excite


def act(law: Settings, s: State, y: Array, operator: Operator) -> State:
    """Return the state with this sample's control. `y` is the tracked outputs."""
    old = feedback.ramped(s.feedback)
    last = s.record.past[1, law.sizes.u] if s.record.age > 0 else old.control
    if operator.manual is not None:
        new = feedback.by_hand(law, old, operator.manual, last)
    elif s.record.gap > 0:
        new = feedback.held(law, old, last, _missed_increment(law, s))
    elif old.manual:
        new = feedback.taken_over(law, old, s.compensator, s.record)
    else:
        s, v = s._replace(feedback=old), np.zeros(law.sizes.m)
        if not operator.frozen:
            s, v = excite(law, s, y, dither(law.excitation, s.sample))
        new = _feed_back(law, s, y, v, last, operator.frozen)
    return s._replace(feedback=new, record=record.amended(s.record, law.sizes.u, new.control))


def _feed_back(law: Settings, s: State, y: Array, v: Array, last: Array, frozen: bool) -> Feedback:
    old, closed, r = s.feedback, s.supervisor.closed, commands.in_force(law.sizes, s.commands)
    if law.action.incremental and closed:
        change = r - s.commands.last if s.record.age > 1 else np.zeros_like(r)
        change, q = feedback.within_reach(law, s.gauge.move, change, old.integrator)
        added = s.compensator.feedforward.dot(change) + s.governor.correction
        demand = _increment(law, s, q) + (last - old.excitation + old.backlog + added)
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


def _missed_increment(law: Settings, s: State) -> Array | float:
    """Return the increment at a stand-in, since only the sum of them all cancels sensor noise."""
    bridged = s.record.age > 0 and s.record.gap <= SHORT_GAP and not s.screen.doubted
    if bridged and law.action.incremental and s.supervisor.closed and not s.feedback.manual:
        return _increment(law, s, s.feedback.integrator)
    return 0.0


def _increment(law: Settings, s: State, q: Array) -> Array:
    return feedback.increment(law, s.compensator, s.record, s.observer, s.commands, q)
