"""Now and then: fit a model, design for it, rule on that, and install it.

Changes the estimate, the supervisor and the compensator. A new compensator also gets its observer
run over the past, and tells the disturbances which jumps the data hold. Data that contradict each
other after a rescaling go to `switch.py`.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ....numerics.threads import OneThread
from ...health.verdict import Condition
from ...settings import RECENT, Settings
from .. import (
    disturbances,
    estimator,
    gauge,
    guard,
    monitor,
    nominal,
    observer,
    presumption,
    supervisor,
    trust,
)
from ..design import compensator
from ..design.colour import first_rows
from ..design.feedforward import feed_forward
from ..design.fit import Model, completed, fit, input_units
from ..design.tuning import BOLDEST, BRISKEST, FIRST_WEIGHT, Design, Task, design, holding_design
from ..fallback import Standing
from ..state import State, fresh
from ..supervisor import LoopState, Phase
from ..trust import RUNAWAY, TOLERATED, USABLE, Ruling, Situation
from . import switch
from .learn import is_untested

COARSE, MEDIUM, FINE = 1.0, 0.5, 0.25  # steps in log R; the finest moves the peak by about 1 %
TIMING = 0.125  # and this one moves the response time by about 3 %
WITHIN = 10.0  # factor by which a bold move may pass a signal's spread, or a slight one fall short


def redesign(law: Settings, s: State, y: Array) -> State:
    """Do whatever `learn` found to be due. `y` is the tracked outputs."""
    with OneThread():
        try:
            situation, earlier = _situation(law, s, y), s.estimate
            s, model = _refit(law, s)
            return s if model is None else _design(law, s, model, situation, earlier)
        except np.linalg.LinAlgError:  # the gain stays, and so does all that was done before
            failed, spent = supervisor.failed(s.supervisor), estimator.spent(s.estimate)
            return s._replace(supervisor=failed, estimate=spent, monitor=monitor.dropped(s.monitor))


def supports_a_gain(law: Settings, factor: Array, samples: float, risk: float = USABLE) -> bool:
    """Tell whether these data alone give a gain that could be applied."""
    s, estimate = fresh(law.sizes), estimator.from_data(law.sizes, factor, samples)
    move = law.criteria.on_outputs(estimator.variation(law.sizes, estimate)[law.sizes.xi])
    s = s._replace(
        estimate=estimate,
        gauge=s.gauge._replace(move=move, size=move),
        supervisor=s.supervisor._replace(risk=np.inf),
    )
    with np.errstate(all="ignore"):
        standing = redesign(law, s, np.zeros(law.sizes.p)).supervisor
    return standing.risk < risk


def _refit(law: Settings, s: State) -> tuple[State, Model | None]:
    """Fit the model. Also return it, if there is anything in it to design for."""
    estimate = (
        estimator.regularized(law.sizes, s.estimate) if law.criteria.normalize else s.estimate
    )
    standing, sensors = trust.choose_sensors(law, s.supervisor)
    s = s._replace(estimate=estimate, supervisor=standing)
    model = fit(law, estimate.factor, estimate.samples, s.gauge.size, sensors, _first_rows(law, s))
    if model is None:
        return s, None
    s = s._replace(estimate=estimator.with_model(law, estimate, model))
    if trust.has_moved(law, standing, model):
        return s._replace(supervisor=supervisor.designing(standing, s.gauge.move)), model
    s = s._replace(supervisor=supervisor.distrusting(standing))
    unfounded = law.criteria.gate and standing.loop == LoopState.DESIGNED
    return withdraw(law, s) if unfounded and standing.phase == Phase.PROBING else s, None


def _first_rows(law: Settings, s: State) -> Array | None:
    if s.supervisor.phase != Phase.PROBING or s.record.episodes > 0:
        return None
    return first_rows(law, s.record.past - s.record.origin, s.record.age - 1, s.estimate.samples)


def _design(
    law: Settings, s: State, model: Model, situation: Situation, earlier: estimator.Estimate
) -> State:
    task = _task(law, s, situation.lost)
    found = design(law, model, task)
    second = _second_opinion(law, s, model, found)
    if second is not None and _risk(other := design(law, second, task)) < _risk(found):
        model, found = second, other
        s = s._replace(estimate=estimator.with_model(law, s.estimate, model))
    if found is None:
        return s._replace(supervisor=supervisor.without_gain(s.supervisor))

    standing, ruling = trust.rule(law, s.supervisor, model, found, situation)
    s = s._replace(supervisor=standing)
    if ruling == Ruling.APPLY:
        if standing.loop == LoopState.INHERITED and standing.relearns > 0:
            s = switch.end_swing(law, s)
        return _install(law, s, model, found)
    if ruling == Ruling.RELEARN:
        return switch.relearn(law, s, Standing.TESTED, held=1)
    if ruling == Ruling.DISCARD:
        return s._replace(estimate=estimator.with_model_of(s.estimate, earlier))
    held = holding_design(law, model, task) if trust.needs_holding(standing) else None
    if held is not None and trust.may_hold(standing, held):
        return _install(law, s, model, held)
    return withdraw(law, s) if ruling == Ruling.WITHDRAW else s


def _second_opinion(law: Settings, s: State, model: Model, found: Design | None) -> Model | None:
    """Return another fit to the same data, if its gain may be the safer.

    Whitening stresses slow errors, so curvature can pass for a mode out of the inputs' reach. More
    lags can find a slow mode of the plant, but also a wave in the load, which is out of reach too.
    """
    data = s.estimate.factor, s.estimate.samples
    if s.supervisor.closed and _risk(found) > TOLERATED and _first_rows(law, s) is not None:
        return completed(law, *data, model) or fit(law, *data, s.gauge.size, model.sensors)
    return completed(law, *data, model)


def _risk(found: Design | None) -> float:
    return np.inf if found is None else found.verdict.risk


def _situation(law: Settings, s: State, y: Array) -> Situation:
    xi, at_once = law.sizes.xi, s.record.age == 1 and law.start.nominal is None
    return Situation(
        ready=(USABLE if law.start.model is None else TOLERATED) * at_once,
        stray=gauge.stray(s.gauge, y),
        near_limit=guard.nears_a_limit(law, s.record.origin[xi], s.record.past[0, xi]),
        lost=s.health.verdict.condition == Condition.LOST_CONTROL,
        upset=any(s.gauge.move > RUNAWAY * s.gauge.size),
        lag=s.compensator.lag * (not is_untested(law, s)),
        relieving=nominal.drives(law, s.nominal),
    )


def _task(law: Settings, s: State, lost: bool) -> Task:
    standing, spread = s.supervisor, s.estimate.spread
    settled = standing.phase == Phase.TRACKING and not lost and not is_untested(law, s)
    strides = [FINE if settled else COARSE if standing.risk > USABLE else MEDIUM]
    strides += [TIMING] * (law.criteria.delay > 0)
    weight = standing.weight if standing.weight or not law.criteria.normalize else FIRST_WEIGHT
    # While the probe shakes the inputs, the sensors' noise adds nothing that matters.
    noise = s.monitor.white_noise * standing.tracking
    if presumption.stands(law, s.presumption):  # the monitor's estimate is still rising from zero
        noise = np.maximum(noise, s.presumption.noise * standing.tracking)
    return Task(_move(law, s), spread, noise, weight, strides, _least_weight(law, s))


def _move(law: Settings, s: State) -> Array:
    """Return the move to design for. A plant that starts at rest on its command has shown none."""
    if s.record.age > 1 and not presumption.stands(law, s.presumption):
        return s.gauge.move
    varied = estimator.variation(law.sizes, s.estimate)[law.sizes.xi]
    return np.maximum(s.gauge.move, law.criteria.on_outputs(varied) / WITHIN)


def _least_weight(law: Settings, s: State) -> float:
    """Return the least log R. The better a model has proved itself, the harder its gain pushes."""
    if not s.supervisor.tracking:
        return FIRST_WEIGHT if s.supervisor.risk > 1 else BRISKEST
    room = np.abs(law.guard.allowed - s.record.past[0, law.sizes.xi])
    confined = np.any(room < WITHIN * s.estimate.spread)
    slewed = np.any(input_units(law) < 0.5 * (law.action.upper - law.action.lower))
    return BRISKEST if confined or slewed or presumption.stands(law, s.presumption) else BOLDEST


def withdraw(law: Settings, s: State) -> State:
    """Open the loop. A gain that was fitted to noise, for one, can hold an input in a dead band."""
    opened = supervisor.with_loop(s.supervisor, LoopState.OPEN)
    return s._replace(
        compensator=compensator.withdrawn(law.sizes, s.compensator), supervisor=opened
    )


def _install(law: Settings, s: State, model: Model, found: Design) -> State:
    """Put `found` in the loop."""
    sizes, new = law.sizes, compensator.in_plant_units(law, model, found)
    s = s._replace(
        compensator=new, supervisor=supervisor.with_loop(s.supervisor, LoopState.DESIGNED)
    )
    if not found.whitening.any():
        return s
    s = s._replace(observer=observer.replayed(sizes, new, s.record, model.order))
    recent = s.record.past[: RECENT + 1, sizes.d]
    new = feed_forward(law, new, model, found, recent, s.disturbances.variance)
    if not len(model.supported):
        return s._replace(compensator=new)
    # A jump within what the data hold is not wild.
    varied = estimator.variation(sizes, s.estimate)[sizes.d]
    jumps = varied * np.isin(np.arange(sizes.w), model.supported)
    return s._replace(compensator=new, disturbances=disturbances.accustomed(s.disturbances, jumps))
