"""Take a sample into the estimator, or hold it back if it surprises a trusted model."""

from __future__ import annotations

import math

from ...numerics.estimation import leverage_of, update
from ...numerics.kernels import (
    Array,
    blend,
    clear,
    flattened,
    items,
    larger,
    product,
    shrink,
    smaller,
)
from ..sensing import predict, regression_row
from ..settings import Settings, regressors
from ..state import State

# Samples' worth of information beyond which routine ones are passed over. They are mostly noise
# that has been round the loop, and would bias the model.
MEMORY = 200.0
DRIFT = 0.99  # a sample; the constant alone forgets this fast, because loads move it
WIPED = 1e-4  # weight left to the data of a plant that is no more
SETTLING = 30.0  # samples that a model must stay trusted, and that a move is taken to last
SURPRISING = 16.0  # squared prediction error, over its expected value, that opens an incident
UNEASY = 3.0  # and the running mean of it that does
TOLERANCE = 0.05  # share of the recent motion that may be mispredicted, or curvature would alarm
ACCUSTOMED = 200.0  # samples in which errors of a new size come to be expected
CALM = 3.0  # factor on the redesign threshold, unless an unstable plant is still being learned
# A sample that was well predicted counts for only this much towards that, if the model is
# clearly stable and its risk is below this.
CONFIRMING, SURE = 0.15, 0.2
REFITS = 8.0  # samples at most between fits, while a disturbance first shows its effect
RESIZED = 1.5  # factor by which a move must change to call for a new gain


def estimate(law: Settings, s: State, frozen: bool) -> bool:
    """Return whether a design, or the review of an incident, is due."""
    if s.age == 1:
        return s.episodes == 0
    row = regression_row(law, s, 0)
    _note_error(law, s, row)
    waits = s.wait > 0
    if waits or s.mending > 0:
        s.wait, s.mending = max(s.wait - 1, 0.0), max(s.mending - 1, 0.0)
    if frozen or (waits and s.incident == 0):
        s.incident, s.steady = 0.0, s.steady * (not frozen)  # what was missed is worth learning
        return False
    if s.tracking == 0:
        _count(s)
    forgetting, leverage, size, useful = law.learning.forgetting, 1.0, 1, True
    if s.order > 0:
        size = regressors(law.sizes, int(s.order))
        leverage = leverage_of(s.factor, row, size, law.sizes.constant)
        for j in range(law.sizes.w):  # one that has never moved is no part of the model
            size -= int(s.order) * (s.leap[j] == 0)
    if s.unfamiliar > 0 and s.tracking > 0 and s.incident == 0:
        # The disturbance's effect may come at a lag that the model does not yet have.
        leverage, forgetting = max(leverage, CALM / REFITS), 1.0
    elif law.learning.relearn and s.tracking > 0:
        if _surprised(law, s, leverage):
            s.incident += 1
            return _review_is_due(int(s.incident))
        # While nothing known moves the plant, the loop's data teach only the controller's inverse.
        stirred = (s.steady < 2.0 * SETTLING or s.stirred > 0) and leverage > size / MEMORY
        useful, forgetting = (stirred or s.rows < MEMORY) and not _disturbed(law, s), 1.0
    if useful:
        take_in(law, s, row, forgetting)
        news = min(leverage, 1.0) + 1.0 - forgetting
        s.novelty += news * (CONFIRMING if _confirms(law, s) else 1.0)
    elif law.sizes.constant:
        _follow_the_load(s, row)
    hurried = s.tracking == 0 and s.growth > 1
    needed = law.design.threshold * (1.0 if hurried else CALM)
    if s.steady == 2.0 * SETTLING and _is_sure(s):  # a move is over, so its samples count in full
        needed *= CONFIRMING
    return s.novelty >= needed or _resized(law, s)


def take_in(law: Settings, s: State, row: Array, forgetting: float) -> None:
    """Update the factor, and with it the constant."""
    if law.sizes.constant:
        shrink(s.factor[0], DRIFT)
    update(s.factor, row, forgetting)
    s.rows = forgetting * s.rows + 1.0
    if forgetting < 1:
        shrink(s.ridge, math.sqrt(forgetting))
    if law.sizes.constant:
        _solve_constant(s)


def _follow_the_load(s: State, row: Array) -> None:
    """Take the sample into the constant's row of the factor, and no further."""
    top = s.factor[0]
    pivot = float(top[0])
    share = 1.0 / math.sqrt(DRIFT**2 * pivot * pivot + 1.0)
    blend(top, DRIFT**2 * pivot * share, row, share)
    _solve_constant(s)


def _solve_constant(s: State) -> None:
    size = len(s.coefficients)
    explained = items(product(s.coefficients[1:].T, s.factor[0, 1:size]))
    for i in range(len(explained)):
        s.coefficients[0, i] = (s.factor[0, size + i] - explained[i]) / s.factor[0, 0]


def wipe(s: State) -> None:
    """Start the search for a model afresh."""
    shrink(flattened(s.factor), WIPED)
    shrink(s.ridge, WIPED)
    clear(s.unrest)
    clear(s.extent)
    s.rows = s.tracking = s.since = s.trusted = s.barren = s.narrow = 0.0
    s.incident = s.surprise = s.alarms = 0.0


def _note_error(law: Settings, s: State, row: Array) -> None:
    predicted, n = predict(s, row), law.sizes.n
    for i in range(n):
        now = float(s.past[0, i - n])
        error, change = now - predicted[i], now - float(s.past[1, i - n])
        # Two white samples differ by 1.13 standard deviations on average.
        s.hiss[i] += (abs(error - s.error[i]) / 1.13 - s.hiss[i]) / SETTLING
        s.activity[i] += 0.2 * (change * change - s.activity[i])
        s.error[i] = error


def _count(s: State) -> None:
    s.since += s.manual == 0
    s.barren += s.manual == 0
    s.trusted += s.trusted > 0
    s.tracking = s.trusted > SETTLING


def _surprised(law: Settings, s: State, leverage: float) -> bool:
    n, startled, total = law.sizes.n, False, 0.0
    for i in range(n):
        noise, error = s.noise[i], s.error[i]
        expected = larger(noise * noise * (1.0 + leverage), s.unrest[i])
        ratio = error * error / (expected + TOLERANCE**2 * s.activity[i] + 1e-300)
        if ratio > SURPRISING:
            startled, ratio = True, SURPRISING
        total += ratio
    s.surprise += 0.1 * (total / n - s.surprise)
    if s.incident > 0 or startled or s.surprise > UNEASY:
        return True
    if s.alarms > 0:
        s.alarms = max(s.alarms - 1.0 / ACCUSTOMED, 0.0)
    for i in range(n):
        error, unrest = s.error[i], s.unrest[i]
        s.unrest[i] = unrest + (smaller(error * error, UNEASY * unrest) - unrest) / ACCUSTOMED
    return False


def _is_sure(s: State) -> bool:
    return s.trusted > 0 and s.risk < SURE and 0 < s.growth <= 1 and s.unfamiliar == 0


def _confirms(law: Settings, s: State) -> bool:
    """Tell whether the sample only bears out a trusted model, and so would hardly change it."""
    if not _is_sure(s):
        return False
    total = 0.0
    for i in range(law.sizes.n):
        total += s.error[i] * s.error[i] / (s.noise[i] * s.noise[i] + 1e-300)
    return total < UNEASY * law.sizes.n


def _disturbed(law: Settings, s: State) -> bool:
    """Tell whether something unexplained has been moving the plant."""
    disturbed = False
    for i in range(law.sizes.n):
        disturbed = disturbed or s.unrest[i] > UNEASY * s.noise[i] * s.noise[i]
    return disturbed


def _review_is_due(incident: int) -> bool:
    """Review often at first, while a reversed plant can still be caught."""
    return incident >= 4 and incident % (2 if incident < 16 else 4) == 0


def _resized(law: Settings, s: State) -> bool:
    resized = False
    for j in range(law.sizes.p):
        resized = resized or not s.move[j] / RESIZED < s.designed_move[j] < RESIZED * s.move[j]
    return resized and law.design.normalize and s.tracking > 0
