"""Beginnings: of an episode, of a new search for a model, and of new input limits.

Changes every part but the gauge, each as its own file says that it begins again.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...health import watch
from ...settings import Settings
from .. import (
    commands,
    disturbances,
    estimator,
    feedback,
    guard,
    monitor,
    nudge,
    observer,
    presumption,
    probe,
    record,
    screen,
    supervisor,
)
from ..design import compensator
from ..limits import governor
from ..state import State
from .learn import CALM


def begin(law: Settings, s: State, xi: Array | None, applied: Array | None) -> State:
    """Begin an episode at the sample `xi`. None is a lost one, and the episode has to wait."""
    rest = s.feedback.control if applied is None else applied
    if s.record.episodes + s.guard.trips == 0:
        rest = law.action.initial_input
    s = s._replace(feedback=feedback.forced(s.feedback, rest))
    return s if xi is None else _start(law, s, xi)


def _start(law: Settings, s: State, xi: Array) -> State:
    rest = s.feedback.control
    begun = record.begun(law.sizes, s.record, rest, xi)
    s = s._replace(record=begun, feedback=feedback.centred(s.feedback, rest))
    if begun.episodes > 0:
        return s
    return s._replace(
        estimate=estimator.from_data(law.sizes, law.learning.prior, law.learning.prior_rows),
        presumption=presumption.fresh(law.sizes),
        compensator=compensator.given(s.compensator, law.criteria.initial_gain),
        supervisor=supervisor.begun(law, s.supervisor),
    )


def begin_again(law: Settings, s: State, xi: Array) -> State:
    """Drop everything that was measured with a wild sample or burst, and begin at `xi`."""
    last = s.record.past[1, law.sizes.u]
    s = s._replace(
        record=record.discarded(s.record),
        disturbances=disturbances.discarded(s.disturbances),
        monitor=monitor.discarded(s.monitor),
        observer=observer.fresh(law.sizes),
        feedback=feedback.forced(feedback.cleared(s.feedback), law.action.initial_input),
    )
    s = _start(law, s, xi)
    return s._replace(
        record=record.amended(s.record, law.sizes.u, last, ago=1)
    )  # for the rate limit


def search_again(s: State) -> State:
    """Drop the data, and look for a model afresh."""
    return s._replace(
        estimate=estimator.wiped(s.estimate),
        monitor=monitor.wiped(s.monitor),
        disturbances=disturbances.wiped(s.disturbances),
        supervisor=supervisor.search_again(s.supervisor),
    )


def restart(law: Settings, s: State) -> State:
    """Make the next sample the first of a new episode, with what is known of the plant.

    The plant is taken to be under the safe input after a trip, and else under the initial one.
    An episode that has hardly begun, as under a button that is held down, starts where it did.
    """
    if s.sample == 0:
        return s
    begun_under = {0: s.feedback.control, 1: s.record.past[1, law.sizes.u]}
    rest = begun_under.get(s.record.age, law.action.initial_input)
    return s._replace(
        record=record.restarted(s.record),
        commands=commands.restarted(s.commands),
        disturbances=disturbances.restarted(s.disturbances),
        screen=screen.restarted(s.screen),
        guard=guard.restarted(s.guard),
        monitor=monitor.restarted(s.monitor),
        nudge=nudge.fresh(law.sizes),
        observer=observer.fresh(law.sizes),
        governor=governor.fresh(law.sizes),
        probe=probe.restarted(s.probe),
        feedback=feedback.restarted(s.feedback, law.guard.safe_input if s.guard.tripped else rest),
        health=watch.restarted(s.health),
    )


def take_new_limits(law: Settings, s: State) -> State:
    """Adjust the state to the input limits that `law` now has."""
    if s.record.age == 0:
        return s
    estimate = estimator.informed(
        s.estimate, CALM * law.criteria.threshold
    )  # R depends on the range
    s = s._replace(estimate=estimate, health=watch.excused(s.health))
    if s.supervisor.closed:
        return s
    centre = np.clip(s.feedback.bias, law.action.lower, law.action.upper)  # the probe needs one
    return s._replace(feedback=feedback.centred(s.feedback, centre))
