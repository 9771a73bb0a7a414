"""Take a sample into the estimator, or hold it back if it surprises a trusted model."""

from __future__ import annotations

import math

from ...numerics.estimation import leverage_of, update
from ...numerics.kernels import Array, assign, product
from ..sensing import predict, regression_row
from ..settings import Settings, regressors
from ..state import TRACKING, State
from .probe import SETTLING

MEMORY = 1000.0  # samples' worth of information beyond which routine samples are passed over
DRIFT = 0.99  # a sample; the constant alone forgets this fast, because loads move it
SURPRISING = 16.0  # squared prediction error, over its expected value, that opens an incident
UNEASY = 3.0  # and the running mean of it that does
TOLERANCE = 0.05  # share of the recent motion that may be mispredicted, or curvature would alarm
CALM = 3.0  # factor on the redesign threshold once the model is trusted
RESIZED = 1.5  # factor by which a move must change to call for a new gain


def estimate(law: Settings, s: State, frozen: bool) -> bool:
    """Return whether a design is due."""
    if s.age == 1:
        return True
    row = regression_row(law, s, 0)
    error = s.past[0, law.sizes.m :] - predict(s, row)
    for i in range(law.sizes.n):
        # The mean size of a difference of two white samples is 1.13 standard deviations.
        s.hiss[i] += (abs(error[i] - s.error[i]) / 1.13 - s.hiss[i]) / SETTLING
        s.error[i] = error[i]
    waits = s.wait > 0
    s.wait = max(s.wait - 1, 0.0)
    if frozen or (waits and s.incident == 0):
        s.incident = 0.0
        return False
    _count(s)
    forgetting, leverage, size = law.learning.forgetting, 1.0, 1
    if s.order > 0:
        size = regressors(law.sizes, int(s.order))
        leverage = leverage_of(s.factor, row[:size], law.sizes.constant)
    if law.learning.relearn and _surprised(law, s, leverage):
        s.incident += 1
        return _review_is_due(s)
    tracking = s.phase == TRACKING
    if law.learning.relearn and tracking and not (s.missed > SETTLING * 3 and s.limited == 0):
        forgetting = 1.0  # so that quiet cannot wind P up
    if forgetting < 1 or s.rows < MEMORY or leverage > size / MEMORY or not law.learning.relearn:
        take_in(law, s, row, forgetting)
        s.novelty += min(leverage, 1.0) / (1.0 if s.unstable > 0 or tracking else 3.0) + 1.0 - forgetting
    due = s.novelty >= law.design.threshold * (CALM if tracking else 1.0)
    return due or (tracking and _resized(law, s))


def take_in(law: Settings, s: State, row: Array, forgetting: float) -> None:
    """Update the factor, and with it the constant."""
    size = len(s.coefficients)
    if law.sizes.constant:
        assign(s.factor[0], DRIFT * s.factor[0])
    update(s.factor, row, forgetting)
    s.rows = forgetting * s.rows + 1.0
    if forgetting < 1:
        assign(s.ridge, math.sqrt(forgetting) * s.ridge)
    if law.sizes.constant:
        explained = product(s.coefficients[1:].T, s.factor[0, 1:size])
        assign(s.coefficients[0], (s.factor[0, size:] - explained) / s.factor[0, 0])


def _count(s: State) -> None:
    if s.phase != TRACKING:
        s.since += s.manual == 0
        s.trusted += s.trusted > 0
        if s.trusted > SETTLING:
            s.phase = TRACKING


def _surprised(law: Settings, s: State, leverage: float) -> bool:
    n, m, worst, total = law.sizes.n, law.sizes.m, 0.0, 0.0
    for i in range(n):
        s.activity[i] += 0.2 * ((s.past[0, m + i] - s.past[1, m + i]) ** 2 - s.activity[i])
        expected = s.noise[i] ** 2 * (1.0 + leverage) + TOLERANCE**2 * s.activity[i]
        ratio = s.error[i] ** 2 / (expected + 1e-300)
        worst, total = max(worst, ratio), total + min(ratio, SURPRISING)
    if s.phase != TRACKING:
        return False
    s.surprise += 0.1 * (total / n - s.surprise)
    return s.incident > 0 or worst > SURPRISING or s.surprise > UNEASY


def _review_is_due(s: State) -> bool:
    """Review often at first, while a reversed plant could still be caught."""
    age = int(s.incident)
    return age >= 4 and age % (2 if age < 16 else 4) == 0


def _resized(law: Settings, s: State) -> bool:
    resized = False
    for j in range(law.sizes.p):
        resized = resized or not 1.0 / RESIZED < s.designed_move[j] / s.move[j] < RESIZED
    return resized and law.design.normalize
