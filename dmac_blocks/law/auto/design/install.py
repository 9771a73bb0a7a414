"""Write a model and a design into the state, in the plant's own units."""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array, column_norms
from ...settings import Settings, signal_columns, signal_count
from ...state import State
from .feedforward import feed_forward
from .fit import EXACT, Model
from .tuning import Design

UNMODELLED = 1e50  # the noise given to a sensor that the model leaves out, so that it never alarms


def model_of(law: Settings, s: State) -> Array:
    """Return Θ as sensors × lags × [u; d; ξ], for the present order."""
    order = max(int(s.order), 1)
    return s.coefficients[signal_columns(law.sizes, order)].T.reshape(law.sizes.n, order, -1)


def keep_model(law: Settings, s: State, model: Model) -> None:
    """Make `model` the one that predicts."""
    used, units = model.sensors, model.units[law.sizes.m :]
    s.order, s.novelty = model.order, 0.0
    s.coefficients[:], s.noise[:] = model.coefficients, UNMODELLED
    s.noise[used] = units * np.maximum(column_norms(model.noise), EXACT * model.variation)
    s.widest[used] = np.maximum(s.widest[used], units)


def withdraw(s: State) -> None:
    """Open the loop."""
    s.closed = s.inherited = 0.0
    for part in (s.gain, s.predictor, s.whitener, s.correction):
        part[:] = 0.0
    for part in (s.feedforward, s.anticipation, s.cancellation):
        part[:] = 0.0


def install(law: Settings, s: State, model: Model, found: Design) -> None:
    """Make `found` the controller. `model` is the one that was kept."""
    (n, m, p), w, count = law.sizes[:3], law.sizes.w, signal_count(law.sizes)
    order, controller, used = model.order, found.controller, model.sensors
    inputs, sensors, lags = model.units[:m, None], model.units[m:], np.arange(order)
    withdraw(s)
    s.closed, s.lag = 1.0, found.lag
    states = np.add.outer(count * lags, np.append(np.arange(-m, 0), w + used)).ravel()[m:]
    s.gain[:, states] = inputs * controller.state / np.tile(model.units, order)[m:]
    s.gain[:, -p:] = inputs * controller.integral / found.outputs
    if not law.sizes.preview:
        s.feedforward[:] = found.lead * law.action.integrator_step * s.gain[:, -p:]
    if found.whitening.any():
        columns, units = np.add.outer(n * lags, used).ravel(), np.tile(sensors, order)
        whitening = found.whitening.reshape(len(used), -1)
        s.predictor[:, : order * count] = model_of(law, s).reshape(n, -1)
        s.whitener[used[:, None], columns] = sensors[:, None] * whitening / units
        s.correction[:, columns] = inputs * controller.correction / units
        _replay(law, s)
        if law.sizes.preview or len(model.supported):
            feed_forward(law, s, model, found)


def _replay(law: Settings, s: State) -> None:
    """Run the new observer over the recent past, so that no state depends on an old model."""
    n, lags = law.sizes.n, law.sizes.lags
    increments = -np.diff(s.past, axis=0)
    count = max(min(len(increments) - lags, int(s.whole - s.order) - 1), 0)
    regressors = increments[np.add.outer(np.arange(count), np.arange(1, lags + 1))]
    innovations = np.zeros((count + lags, n))
    expected = regressors.reshape(count, lags * s.past.shape[1]) @ s.predictor.T
    innovations[:count] = increments[:count, -n:] - expected
    flat, whitener = innovations.reshape(-1), s.whitener
    for at in range(n * count, 0, -n):
        flat[at - n : at] -= whitener.dot(flat[at : at + n * lags])
    s.innovations[:] = innovations[:lags]
