"""One sample of the self-tuning law: sense, learn, supervise, design if due, act and judge.

Changes the count of samples and the commands. On a trip it also changes the guard, the control and
health. It leaves the rest to `steps/`.
"""

from __future__ import annotations

import numpy as np

from ...numerics.kernels import Array
from ..health import watch
from ..settings import Operator, Settings
from . import commands, feedback, guard
from .state import State, fresh
from .steps.act import act
from .steps.design import redesign
from .steps.episode import restart, take_new_limits
from .steps.govern import govern
from .steps.hand_over import hand_over
from .steps.judge import judge
from .steps.sense import measure, sense
from .steps.supervise import adapt

__all__ = ["State", "control", "fresh", "restart", "step", "take_new_limits"]


def step(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> State:
    """Return the state after one sample. It holds the control."""
    with np.errstate(all="ignore"):  # a huge reading may overflow, and the steps allow for that
        s = _take_sample(law, s, reference, sensed, operator)
    served = s.commands if s.record.gap else commands.served(law.sizes, s.commands)
    return s._replace(sample=s.sample + 1, commands=served)


def _take_sample(
    law: Settings, s: State, reference: Array, sensed: Array, operator: Operator
) -> State:
    s = s._replace(commands=commands.take_in(law, s.commands, reference))
    if law.guard.trips:
        s = s._replace(guard=guard.check_trips(law, s.guard, sensed))
    if s.guard.tripped:
        safe = feedback.forced(s.feedback, law.guard.safe_input)
        return s._replace(feedback=safe, health=watch.tripped(s.health))

    was_tracking = s.supervisor.tracking
    s, y = sense(law, s, sensed, operator), sensed[law.action.tracked]
    if s.record.gap == 0:
        s, due = adapt(law, measure(law, s, y), operator.frozen)
        if due:
            s = redesign(law, s, y)
        if not operator.frozen:
            s = hand_over(law, s, y, was_tracking, due)
        if law.guard.limits:
            s = govern(law, s)
    return judge(law, act(law, s, y, operator), y)


def control(s: State) -> Array:
    """Return the control that the last sample set."""
    return s.feedback.control
