"""Let a sample into the controller's history, or stand in for one that is lost or wild."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.kernels import Array, all_below, assign
from .learning import learn, predict, regression_row, sensor_spreads
from .settings import Settings
from .state import CLOSED, TRACKING, State, watch

USABLE = 1e100  # larger measurements would overflow the estimator
SHORT_GAP = 2  # the model bridges this many missing samples


def admit(law: Settings, s: State, measurement: Array, applied: Array, frozen: bool) -> bool:
    """Put the sample at the head of `s.past`; return False if a stand-in went there instead."""
    n, m, now = law.sizes.n, law.sizes.m, s.now
    usable = all_below(measurement, USABLE)
    screened = law.learning.reject_outliers and usable
    if screened and now.doubted > 0:
        _settle_doubt(law, s, measurement[:n], frozen)
    if now.age == 0:
        assign(s.control, law.action.initial_input)
        if usable:
            _start(law, s, measurement)
        else:
            now.lost += 1
        return usable
    if not math.isnan(applied[0]):
        assign(s.past[0, :m], applied)
    for lag in range(law.sizes.lags, 0, -1):
        assign(s.past[lag], s.past[lag - 1])
    now.age += 1
    if not usable:
        now.lost += 1
    if not usable or (screened and _doubt(law, s, measurement[:n])):
        now.gap += 1
        if now.order > 0 and now.gap <= SHORT_GAP:
            assign(s.past[0, m:], predict(s, regression_row(law, s)))
        return False
    assign(s.past[0, m:], measurement[:n])
    if now.gap > 0:
        _resume(law, s)
    return True


def _start(law: Settings, s: State, measurement: Array) -> None:
    """Fill a fresh state, as if the plant had been resting at its first sample."""
    n, m, p, lags, constant = law.sizes
    w = watch(law.sizes, s)
    for lag in range(lags + 1):
        assign(s.past[lag, :m], law.action.initial_input)
        assign(s.past[lag, m:], measurement[:n])
    if constant:
        assign(s.origin, s.past[0])
    assign(s.bias, law.action.initial_input)
    assign(w.steady, law.action.initial_input)
    assign(s.factor, law.learning.prior)
    assign(s.gain, law.design.initial_gain)
    s.now.age, s.now.rows = 1.0, law.learning.prior_rows
    s.now.since = min(s.now.rows, 150.0)
    for j in range(p):
        w.anchor[j] = measurement[law.action.tracked[j]]
        if s.now.rows > 0:
            w.peak[j] = np.sum(np.abs(law.design.C[j]) * sensor_spreads(law, s))
    if np.any(s.gain != 0):
        s.now.feedback = CLOSED
    if not (law.design.gate or law.excitation.probe > 0 or law.learning.relearn):
        s.now.phase = TRACKING


def _doubt(law: Settings, s: State, xi: Array) -> bool:
    """Set a sample aside if it jumps much farther than its sensor ever has."""
    w = watch(law.sizes, s)
    jump = np.abs(xi - s.past[1, law.sizes.m :])
    if np.any(jump > (5.0 + 200.0 / s.now.age) * w.largest):
        assign(w.doubtful, xi)
        s.now.doubted = 1.0
        s.now.wild += 1
        return True
    if s.now.gap == 0:
        assign(w.largest, np.maximum(w.largest, jump))
    return False


def _settle_doubt(law: Settings, s: State, xi: Array, frozen: bool) -> None:
    """Take the doubted sample back in, unless the sensor that jumped has returned."""
    w, m, now = watch(law.sizes, s), law.sizes.m, s.now
    now.doubted = 0.0
    before = s.past[1, m:]
    jump = np.abs(w.doubtful - before)
    for i in range(len(xi)):
        # Until a sensor has shown how much it moves, its noise could pass for a loose return.
        near = (0.05 if w.largest[i] > 0 else 1e-3) * jump[i]
        if jump[i] > 5.0 * w.largest[i] and abs(xi[i] - before[i]) < near:
            return
    # Only once: a plant that settles within a sample looks the same.
    if now.age == 2 and now.wild == 1 and np.any(np.abs(xi - w.doubtful) < 1e-3 * jump):
        now.age, now.gap = 0.0, 0.0  # it was the very first sample that stood apart
        w.reach[:] = 0.0
        w.peak[:] = 0.0
        w.ridge[:] = 0.0
        s.excitation[:] = 0.0
        s.integrator[:] = 0.0
        return
    now.wild -= 1
    assign(w.largest, np.maximum(w.largest, jump))
    if now.gap == 1:
        assign(s.past[0, m:], w.doubtful)
        now.gap = 0.0
        learn(law, s, frozen)


def _resume(law: Settings, s: State) -> None:
    """After a gap, keep stand-ins out of the fit, and stale samples out of the feedback."""
    m, lags = law.sizes.m, law.sizes.lags
    short = s.now.gap <= SHORT_GAP
    # Long regressors would never be whole under regular losses, so they may use old stand-ins.
    s.now.wait = max(s.now.wait, 1.0 if short and law.learning.select_order else float(lags))
    if not short:
        for lag in range(1, lags + 1):
            assign(s.past[lag, m:], s.past[0, m:])
    s.now.gap = 0.0
