"""Bring the state up to date: act on a review, refit, redesign, and install what may be used."""

from __future__ import annotations

import numpy as np

from ....numerics.estimation import forget_first
from ....numerics.kernels import Array, absorb
from ....numerics.threads import OneThread
from ...sensing import regression_row
from ...settings import Settings, signal_columns
from ...state import RECENT, RELEARNING, TRACKING, State, state_length, unpack
from ..estimate import TOLERANCE, take_in
from .fit import EXACT, RIDGE, Model, by_column, fit, spreads
from .review import Finding, review
from .tuning import FIRST_WEIGHT, Design, Task, design

TRUSTED, USABLE, TOLERATED = 0.3, 0.5, 3.0  # risks: to end the probe, to apply a gain, to try one
RUNAWAY = 1.5  # moves; outputs that have strayed this far cannot wait for a better model
UNSTABLE = 1.0  # nor can a plant whose model clearly has a pole beyond this
UNEXPLAINED = 0.5  # share of the sensors' variance above which nothing has been seen to move
DEBUG = False
URISK = 2
HOLD = 3
HOLDR = 3.5
WITHDRAW = 3
WSTRAY = 1.5
SLOPE = 0.05
WIPE = 1e-4


NARROW = 60
WAITED = 120
IGNORED = 1e50


def redesign(law: Settings, s: State) -> None:
    """Do whatever `sample.learn` found to be due."""
    with OneThread(), np.errstate(all="ignore"):
        changed = s.incident > 0
        if changed and not _close_incident(law, s):
            return
        if law.design.normalize:
            _regularize(law, s)
        tracking = s.phase == TRACKING
        weight = s.weight or FIRST_WEIGHT * law.design.normalize
        strides = (0.25,) if tracking and not changed and s.missed < 30 else (1.0,) if s.risk > USABLE else (0.5,)
        if law.design.delay > 0:
            strides = (*strides, 0.125)
        task = Task(s.move, s.widest, weight, strides, s.hiss * (tracking or JLEARN))
        model, found = _attempt(law, s, task, s.narrow > 0)
        if model is None:
            return
        choice = law.design.gate and law.design.normalize and not law.design.C.any(axis=0).all()
        if choice and not tracking and s.since > NARROW and (found is None or found.verdict.risk > USABLE):
            other, rival = _attempt(law, s, task, not s.narrow)
            if other and rival and (found is None or rival.verdict.risk * (NBIAS if not s.narrow else 1) < found.verdict.risk * (NBIAS if s.narrow else 1)):
                model, found, s.narrow = other, rival, not s.narrow
        _keep_model(law, s, model)
        s.designs += 1
        s.designed_move[:] = s.move
        if found is None:
            s.failures += 1
            s.trusted = 0.0
        elif _may_apply(law, s, model, found):
            _install(law, s, model, found)
        elif HOLD and s.unstable and not tracking:
            held = design(law, model, task._replace(weight=HOLDR, strides=(), holds=True))
            if DEBUG and held:
                print("   hold", held.verdict)
            if held and held.verdict.risk < HOLD * max(1, s.unstable / SLOPE):
                _install(law, s, model, held)
                s.weight = found.weight
        elif WITHDRAW and not tracking and s.closed and found.verdict.risk > WITHDRAW and not s.unstable and s.stray < WSTRAY:
            s.closed = 0.0
            s.gain[:] = 0.0
        if DEBUG and found:
            print(f"k={s.sample:.0f} ph={s.phase:.0f} rows={s.rows:.0f} ord={model.order}x{len(model.sensors)} w={found.weight} pk={found.verdict.peak:.2f} risk={found.verdict.risk:.2f} jit={found.verdict.jitter:.3f} lag={found.lag:.1f} rad={model.growth:.3f} unex={model.unexplained:.2g} closed={s.closed:.0f} stray={s.stray:.2f} probe={s.slow:.2f},{s.quick:.2f}")


JLEARN = 0
NBIAS = 1.5


def _attempt(law: Settings, s: State, task: Task, narrow: bool) -> tuple[Model | None, Design | None]:
    sensors = np.flatnonzero(law.design.C.any(axis=0) | (not narrow))
    model = None
    try:
        model = fit(law, s.factor, s.rows, s.size, sensors)
        if model is None or (law.design.gate and model.unexplained > UNEXPLAINED and s.phase != TRACKING):
            return model, None
        return model, design(law, model, task)
    except np.linalg.LinAlgError:
        return model, None


def supports_a_gain(law: Settings, factor: Array, rows: float) -> bool:
    """Tell whether these data alone give a gain that could be applied."""
    s = unpack(law.sizes, np.zeros(state_length(law.sizes)))
    s.factor[:], s.rows, s.risk = factor, rows, np.inf
    s.move[:] = s.size[:] = np.abs(law.design.C) @ spreads(law.sizes, factor)[law.sizes.m :] / np.sqrt(rows)
    redesign(law, s)
    return s.closed > 0 and s.risk < USABLE


def model_of(law: Settings, s: State) -> Array:
    """Return Θ as sensors × lags × [u; ξ], for the present order."""
    order = max(int(s.order), 1)
    return s.coefficients[signal_columns(law.sizes, order)].T.reshape(law.sizes.n, order, -1)


def _close_incident(law: Settings, s: State) -> bool:
    """Review the samples that were held back; return True if the model has changed."""
    n, m, incident = law.sizes.n, law.sizes.m, int(s.incident)
    signals, theta = s.past[: int(s.whole)][::-1], model_of(law, s)
    motion = np.mean(np.diff(s.past[: incident + 1, m:], axis=0) ** 2, axis=0)
    noise = np.sqrt(s.noise**2 + TOLERANCE**2 * motion) + 1e-100
    excited = s.steady < incident + s.order
    finding, factors = review(theta, noise, signals, incident, excited)
    if DEBUG:
        print(f"k={s.sample:.0f} review {incident} {finding.name} {factors} excited={excited} missed={s.missed}")
    failing = s.missed > 30 and s.deaf == 0
    if finding == Finding.DEAF:
        s.deaf = s.missed > 0
    if finding == Finding.GAIN:
        scale = by_column(law.sizes, np.append(1 / factors, np.ones(n)), 1.0)
        s.factor[:] *= scale
        s.ridge[:] *= np.abs(scale)
        s.relearns += 1
        s.deaf = 0.0
        _forget(s, 0.5 if s.rows > 400 else 1.0)
    elif finding == Finding.UNEXPLAINED and (excited or failing):
        ratio = np.mean(s.error**2 / noise**2)
        _forget(s, WIPE)
        s.factor[0] = 0.0
        for ago in range(min(incident, int(s.whole) - law.sizes.lags) - 1, -1, -1):
            take_in(law, s, regression_row(law, s, ago), 1.0)
        s.phase, s.since, s.trusted, s.unstable = RELEARNING, 0.0, 0.0, 0.0
        s.relearns += 1
        s.incident = s.surprise = 0.0
        return True
    elif finding != Finding.LOAD and incident < RECENT / 2:
        return False
    if law.sizes.constant:  # the next sample does nothing but set it
        forget_first(s.factor)
        s.rows = max(s.rows - 1, 0.0)
        take_in(law, s, regression_row(law, s, 0), 1.0)
    s.incident = s.surprise = 0.0
    return finding == Finding.GAIN


def _forget(s: State, factor: float) -> None:
    s.factor[:] *= factor
    s.ridge[:] *= factor
    s.rows *= factor**2


def _regularize(law: Settings, s: State) -> None:
    """Top up the factor's regularisation, to keep it in proportion to the data."""
    wanted = RIDGE * by_column(law.sizes, spreads(law.sizes, s.factor), 1.0)
    wanted[: law.sizes.constant] = 0.0
    short = wanted > 1.3 * s.ridge
    if short.any():
        absorb(s.factor, np.diag(np.sqrt(np.abs(wanted**2 - s.ridge**2)))[short], 1.0)
        s.ridge[short] = wanted[short]


def _keep_model(law: Settings, s: State, model: Model) -> None:
    used, units = model.sensors, model.units[law.sizes.m :]
    s.order, s.novelty = model.order, 0.0
    s.coefficients[:], s.noise[:] = model.coefficients, IGNORED
    s.noise[used] = units * np.maximum(np.linalg.norm(model.noise, axis=0), EXACT * model.variation)
    s.widest[used] = np.maximum(s.widest[used], units)


def _may_apply(law: Settings, s: State, model: Model, found: Design) -> bool:
    """Tell whether the gain may be used, and note whether the model can be trusted."""
    risk = found.verdict.risk
    if not law.design.gate:
        s.trusted = max(s.trusted, model.spare > 30)
        return True
    s.risk = min(risk, 1e6)
    s.trusted = max(s.trusted, 1.0) if risk < min(TRUSTED * max(s.since / WAITED, 1.0), 1.0) else 0.0
    if s.trusted and s.age == 1:  # a warm start
        s.phase = TRACKING
    s.unstable = max(model.growth - UNSTABLE, 0.0)
    if s.unstable and s.phase != TRACKING:
        return risk < URISK
    urgent = s.stray > RUNAWAY or s.closed
    return risk < (TOLERATED if urgent else USABLE)


def _install(law: Settings, s: State, model: Model, found: Design) -> None:
    """Write the design into the state, in the plant's own units."""
    n, m, p = law.sizes[:3]
    order, controller, used = model.order, found.controller, model.sensors
    inputs, sensors, signals = model.units[:m, None], model.units[m:], np.tile(model.units, order)
    for part in (s.gain, s.predictor, s.whitener, s.correction):
        part[:] = 0.0
    states = np.add.outer((n + m) * np.arange(order), np.append(np.arange(-m, 0), used)).ravel()[m:]
    s.gain[:, states] = inputs * controller.state / signals[m:]
    s.gain[:, -p:] = inputs * controller.integral / found.outputs
    s.feedforward[:] = found.lead * law.action.integrator_step * s.gain[:, -p:]
    s.closed, s.weight, s.lag = 1.0, found.weight, found.lag
    if found.whitening.any():
        columns, units = np.add.outer(n * np.arange(order), used).ravel(), np.tile(sensors, order)
        s.predictor[:, : order * (n + m)] = model_of(law, s).reshape(n, -1)
        s.whitener[np.ix_(used, columns)] = sensors[:, None] * found.whitening.reshape(len(used), -1) / units
        s.correction[:, columns] = inputs * controller.correction / units
        _replay(law, s)


def _replay(law: Settings, s: State) -> None:
    """Run the new observer over the recent past, so that no state depends on an old model."""
    n, m, lags = law.sizes.n, law.sizes.m, law.sizes.lags
    increments = -np.diff(s.past, axis=0)
    count = min(len(increments) - lags, int(s.whole) - 1 - int(s.order) * (s.whole < s.age or s.whole > s.order + 1))
    regressors = increments[np.add.outer(np.arange(count), np.arange(1, lags + 1))]
    innovations = np.zeros((max(count, 0) + lags, n))
    if count > 0:
        innovations[:count] = increments[:count, m:] - regressors.reshape(count, -1) @ s.predictor.T
    flat, whitener = innovations.reshape(-1), s.whitener
    for at in range(n * count, 0, -n):
        flat[at - n : at] -= whitener @ flat[at : at + n * lags]
    s.innovations[:] = innovations[:lags]
