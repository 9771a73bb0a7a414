"""Take a sample into the estimator, or hold it back if it surprises a trusted model.

Changes the estimate and the monitor. It also advances the counts of samples in the supervisor and
the record, and tells the gauge when the first search ends, or a frozen controller passes a sample
over. Freezing also ends a test move.
"""

from __future__ import annotations

from ....numerics.estimation import leverage
from ....numerics.kernels import Array
from ...settings import Settings, regressors
from .. import estimator, gauge, monitor, nominal, nudge, presumption, record, supervisor
from ..estimator import MEMORY
from ..state import State
from ..supervisor import SETTLING, Phase

CALM = 3.0  # factor on the redesign threshold, unless an unstable plant is still being learned
# A sample that was well predicted counts for only this much towards that, if the model is
# clearly stable and its risk is below this.
CONFIRMING, SURE = 0.15, 0.2
REFITS = 8.0  # samples at most between fits, while a disturbance first shows its effect
RESIZED = 1.5  # factor by which a move must change to call for a new gain
REMOTE = 1e5  # moves; outputs this far off are an error code, whose rounding would swamp the data
MOVE = 2 * SETTLING  # samples for which a move is learned from


def learn(law: Settings, s: State, frozen: bool) -> tuple[State, bool]:
    """Also return whether a design is due."""
    if s.record.age == 1:
        return s, s.record.episodes == 0
    sizes, past, waits = law.sizes, s.record.past, s.record.wait > 0
    row = record.regression_row(sizes, s.record)
    error = row[sizes.xi] - estimator.predict(s.estimate, row)
    watched = monitor.note_error(s.monitor, error, past[0, sizes.xi] - past[1, sizes.xi])
    if waits:
        s = s._replace(record=record.waited(s.record))
    if s.supervisor.phase == Phase.RETUNING:
        s = s._replace(supervisor=supervisor.count_retuning(s.supervisor))
    if frozen:  # what it misses will be worth learning
        s = s._replace(monitor=monitor.dropped(watched), nudge=nudge.ended(s.nudge))
        return s._replace(gauge=gauge.excited(s.gauge)), False
    remote = s.supervisor.tracking and any(s.gauge.move > REMOTE * s.gauge.size)
    if (waits or remote) and watched.incident == 0:
        return s._replace(monitor=watched), False
    if not (s.supervisor.tracking or awaits_trial(law, s)):
        s = _count_search(s)

    (news, routine), forgetting, useful = _news(law, s, row), law.learning.forgetting, True
    if s.supervisor.tracking and s.disturbances.unfamiliar > 0 and watched.incident == 0:
        # The disturbance's effect may come at a lag that the model does not yet have.
        news, forgetting = max(news, CALM / REFITS), 1.0
    elif s.supervisor.tracking and is_untested(law, s) and watched.incident == 0:
        # A model that has proved nothing has no claim to be kept, so nothing is held back.
        useful, forgetting = s.presumption.tried > 0, 1.0
    elif s.supervisor.tracking and law.learning.relearn:
        watched = monitor.check_surprise(watched, s.estimate.noise, news)
        if watched.incident > 0:
            return s._replace(monitor=watched), False
        watched = monitor.moved(watched, s.gauge.steady == 0 or s.disturbances.acting > 0)
        useful, forgetting = _is_useful(s, watched, news > routine), 1.0

    estimate = s.estimate
    if useful:
        confirms = _is_sure(s) and monitor.is_as_predicted(watched, estimate.noise)
        news = (min(news, 1.0) + 1.0 - forgetting) * (CONFIRMING if confirms else 1.0)
        estimate = estimator.take_in(sizes, estimate, row, forgetting, news)
    elif sizes.constant:
        estimate = estimator.follow_load(estimate, row)
    s = s._replace(monitor=watched, estimate=estimate)
    return s, _design_is_due(law, s)


def is_untested(law: Settings, s: State) -> bool:
    """Tell whether a given model is meeting the first samples, or its first move."""
    opening = s.presumption.tried > 0 or s.record.age <= SETTLING
    return opening and presumption.stands(law, s.presumption)


def awaits_trial(law: Settings, s: State) -> bool:
    """Tell whether a given model has yet to meet the plant, under the nominal controller."""
    return nominal.drives(law, s.nominal) and presumption.stands(law, s.presumption)


def _count_search(s: State) -> State:
    standing = supervisor.count_search(s.supervisor, s.feedback.manual)
    if standing.tracking and s.supervisor.phase == Phase.PROBING:
        s = s._replace(gauge=gauge.after_search(s.gauge))
    return s._replace(supervisor=standing)


def _news(law: Settings, s: State, row: Array) -> tuple[float, float]:
    """Return the sample's leverage φᵀ P φ, and that of a routine sample among MEMORY others."""
    order = s.estimate.order
    if order == 0:
        return 1.0, 1.0 / MEMORY
    size = regressors(law.sizes, order)
    unmoved = s.disturbances.largest.tolist().count(0.0)  # those are no part of the model
    found = leverage(s.estimate.factor, row, size, law.sizes.constant)
    return found, (size - order * unmoved) / MEMORY


def _is_useful(s: State, watched: monitor.Monitor, informative: bool) -> bool:
    """While nothing known moves the plant, the loop's data teach only the controller's inverse."""
    moved = s.gauge.steady < MOVE or s.disturbances.acting > 0
    wanted = (moved and informative) or s.estimate.samples < MEMORY
    return wanted and not monitor.is_disturbed(watched, s.estimate.noise)


def _is_sure(s: State) -> bool:
    standing = s.supervisor
    stable = 0 < standing.growth <= 1
    return (
        standing.trusted > 0 and standing.risk < SURE and stable and not s.disturbances.unfamiliar
    )


def _design_is_due(law: Settings, s: State) -> bool:
    tracking = s.supervisor.tracking
    needed = law.criteria.threshold * (CALM if tracking or s.supervisor.growth <= 1 else 1.0)
    if s.gauge.steady == MOVE and _is_sure(s):  # a move is over, so its samples count in full
        needed *= CONFIRMING
    if s.estimate.information >= needed:
        return True
    return tracking and is_resized(law, s)


def is_resized(law: Settings, s: State) -> bool:
    """Tell whether the move is no longer of the size that the gain was designed for."""
    ratios = (s.supervisor.designed_move / s.gauge.move).tolist()
    return law.criteria.normalize and not all(1 / RESIZED < ratio < RESIZED for ratio in ratios)
