"""Bring the state up to date: review any incident, then fit, design, judge and install."""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array, absorb
from ....numerics.threads import OneThread
from ...settings import Settings
from ...state import LOST_CONTROL, State, state_length, unpack
from .colour import first_rows
from .fit import RIDGE, by_column, fit, spreads
from .incident import close_incident
from .install import install, keep_model, withdraw
from .trust import TOLERATED, USABLE, Ruling, choose_sensors, has_moved, may_hold, rule
from .tuning import FIRST_WEIGHT, Design, Task, design, holding_design

COARSE, MEDIUM, FINE = 1.0, 0.5, 0.25  # steps in log R; the finest moves the peak by about 1 %
TIMING = 0.125  # and this one moves the response time by about 3 %
WITHIN = 10.0  # times its spread in the data that a bold move may take a signal


def redesign(law: Settings, s: State) -> None:
    """Do whatever `sample.learn` found to be due."""
    with OneThread(), np.errstate(all="ignore"):
        try:
            if s.incident == 0 or close_incident(law, s):
                _refit(law, s)
        except np.linalg.LinAlgError:  # the last model and gain stay
            s.failures += 1
            s.novelty = s.incident = 0.0


def supports_a_gain(law: Settings, factor: Array, rows: float) -> bool:
    """Tell whether these data alone give a gain that could be applied."""
    s = unpack(law.sizes, np.zeros(state_length(law.sizes)))
    s.factor[:], s.rows, s.risk = factor, rows, np.inf
    sensors = spreads(law.sizes, factor)[-law.sizes.n :] / np.sqrt(rows)
    s.move[:] = s.size[:] = np.abs(law.design.C) @ sensors
    redesign(law, s)
    return s.closed > 0 and s.risk < USABLE


def _refit(law: Settings, s: State) -> None:
    if law.design.normalize:
        _regularize(law, s)
    first = first_rows(law, s)
    model = fit(law, s.factor, s.rows, s.size, choose_sensors(law, s), first)
    if model is None:
        return
    last = s.order, s.coefficients.copy(), s.noise.copy()
    keep_model(law, s, model)
    if not has_moved(law, s, model):
        if s.inherited == 0 and law.design.gate and s.designs > 0:
            withdraw(s)
        return
    s.designs += 1
    s.designed_move[:], task = s.move, _task(law, s)
    found = design(law, model, task)
    if first is not None and s.closed > 0 and _risk(found) > TOLERATED:
        # Whitening stresses slow errors, so curvature can pass for a mode out of the inputs' reach.
        plain = fit(law, s.factor, s.rows, s.size, model.sensors)
        if plain is not None and _risk(other := design(law, plain, task)) < _risk(found):
            model, found = plain, other
            keep_model(law, s, model)
    if found is None:
        s.failures += 1
        s.trusted = 0.0
        return
    ruling = rule(law, s, model, found)
    if ruling == Ruling.APPLY:
        install(law, s, model, found)
        s.weight = found.weight
        return
    if ruling == Ruling.DISCARD:
        s.order, s.coefficients[:], s.noise[:] = last
        return
    unheld = s.growth > 1 and s.tracking == 0 and s.inherited == 0
    held = holding_design(law, model, task) if unheld else None
    if held is not None and may_hold(s, held):
        install(law, s, model, held)
    elif ruling == Ruling.WITHDRAW:
        withdraw(s)


def _risk(found: Design | None) -> float:
    return np.inf if found is None else found.verdict.risk


def _task(law: Settings, s: State) -> Task:
    settled = s.tracking > 0 and s.mending == 0 and s.health != LOST_CONTROL
    strides = [FINE if settled else COARSE if s.risk > USABLE else MEDIUM]
    weight = s.weight if s.weight or not law.design.normalize else FIRST_WEIGHT
    # While the probe shakes the inputs, the sensors' noise adds nothing that matters.
    hiss = s.hiss * s.tracking
    strides += [TIMING] * (law.design.delay > 0)
    hemmed = np.any(np.abs(law.guard.allowed - s.past[0, -law.sizes.n :]) < WITHIN * s.widest)
    return Task(s.move, s.widest, hiss, weight, strides, s.tracking > 0, bool(hemmed))


def _regularize(law: Settings, s: State) -> None:
    """Top up the factor's regularisation, to keep it in proportion to the data."""
    wanted = RIDGE * by_column(law.sizes, spreads(law.sizes, s.factor), 1.0)
    wanted[: law.sizes.constant] = 0.0
    short = wanted > 1.3 * s.ridge  # with some slack, so that most designs need no top-up
    if short.any():
        absorb(s.factor, np.diag(np.sqrt(np.abs(wanted**2 - s.ridge**2)))[short], 1.0)
        s.ridge[short] = wanted[short]
