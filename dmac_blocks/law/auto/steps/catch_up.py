"""Go through the samples that were lost, once the reading after them has filled them in.

They lie on the line between the readings on either side, though a lone short gap keeps the
model's predictions if they prove nearer. The model alone would not do: there is none at first, and
one that is fed its own predictions can diverge. The observer and the feedback take the samples in
turn, and the increments that they call for go into the next control.

Changes the observer, the feedback's backlog and integrator, and the estimate. Calls `supervise.py`
and `design.py`.
"""

from __future__ import annotations

from ....numerics.kernels import Array
from ...settings import Operator, Settings
from .. import estimator, feedback, observer, record
from ..state import State
from .design import redesign
from .supervise import adapt


def will_fill(s: State) -> bool:
    """Tell whether there is a gap that the next reading can fill in.

    After a doubted sample the reading may have jumped, and a line would not be its path.
    """
    return record.can_be_filled(s.record) and not s.screen.doubted


def catch_up(law: Settings, s: State, count: int, error: Array, operator: Operator) -> State:
    """Take in the `count` samples before the newest, oldest first. They may be off by `error`."""
    now, designed = s.record, False
    for ago in range(count, 0, -1):
        s = _regulate(law, s._replace(record=record.rewound(s.record, now, ago)), operator)
        s, due = _learn(law, s, error, operator.frozen)
        if due and not designed:  # more would make this one step too slow
            y = law.criteria.C @ s.record.past[0, law.sizes.xi]
            s, designed = redesign(law, s, y), True
    return s._replace(record=record.rewound(s.record, now, 0))


def _regulate(law: Settings, s: State, operator: Operator) -> State:
    if not (law.action.incremental and s.supervisor.closed):
        return s
    s = s._replace(observer=observer.observe(law.sizes, s.observer, s.compensator, s.record))
    if s.feedback.manual or operator.manual is not None:
        return s
    owed = feedback.made_up(law, s.feedback, s.compensator, s.record, s.observer)
    return s._replace(feedback=owed)


def _learn(law: Settings, s: State, error: Array, frozen: bool) -> tuple[State, bool]:
    """Learn from a sample as if it had this much noise, or the fit would learn to draw lines.

    In a search the noise counts even if the sample is passed over, since the gain must bear it.
    """
    known = s.estimate.information
    searching = law.learning.select_order and not (s.supervisor.tracking or frozen)
    s, due = adapt(law, s, frozen)
    if s.estimate.information > known or (searching and s.estimate.samples > 0):
        s = s._replace(estimate=estimator.blurred(law.sizes, s.estimate, error))
    return s, due
