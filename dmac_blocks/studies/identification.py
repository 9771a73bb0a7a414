"""Fit the self-tuning controller's model to logged data, and test it on data it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .. import checks
from ..blocks.factories import auto_dmac
from ..blocks.history import Snapshot
from ..law.learning import refit
from ..law.state import state_length, unpack
from ..logs.warm import logged_signals, whole_windows
from ..numerics.kernels import Array

HORIZON = 20


@dataclass(frozen=True)
class Identification:
    """The outcome of `identify`. It prints as a report.

    Attributes
    ----------
    model : StateSpace
        From the inputs to the outputs, less a constant.
    order : int
        Its number of lags.
    poles : ndarray
        Its poles in the z-plane, slowest first, without those that only store past inputs.
    fit, horizon_fit : dict of float
        100 (1 - |y - ŷ| / |y - mean y|) for each output on the held-out data, predicting one
        sample ahead and 20 samples ahead.
    time, measured, predicted : ndarray
        The held-out samples, and their predictions from 20 samples before.
    """

    model: ct.StateSpace
    order: int
    poles: Array
    fit: dict[str, float]
    horizon_fit: dict[str, float]
    time: Array
    measured: Array
    predicted: Array

    def __str__(self) -> str:
        shown = [
            f"{p.real:.4f}" + (f" ± {p.imag:.4f}j" if p.imag else "")
            for p in self.poles
            if p.imag >= 0
        ]
        fits = [
            f"  {name}: {fit:.1f} % one sample ahead, {self.horizon_fit[name]:.1f} % "
            f"{HORIZON} ahead"
            for name, fit in self.fit.items()
        ]
        head = [f"sample time: {self.model.dt:.6g}", f"order: {self.order}"]
        return "\n".join([*head, f"poles: {', '.join(shown)}", "fit on held-out data:", *fits])

    def plot(self) -> Any:
        """Draw the predictions against the held-out measurements; return the figure."""
        from ..plots.responses import plot_identification

        return plot_identification(self, HORIZON)


def identify(data: Any, inputs: Any, outputs: Any, *, holdout: float = 0.3) -> Identification:
    """Fit a model as `auto_dmac` would, choosing its order, and test it on the end of the data.

    Parameters
    ----------
    data : TimeResponseData, Log or path
        The signals, by name.
    inputs, outputs : list of str
        The plant's inputs and measured outputs.
    holdout : float
        The share of the data, at its end, that is kept out of the fit.
    """
    inputs, outputs = checks.names("inputs", inputs), checks.names("outputs", outputs)
    if not 0 < checks.number("holdout", holdout) < 1:
        raise ValueError(f"holdout must be in (0, 1); got {holdout}")
    signals, dt = logged_signals(data, inputs + outputs, None)
    m, split = len(inputs), round(len(signals) * (1 - holdout))
    fresh = auto_dmac(
        dt=dt, measurements=outputs, tracked=outputs[:1], controls=inputs, input_limits=(-1, 1)
    )
    warm = fresh.warm_start(inputs=signals[:split, :m].T, measurements=signals[:split, m:].T)
    for name, column in zip(inputs + outputs, signals[:split].T, strict=True):
        if np.nanmin(column) == np.nanmax(column):
            raise ValueError(f"{name!r} never changes in the data that the model is fitted to")
    law = warm._law
    state = unpack(law.sizes, np.zeros(state_length(law.sizes)))
    state.factor[:], state.now.rows = law.learning.prior, law.learning.prior_rows
    refit(law, state)
    learned = Snapshot(law, warm._signals, dt, state.vector)
    theta, order = np.roll(learned.theta, m, axis=1), learned.order
    ends = whole_windows(signals, m, order)
    ends = ends[ends < split]
    constant = np.mean(signals[ends, m:] - _predict(signals, ends, theta, 0.0, 1), axis=0)
    ends = whole_windows(signals, m, order + HORIZON - 1)
    ends = ends[ends >= split]
    if len(ends) < 5:
        raise ValueError(
            f"the held-out data have too few runs of {order + HORIZON} whole samples to test on"
        )
    measured = signals[ends, m:]
    near, far = (_predict(signals, ends, theta, constant, steps) for steps in (1, HORIZON))
    model = learned.model()
    poles = sorted(model.poles(), key=lambda p: (-abs(p), -p.imag))[: order * len(outputs)]
    fits = [dict(zip(outputs, _fit(measured, y).tolist(), strict=True)) for y in (near, far)]
    return Identification(model, order, np.array(poles), fits[0], fits[1], ends * dt, measured, far)


def _predict(signals: Array, ends: Array, theta: Array, constant: Any, steps: int) -> Array:
    """Predict ξ at `ends` from the outputs up to `steps` samples before, and all the inputs."""
    n, w = len(theta), signals.shape[1]
    parts = []
    for at in range(0, len(ends), 4096):
        first = ends[at : at + 4096] - steps
        past = np.hstack([signals[first - lag] for lag in range(theta.shape[1] // w)])
        for step in range(1, steps + 1):
            xi = past @ theta.T + constant
            past = np.hstack([signals[first + step, : w - n], xi, past[:, :-w]])
        parts.append(xi)
    return np.vstack(parts)


def _fit(measured: Array, predicted: Array) -> Array:
    spread = np.linalg.norm(measured - measured.mean(axis=0), axis=0)
    misfit = np.linalg.norm(measured - predicted, axis=0)
    return 100 * (1 - misfit / np.where(spread > 0, spread, np.nan))
