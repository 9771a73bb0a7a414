"""Carry out what `supervise.py` decides: keep the model, take a rival, or go back.

Changes the estimate, the supervisor, the fallback, the monitor and the test move. Rescaling and
going back also change the compensator and the observer. A search moves the feedback's bias and
backlog, and calls `episode.py`.
"""

from __future__ import annotations

from ....numerics.kernels import Array
from ...settings import RECENT, Settings
from .. import estimator, fallback, feedback, monitor, nudge, observer, supervisor
from ..design import compensator
from ..fallback import Fallback, Standing
from ..monitor import REVIEWED
from ..record import regression_row
from ..state import State
from .episode import search_again


def keep(law: Settings, s: State, variance: Array | None) -> State:
    """Put the held samples down to a load. Errors of this `variance` become expected."""
    s = s._replace(monitor=monitor.false_alarm(s.monitor, variance))
    return _close(law, s)


def refine(law: Settings, s: State) -> State:
    """Let the held samples join the data, or take the place of data that would drown them out.

    Those are of larger moves than the plant now makes, as a warm start's may be.
    """
    sizes, estimate = law.sizes, s.estimate
    varied = estimator.variation(sizes, estimate)[sizes.xi]
    if any(law.criteria.on_outputs(varied) > s.gauge.size):
        return relearn(law, s, Standing.TESTED)
    return _close(law, s._replace(estimate=estimator.faded(estimate)), s.monitor.incident)


def rescale(law: Settings, s: State, factors: Array, rival: Standing) -> State:
    """Take the rival in which [u; d] act `factors` times as strongly."""
    s = put_aside(s, rival)
    design = compensator.rescaled(law.sizes, s.compensator, factors)
    s = s._replace(
        estimate=estimator.rescaled(law.sizes, s.estimate, factors),
        compensator=design,
        observer=observer.replayed(law.sizes, design, s.record, s.estimate.order),
    )
    if any(factors[law.sizes.u] != 1):
        s = s._replace(supervisor=supervisor.gain_changed(s.supervisor, factors[law.sizes.u]))
    s = _close(law, s)
    return s._replace(monitor=monitor.moved(s.monitor, True))  # the new gain is a move of a kind


def relearn(law: Settings, s: State, rival: Standing, held: int = 0) -> State:
    """Search for a rival, from the newest samples alone. The gain stays until there is a better.

    Those are the last `held`, or else the incident's, or as many as a review takes.
    """
    s, held = put_aside(s, rival), held or s.monitor.incident or REVIEWED
    if law.action.incremental:
        rest = s.record.past[: s.record.unbroken, law.sizes.u].mean(axis=0)
        s = s._replace(feedback=feedback.centred(s.feedback, rest))
    s = search_again(s._replace(supervisor=supervisor.plant_changed(s.supervisor)))
    return _close(law, s, held)


def go_back(law: Settings, s: State) -> State:
    """Put the design that was kept back in the loop, with its data."""
    sizes, (_, estimate, design, standing) = law.sizes, s.fallback
    s = s._replace(
        estimate=estimate,
        compensator=design,
        supervisor=supervisor.returned(s.supervisor, standing),
        observer=observer.replayed(sizes, design, s.record, estimate.order),
        fallback=fallback.fresh(sizes),
    )
    return keep(law, s, None)


def end_swing(law: Settings, s: State) -> State:
    """Take the inputs to their recent mean, as a new gain takes over from one that may ring.

    A gentle gain would be slow to bring them back from the end of a swing. An unstable plant needs
    them where they are.
    """
    if s.supervisor.growth > supervisor.UNSTABLE or not law.action.incremental:
        return s
    u = s.record.past[1 : s.record.unbroken + 1, law.sizes.u]
    back = u.mean(axis=0) - u[0] + s.feedback.excitation
    return s._replace(feedback=feedback.owing(s.feedback, back))


def put_aside(s: State, rival: Standing) -> State:
    """Keep the design in use, since a rival of this standing is about to take its place."""
    offered = Fallback(rival, s.estimate, s.compensator, s.supervisor)
    return s._replace(fallback=fallback.kept(s.fallback, offered), nudge=nudge.deferred(s.nudge))


def _close(law: Settings, s: State, count: int = 1) -> State:
    """Close the incident. Of its last `count` samples, the first sets the constant."""
    sizes, estimate = law.sizes, s.estimate
    agos = reversed(range(min(count, RECENT, s.record.unbroken - sizes.lags)))
    for k, row in enumerate(regression_row(sizes, s.record, ago) for ago in agos):
        if k > 0:
            estimate = estimator.take_in(sizes, estimate, row, 1.0)
        elif sizes.constant:
            estimate = estimator.with_load_of(estimate, row)
    closed = monitor.closed(s.monitor)
    return s._replace(estimate=estimate, monitor=closed, nudge=nudge.ended(s.nudge))
