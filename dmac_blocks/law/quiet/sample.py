"""One sample of the quietening law: sense, learn, advance the attempt, and act.

Changes the count of samples, the record and the guard. It leaves the rest to `learn.py` and
`attempt.py`.
"""

from __future__ import annotations

import numpy as np

from ...numerics.kernels import Array, clipped
from ..actuator import limited
from ..auto import guard
from ..health.verdict import BRIEF, Condition
from ..sensor import LONG_GAP, SHORT_GAP, USABLE
from ..settings import Operator, Settings
from . import attempt, authority, estimator, gauge, record, view
from .learn import learn
from .state import State, fresh
from .supervisor import Phase

__all__ = ["State", "condition", "control", "fresh", "restart", "step", "take_new_limits"]

SCREENED = 8  # samples of the open loop, after which their spread can show a reading to be wild


def step(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> State:
    """Return the state after one sample. It holds the control."""
    if law.guard.trips:
        s = s._replace(guard=guard.check_trips(law, s.guard, sensed))
    if s.guard.tripped:
        s, u = attempt.interrupted(s), law.guard.safe_input
    else:
        last = s.record.control if s.record.begun else law.action.initial_input
        last = last if operator.applied is None else operator.applied
        with np.errstate(all="ignore"):  # a huge reading may overflow, and the steps allow for that
            s, u = _act(law, _sense(law, s, sensed, last, operator), last, operator)
    return s._replace(sample=s.sample + 1, record=s.record._replace(begun=True, control=u))


def _sense(law: Settings, s: State, y: Array, last: Array, operator: Operator) -> State:
    """Put the sample in the past, or the model's prediction if it cannot be used."""
    s = s._replace(record=_screened(s, y))
    usable = s.record.gap == 0
    if s.view.fields:
        past = record.with_input(s.record.past, s.view, last)
        expected = estimator.predict(s.estimate, past) * (s.record.gap <= LONG_GAP)
        z = view.fields_of(law, s.view, y) if usable else expected
        following = record.with_fields(past, s.view, z)
        filled = (s.record.filled + 1) * (s.record.gap <= LONG_GAP)
        s = s._replace(record=s.record._replace(filled=filled, past=following, error=z - expected))
        if usable and not operator.frozen and attempt.can_learn(law, s):
            s = learn(law, s, past, z)
    if not usable:
        return s
    take_in = attempt.observe if operator.frozen else attempt.advance
    return take_in(law, s, y, operator.manual is None)


def _screened(s: State, y: Array) -> record.Record:
    """A reading far outside the signals' spread is wild, unless such readings go on."""
    old = s.record
    if not np.all(np.abs(y) < USABLE):
        return old._replace(gap=old.gap + 1, lost=old.lost + 1)
    known = s.supervisor.phase != Phase.SURVEYING or s.gauge.seen.samples >= SCREENED
    if not (known and np.any(np.abs(y - s.gauge.centre) > gauge.bounds(s.gauge))):
        return old._replace(gap=0, doubted=max(old.doubted - 1, 0))
    if old.doubted >= SHORT_GAP:  # an oscillation passes through the bounds, so the count lingers
        return old._replace(gap=0, doubted=LONG_GAP)
    return old._replace(gap=old.gap + 1, doubted=old.doubted + 1, wild=old.wild + 1)


def _act(law: Settings, s: State, last: Array, operator: Operator) -> tuple[State, Array]:
    """Return u = rest + half × (gain · past + offset + probe), within the reach and the limits.

    To hold an input would drive an oscillator, so through an outage it goes back to rest.
    """
    if operator.manual is not None:
        return s, limited(law.action, operator.manual, last)
    phase = s.supervisor.phase
    if phase not in (Phase.OPENING, Phase.PROBING, Phase.ACTING) or s.record.gap > LONG_GAP:
        return s, limited(law.action, law.action.initial_input, last)
    wanted = s.regulator.gain @ s.record.past + s.regulator.offset
    reach, (rest, half) = s.authority.reach or np.inf, (s.view.rest, s.view.half)
    if operator.frozen:
        return s, limited(law.action, rest + half * clipped(wanted, -reach, reach), last)
    noise = s.regulator.noise * estimator.expected_miss(s.estimate, gauge.calmest(s.gauge))
    variance = authority.budget(s.authority, noise, s.supervisor.age) * s.regulator.worth
    probe = authority.probe(law, s.authority, variance, s.sample)
    u = limited(law.action, rest + half * clipped(wanted + probe, -reach, reach), last)
    asked = rest + half * wanted
    short = any(np.abs(wanted) > reach) or any(limited(law.action, asked, last) != asked)
    return s._replace(authority=authority.counted(s.authority, short)), u


def control(s: State) -> Array:
    """Return the control that the last sample set."""
    return s.record.control


def condition(standing: Array | int, tripped: Array | int, gap: Array | int) -> Array:
    """Return what health reports, from the supervisor's condition, a trip and lost samples."""
    return np.select([np.greater(tripped, 0), np.greater(gap, BRIEF)], _ALARMS, standing)


_ALARMS = int(Condition.TRIPPED), int(Condition.LOST_CONTROL)


def restart(law: Settings, s: State) -> State:
    """Begin a new episode with what has been learned, from the safe input after a trip."""
    u = law.guard.safe_input if s.guard.tripped else law.action.initial_input
    cleared = record.cleared(s.record)._replace(begun=True, gap=0, doubted=0, control=u)
    watching = s.supervisor.phase in (Phase.SURVEYING, Phase.LISTENING)
    heard = s.gauge if watching else gauge.begun(s.gauge)
    return s._replace(record=cleared, guard=guard.restarted(s.guard), gauge=heard)


def take_new_limits(law: Settings, s: State) -> State:
    """The view keeps the inputs' units, so nothing that has been learned depends on the limits."""
    return s
