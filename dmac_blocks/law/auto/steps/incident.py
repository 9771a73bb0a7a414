"""Review the samples that surprised a trusted model, and act on the finding.

Changes the estimate, the monitor and the supervisor, and tells health of inputs that do nothing.
For a new plant it also moves the feedback's bias, and calls `episode.search_again`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...health import watch
from ...settings import RECENT, Settings, by_lag
from .. import estimator, feedback, monitor, supervisor
from ..design.review import FITS, LOOK_BACK, Finding, Review, review
from ..record import regression_row
from ..state import State
from .episode import search_again

LONGEST = RECENT // 2  # samples after which errors that nothing explains count as a disturbance
# In a move, a lower gain looks like a load until the input turns, which can take this long.
LONGEST_IN_MOVE = RECENT - LOOK_BACK
# A missed command is the loop's own fault after more than this many recent incidents, if the
# outputs now swing this much farther than in any of them.
REPEATED, WORSE = 1.5, 1.5
WILD_SWING = 0.5  # share of its range through which an input swings to show the same
MILD = 0.3  # share of the motion that is mispredicted by mere curvature, not by a new plant


class _Symptoms(NamedTuple):
    """How the loop has behaved during the incident."""

    excited: bool  # whether something known has been moving the plant
    failing: bool  # whether the loop itself is making things worse
    urgent: bool  # whether it cannot wait for more samples
    swing: float  # of the outputs, in moves
    motion: Array  # mean square of each sensor's change
    variance: Array  # of the prediction errors that would be no surprise


def close_incident(law: Settings, s: State) -> tuple[State, bool]:
    """Review the samples that were held back. Also return whether the model needs refitting."""
    symptoms, held = _symptoms(law, s), s.monitor.incident
    found = _review(law, s, symptoms)
    if found.finding not in (Finding.UNCLEAR, Finding.LOAD):
        s = s._replace(health=watch.reviewed(s.health, found.finding == Finding.DEAD_INPUTS))

    moved = symptoms.excited or symptoms.failing or s.disturbances.acting > 0
    if found.finding == Finding.UNEXPLAINED and moved:
        gross = np.any(found.variance > MILD**2 * symptoms.motion + FITS * symptoms.variance)
        if symptoms.failing or (gross and s.disturbances.acting == 0):
            s = _start_over(law, s, symptoms.failing)
        else:  # it is curvature, which joins the fit
            s = s._replace(estimate=estimator.faded(s.estimate))
        return _take_in_held(law, s, held), True

    if found.finding in (Finding.GAIN, Finding.FEED):
        s = s._replace(estimate=estimator.rescaled(law.sizes, s.estimate, found.factors))
        if np.any(found.factors[law.sizes.u] != 1):
            s = s._replace(supervisor=supervisor.gain_changed(s.supervisor))
        return _take_in_held(law, s, law.sizes.constant), True

    is_load, longest = (
        found.finding == Finding.LOAD,
        LONGEST_IN_MOVE if symptoms.excited else LONGEST,
    )
    if held >= longest or (is_load and not symptoms.excited):
        alarmed = monitor.false_alarm(
            s.monitor, symptoms.swing, None if is_load else found.variance
        )
        s = _take_in_held(law, s._replace(monitor=alarmed), law.sizes.constant)
    return s, False


def _symptoms(law: Settings, s: State) -> _Symptoms:
    recent = s.record.past[: s.monitor.incident + 1]
    u, xi = recent[:, law.sizes.u], recent[:, law.sizes.xi]
    effort = np.max(np.ptp(u, axis=0) / (law.action.upper - law.action.lower))
    swing = float(np.max(np.ptp(xi @ law.criteria.C.T, axis=0) / s.gauge.size))
    excited = s.gauge.steady < s.monitor.incident + s.estimate.order
    missed = s.health.verdict.missed > 0
    worsening = s.monitor.alarms > REPEATED and swing > WORSE * s.monitor.swing
    failing = missed and (worsening or bool(effort > WILD_SWING and not excited))
    urgent = missed and bool(max(effort, swing) > WILD_SWING)
    motion, noise = np.mean(np.diff(xi, axis=0) ** 2, axis=0), s.estimate.noise**2
    variance = noise if failing else np.maximum(noise, s.monitor.variance)
    return _Symptoms(
        excited, failing, urgent, swing, motion, variance + monitor.TOLERANCE**2 * motion
    )


def _review(law: Settings, s: State, symptoms: _Symptoms) -> Review:
    theta, u = (
        by_lag(law.sizes, s.estimate.coefficients, max(s.estimate.order, 1)),
        s.feedback.control,
    )
    signals, noise = s.record.past[: s.record.unbroken][::-1], np.sqrt(symptoms.variance) + 1e-100
    pinned = bool(np.any((u <= law.action.lower) | (u >= law.action.upper)))
    circumstances = symptoms.excited, symptoms.urgent, law.sizes.w, pinned
    return review(theta, noise, signals, s.monitor.incident, *circumstances)


def _start_over(law: Settings, s: State, failing: bool) -> State:
    if law.action.incremental:
        rest = s.record.past[: s.record.unbroken, law.sizes.u].mean(axis=0)
        s = s._replace(feedback=feedback.centred(s.feedback, rest))
    return search_again(s._replace(supervisor=supervisor.plant_changed(s.supervisor, failing)))


def _take_in_held(law: Settings, s: State, count: int) -> State:
    """Close the incident, and learn from its last `count` samples. The first sets the constant."""
    sizes = law.sizes
    estimate = estimator.without_constant(s.estimate) if sizes.constant else s.estimate
    for ago in reversed(range(min(count, s.record.unbroken - sizes.lags))):
        estimate = estimator.take_in(sizes, estimate, regression_row(sizes, s.record, ago), 1.0)
    return s._replace(estimate=estimate, monitor=monitor.closed(s.monitor))
