"""Update the model: take in a sample, watch the predictions, and solve for Θ."""

from __future__ import annotations

import numpy as np

from ..numerics.estimation import leverage_of, solve, update
from ..numerics.kernels import Array, absorb, assign, column_norms, product
from .settings import Settings, lag_column, regressors
from .state import CLOSED, INHERITED, RELEARNING, TRACKING, State, watch

RIDGE = 1e-5  # regularisation under `normalize`, relative to each signal's spread
EXACT = 1e-4  # relative residual below which a longer model counts as no better
AMPLE = 3.0  # risk times √rows below which the order is not raised
SPARE_ROWS = 2.0  # samples beyond its number of regressors that a model needs
MEMORY = 1000.0  # samples' worth of information beyond which routine samples are passed over
SURPRISING = 16.0  # squared prediction error, over its expected value


def assesses(law: Settings) -> bool:
    """Tell whether any option needs the residuals of the fit."""
    fits = law.learning.select_order or law.learning.relearn or law.design.normalize
    return fits or law.design.gate or law.excitation.probe > 0


def regression_row(law: Settings, s: State) -> Array:
    """Return [φ; ξ] for the newest sample, in the estimator's column order."""
    n, m, _, lags, constant = law.sizes
    row = np.zeros(len(s.factor))
    row[0] = constant
    for lag in range(lags):
        at = lag_column(law.sizes, lag)
        assign(row[at : at + n + m], s.past[lag + 1] - s.origin)
        if lag > 0 and s.now.age == lag + 1:
            row[at - 1] = 1.0
    assign(row[len(row) - n :], s.past[0, m:] - s.origin[m:])
    return row


def predict(s: State, row: Array) -> Array:
    """Return Θ φ, in the sensors' own terms."""
    size, n = s.coefficients.shape
    return product(s.coefficients.T, row[:size]) + s.origin[len(s.origin) - n :]


def learn(law: Settings, s: State, frozen: bool) -> bool:
    """Take the newest sample into the estimator; return whether the model is due a refit."""
    now = s.now
    if now.age == 1:
        return True
    row = regression_row(law, s)
    assign(s.error, s.past[0, law.sizes.m :] - predict(s, row))
    if now.wait > 0:
        now.wait -= 1
        return False
    if frozen:
        return False
    forgetting, leverage = law.learning.forgetting, 1.0
    if now.order > 0 and (law.learning.relearn or law.design.threshold > 0):
        size = regressors(law.sizes, int(now.order))
        leverage = leverage_of(s.factor, row[:size], law.sizes.constant)
        if law.learning.relearn:
            _check_prediction(law, s, leverage)
        if law.learning.relearn and now.phase == TRACKING:
            forgetting = _needed_forgetting(law, s)
            routine = leverage < size / MEMORY and now.rows >= MEMORY and now.suspicion == 0
            if routine and forgetting == 1.0:
                return now.novelty >= 2.5 * law.design.threshold
    _take_in(law, s, row, forgetting)
    now.novelty += leverage + 1.0 - forgetting
    return now.novelty >= law.design.threshold * (2.5 if now.phase == TRACKING else 1.0)


def _needed_forgetting(law: Settings, s: State) -> float:
    """Forget only while the predictions or the loop fail, so that quiet cannot wind P up."""
    forgetting = 1.0 - 0.01 * max(s.now.surprise - 2.0, 0.0)
    if s.now.unsettled > 150:
        motion = np.abs(s.past[0, law.sizes.m :] - s.past[-1, law.sizes.m :])
        if np.any(motion > 8.0 * watch(law.sizes, s).noise):  # not merely stuck at a limit
            return min(forgetting, law.learning.forgetting)
    return forgetting


def _take_in(law: Settings, s: State, row: Array, forgetting: float) -> None:
    size = len(s.coefficients)
    if law.sizes.constant:
        s.factor[0] *= 0.99  # the constant alone may drift, as loads do
    update(s.factor, row, forgetting)
    s.now.rows = forgetting * s.now.rows + 1.0
    if law.design.normalize:
        ridge = watch(law.sizes, s).ridge
        ridge *= np.sqrt(forgetting)
    if law.sizes.constant:
        explained = product(s.coefficients[1:].T, s.factor[0, 1:size])
        assign(s.coefficients[0], (s.factor[0, size:] - explained) / s.factor[0, 0])


def _check_prediction(law: Settings, s: State, leverage: float) -> None:
    """Tell a load step, which only moves the constant, from a change of plant."""
    w, m, now = watch(law.sizes, s), law.sizes.m, s.now
    assign(w.activity, 0.8 * w.activity + 0.2 * (s.past[0, m:] - s.past[1, m:]) ** 2)
    if now.phase != TRACKING:
        return
    # An error of a twentieth of the recent motion is tolerated, or any curvature would alarm.
    ratio = s.error**2 / (w.noise**2 * (1.0 + leverage) + 0.0025 * w.activity + 1e-300)
    now.surprise += 0.03 * (np.sum(np.minimum(ratio, SURPRISING)) / len(ratio) - now.surprise)
    if np.any(ratio > SURPRISING):
        now.suspicion += 1
        if law.sizes.constant:
            s.factor[0] = 0.0  # forget the constant; this sample then does nothing but set it
            now.rows = max(now.rows - 1.0, 0.0)
    else:
        now.suspicion = max(now.suspicion - 0.25, 0.0)
    if now.surprise < 2.0:
        assign(w.steady, 0.97 * w.steady + 0.03 * s.past[1, :m])
    # A load step has passed through the regressor after `order` samples.
    if now.suspicion > min(now.order, 8.0) + 3.0 or now.surprise > 4.0:
        assign(s.factor, 1e-4 * s.factor)
        assign(w.ridge, 1e-4 * w.ridge)
        now.phase, now.feedback, now.ramp = RELEARNING, INHERITED, 1.0
        now.rows = now.since = now.suspicion = now.surprise = now.unstable = 0.0
        now.slow = now.quick = 0.0
        now.relearns += 1


def _spreads(law: Settings, s: State) -> Array:
    """Return the norm of each signal in [u; ξ] over the fit, without its constant part."""
    n, m, _, _, first = law.sizes
    norms = np.maximum(column_norms(s.factor[first:]), 1e-6 * np.abs(s.factor[0]) + 1e-100)
    spreads = norms[first : first + n + m].copy()
    assign(spreads[m:], np.maximum(spreads[m:], norms[len(norms) - n :]))
    return spreads


def sensor_spreads(law: Settings, s: State) -> Array:
    """Return each sensor's RMS variation in the data of the fit."""
    return _spreads(law, s)[law.sizes.m :] / np.sqrt(max(s.now.rows, 1.0))


def refit(law: Settings, s: State) -> bool:
    """Choose the order and solve for Θ; return False while the data are too few."""
    order = law.sizes.lags
    if assesses(law):
        spreads = _spreads(law, s)
        if law.design.normalize:
            _regularize(law, s, spreads)
        order = _best_order(law, s, spreads[law.sizes.m :])
        if order == 0:
            return False
        s.coefficients[:] = 0.0
    s.now.order, s.now.novelty = order, 0.0
    solve(s.factor, s.coefficients[: regressors(law.sizes, order)])
    return True


def _regularize(law: Settings, s: State, spreads: Array) -> None:
    """Top up the factor's regularisation, to keep it in proportion to the data."""
    n, m, _, lags, first = law.sizes
    ridge = watch(law.sizes, s).ridge
    wanted = np.full(len(ridge), RIDGE)
    wanted[:first] = 0.0
    for lag in range(lags):
        at = lag_column(law.sizes, lag)
        assign(wanted[at : at + n + m], RIDGE * spreads)
    assign(wanted[len(ridge) - n :], RIDGE * spreads[m:])
    rows, count = np.zeros((len(ridge), len(ridge))), 0
    for j in range(len(ridge)):
        if wanted[j] > 1.3 * ridge[j]:
            rows[count, j] = np.sqrt(wanted[j] ** 2 - ridge[j] ** 2)
            ridge[j] = wanted[j]
            count += 1
    if count > 0:
        absorb(s.factor, rows[:count], 1.0)


def _best_order(law: Settings, s: State, spreads: Array) -> int:
    """Return the order with the least final prediction error, or 0 if none can be judged.

    The penalty on regressors is below Akaike's. With noisy sensors a short model is biased,
    and `model_risk` sees variance but not bias.
    """
    n, lags, now = law.sizes.n, law.sizes.lags, s.now
    # Without noise, more lags would fit a plant's curvature and spoil the gain. So keep an order
    # whose gain is safe even if all its residuals are bias, which √rows does not average out.
    if now.feedback == CLOSED and 0 < now.risk * np.sqrt(now.rows) < AMPLE:
        lags = int(now.order)
    best, least = 0, np.inf
    for order in range(1 if law.learning.select_order else lags, lags + 1):
        size = regressors(law.sizes, order)
        spare = s.now.rows - size
        if spare < SPARE_ROWS:
            break
        residuals = np.maximum(column_norms(s.factor[size:, len(s.factor) - n :]), EXACT * spreads)
        score = np.sum(np.log(residuals**2 / spare)) / n + np.log(1.0 + 0.7 * size / spare)
        if score < least:
            best, least = order, score
    return best
