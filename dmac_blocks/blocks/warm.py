"""Turn logged data into the estimator's first factor."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

import control as ct
import numpy as np

from .. import checks
from ..blocks.block import DMAC
from ..blocks.configure import Recipe
from ..law.learning import MEMORY, SPARE_ROWS, assesses
from ..law.settings import Sizes, lag_column, regressors
from ..numerics.kernels import SMALLEST_PIVOT, Array, absorb
from ..studies.metrics import rows as response_rows
from .reading import Log, read_log

_CHUNK = 4096


def logged_signals(data: Any, names: list[str], dt: float | None) -> tuple[Array, float]:
    """Return the named signals with time as the first axis, and their sample time."""
    if isinstance(data, str | os.PathLike):
        data = read_log(data, names, dt=dt)
    if isinstance(data, Log):
        for name in names:
            if name not in data.signals:
                raise ValueError(
                    f"the log has no {name!r}; it has {checks.listed([*data.signals])}"
                )
        values, step = np.array([data.signals[name] for name in names]), data.dt
    elif isinstance(data, ct.TimeResponseData):
        if data.ntraces:
            raise ValueError("the response has several traces; pass one run")
        # Behind sensor or actuator blocks, take what was measured and what was applied.
        labels = data.output_labels
        real = [
            next((s for s in (f"{n}_applied", f"{n}_measured") if s in labels), n) for n in names
        ]
        values, steps = response_rows(data, real), np.diff(data.t)
        step = float(steps.mean())
        if not np.allclose(steps, step, rtol=1e-3, atol=0):
            raise ValueError("the response's time points must be evenly spaced")
    else:
        raise TypeError(f"data must be a response, a Log or a path; got {type(data).__name__}")
    if dt is not None and abs(step - dt) > 0.05 * dt:
        raise ValueError(f"the data's sample time is {step:.6g}, but the controller's is {dt:g}")
    return values.T, step


def _series(what: str, given: Any, count: int) -> Array:
    values = np.atleast_2d(checks.real_array(what, given))
    if values.ndim != 2 or count not in values.shape:
        raise ValueError(f"{what} must have {count} rows, one for each signal; got {values.shape}")
    return values.T if len(values) == count else values


def whole_windows(signals: Array, m: int, lags: int) -> Array:
    """Return the samples whose ξ, and whose last `lags` samples of [u; ξ], have no hole."""
    holes = np.concatenate(([0], np.cumsum(~np.isfinite(signals).all(axis=1))))
    k = np.arange(lags, len(signals))
    return k[(holes[k] == holes[k - lags]) & np.isfinite(signals[k, m:]).all(axis=1)]


def regression_rows(sizes: Sizes, signals: Array, samples: Array) -> Array:
    """Return the estimator's rows for these samples of [u; ξ]."""
    n, m, _, lags, constant = sizes
    rows = np.zeros((len(samples), regressors(sizes, lags) + n))
    rows[:, 0] = constant
    for lag in range(lags):
        at = lag_column(sizes, lag)
        rows[:, at : at + n + m] = signals[samples - 1 - lag]
    rows[:, -n:] = signals[samples, m:]
    return rows


def warm_recipe(controller: DMAC, data: Any, inputs: Any, measurements: Any) -> Recipe:
    """Return the controller's recipe, with the data in its estimator."""
    law, sizes = controller._law, controller._law.sizes
    if (data is None) == (inputs is None) or (inputs is None) != (measurements is None):
        raise TypeError("pass either data, or both inputs and measurements")
    if data is None:
        u, xi = _series("inputs", inputs, sizes.m), _series("measurements", measurements, sizes.n)
        if len(u) != len(xi):
            raise ValueError(f"there are {len(u)} samples of inputs, but {len(xi)} of measurements")
        signals = np.hstack([u, xi])
    else:
        names = controller.controls + controller.measurements
        signals = logged_signals(data, names, controller.dt)[0]
    samples = whole_windows(signals, sizes.m, sizes.lags)
    needed = regressors(sizes, 1 if law.learning.select_order else sizes.lags) + SPARE_ROWS
    if len(samples) < (needed if assesses(law) else 1):
        raise ValueError(
            f"the data have {len(samples)} samples that follow {sizes.lags} whole ones; "
            f"a warm start needs at least {needed if assesses(law) else 1:.0f}"
        )
    if sizes.constant:
        signals = signals - signals[samples - 1].mean(axis=0)
    # A controller that forgets only on a change of plant weighs all the data alike.
    keep = 1.0 if law.learning.relearn else np.sqrt(law.learning.forgetting)
    factor, count = law.learning.prior.copy(), law.learning.prior_rows
    for at in range(0, len(samples), _CHUNK):
        chunk = samples[at : at + _CHUNK]
        weights = keep ** np.arange(len(chunk) - 1.0, -1.0, -1.0)
        absorb(
            factor, weights[:, None] * regression_rows(sizes, signals, chunk), keep ** len(chunk)
        )
        count = count * keep ** (2 * len(chunk)) + float(np.sum(weights**2))
    if sizes.constant:  # the plant may start elsewhere, so its constant is learned anew
        factor[0] = 0.0
        factor[0, 0] = SMALLEST_PIVOT
    if law.learning.relearn and count > MEMORY:  # leave room to adapt
        factor, count = factor * np.sqrt(MEMORY / count), MEMORY
    return dataclasses.replace(controller._recipe, logged_factor=factor, logged_rows=count)
