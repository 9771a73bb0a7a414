"""Turn logged data into the estimator's first factor."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import numpy as np

from .. import checks
from ..law.auto.steps.design import supports_a_gain
from ..law.quiet import priors
from ..law.quiet.estimator import chance, depth, fit_of
from ..law.quiet.supervisor import ANSWERED
from ..law.sensor import is_usable
from ..law.settings import Settings, Sizes, lag_column, regressors
from ..law.vector import Layout
from ..logs.episodes import episodes, from_rest
from ..numerics.estimation import forget_first
from ..numerics.kernels import Array, absorb
from .configure import Recipe, rows_needed
from .signals import Signals

HEAVIEST = 1000.0  # samples' worth that a log counts for at most
_CHUNK = 4096
_REMEMBERED = 20_000  # samples of a run; the quietening law would have forgotten those before


def logged_runs(
    named: Signals, dt: float, data: Any, inputs: Any, measurements: Any
) -> list[Array]:
    """Return each run in the data as rows [u; d; ξ]."""
    if (data is None) == (inputs is None) or (inputs is None) != (measurements is None):
        raise TypeError("pass either data, or both inputs and measurements")
    driving = named.controls + named.disturbances
    if data is not None:
        return episodes(data, driving + named.measurements, dt)[0]
    u = _series("inputs", inputs, len(driving))
    xi = _series("measurements", measurements, len(named.measurements))
    if len(u) != len(xi):
        raise ValueError(f"there are {len(u)} samples of inputs, but {len(xi)} of measurements")
    return [np.hstack([u, xi])]


def _series(what: str, given: Any, count: int) -> Array:
    values = np.atleast_2d(checks.real_array(what, given))
    if values.ndim != 2 or count not in values.shape:
        raise ValueError(f"{what} must have {count} rows, one for each signal; got {values.shape}")
    return values.T if len(values) == count else values


def warm_recipe(recipe: Recipe, law: Settings, runs: list[Array], initial_input: Any) -> Recipe:
    """Return the recipe with the runs in its estimator; or, with a warning, as it is."""
    sizes = law.sizes
    if recipe.estimator is not None:
        raise ValueError(
            "warm_start cannot fill your own estimator; run the data through its update, and let "
            "its start return the state that results"
        )
    if sizes.fields:
        return _quietly_warm(recipe, law, runs)
    if sizes.features:
        runs = [_with_features(law, run) for run in runs]
    if sizes.lags > 1 or initial_input is not None:
        runs = [_from_rest(sizes, run, initial_input) for run in runs]
    windows = [_whole_windows(run, sizes.m + sizes.w, sizes.lags) for run in runs]
    if (usable := sum(map(len, windows))) < rows_needed(law):
        raise ValueError(
            f"the data have {usable} samples that follow {sizes.lags} whole ones; "
            f"a warm start needs at least {rows_needed(law):.0f}"
        )
    # A controller that forgets only on a change of plant weighs all the data alike.
    keep = 1.0 if law.learning.relearn else np.sqrt(law.learning.forgetting)
    factor, count = law.learning.prior.copy(), law.learning.prior_rows
    for signals, samples in zip(runs, windows, strict=True):
        if sizes.constant and len(samples):
            signals = signals - signals[samples - 1].mean(axis=0)
        for at in range(0, len(samples), _CHUNK):
            rows = _regression_rows(sizes, signals, samples[at : at + _CHUNK])
            weights = keep ** np.arange(len(rows) - 1.0, -1.0, -1.0)
            factor = absorb(keep ** len(rows) * factor, weights[:, None] * rows)
            count = count * keep ** (2 * len(rows)) + float(np.sum(weights**2))
        if sizes.constant:  # the next run, or the plant, may rest elsewhere
            factor = forget_first(factor)
    if law.learning.relearn and count > HEAVIEST:  # leave room to adapt
        factor, count = factor * np.sqrt(HEAVIEST / count), HEAVIEST
    if law.criteria.gate and law.excitation.probe > 0 and not supports_a_gain(law, factor, count):
        warnings.warn(f"the data were left out, since {_lack(runs, sizes.m)}", stacklevel=3)
        return recipe
    return dataclasses.replace(recipe, logged_factor=factor, logged_rows=count)


def _quietly_warm(recipe: Recipe, law: Settings, runs: list[Array]) -> Recipe:
    """Do the same for the quietening law, which keeps its fields with its data."""
    found = priors.from_log(law, [run[-_REMEMBERED:] for run in runs])
    if found is not None and not found.estimate.order:
        raise ValueError(
            f"the data have too few whole samples; a warm start needs {depth(law.sizes)} in a row"
        )
    fit = found and fit_of(law.sizes, found.estimate, found.view.fields)
    if found is None or fit is None or not chance(fit) < ANSWERED:
        warnings.warn(
            "the data were left out, since they show no effect of the inputs", stacklevel=4
        )
        return recipe
    return dataclasses.replace(recipe, logged_factor=Layout(found).pack(found))


def check_warm_start_holds(old: Recipe, new: Recipe) -> None:
    """Refuse a change of any setting that the logged data were taken in under."""
    fixed = ["dt", "measurements", "controls", "regularization", "initial_model"]
    changed = [
        key
        for key in (*fixed, "features", "estimator")
        if getattr(new, key) is not getattr(old, key)
    ]
    for key in ("lags", "offset", "normalize", "disturbances"):
        if getattr(new.options, key) != getattr(old.options, key):
            changed.append(key)
    if not (len(old.tracked) and len(new.tracked)):
        changed += ["tracked"] * (len(old.tracked) != len(new.tracked))
        for key in ("suppress", "output_scale"):
            changed += [key] * (
                not np.array_equal(getattr(new.options, key), getattr(old.options, key))
            )
    if changed:
        raise ValueError(f"{changed[0]} is part of the warm start; replace it before that")


def _with_features(law: Settings, run: Array) -> Array:
    """Append the features to each row [u; measurements]. They have holes where those have."""
    hole = np.full(law.sizes.features, np.nan)
    features = [law.parts.features(y) if is_usable(y) else hole for y in run[:, law.sizes.m :]]
    return np.hstack([run, features])


def _from_rest(sizes: Sizes, run: Array, initial_input: Any) -> Array:
    """Extend a run back into the rest that it began from, with the disturbances as they began."""
    m, inputs = sizes.m, sizes.m + sizes.w
    if initial_input is not None:
        first = run[np.argmax(np.isfinite(run).all(axis=1)), m:inputs]
        initial_input = np.append(checks.vector("initial_input", initial_input, m), first)
    return from_rest(run, inputs, sizes.lags, initial_input, assumes=False)


def _lack(runs: list[Array], m: int) -> str:
    """Say why the data give no gain. Kept, they would only outweigh what the probe then shows."""
    inputs = np.vstack(runs)[:, :m]
    lack = "they do not show the inputs' effect well enough to design a gain"
    if np.any(np.nanmin(inputs, axis=0) == np.nanmax(inputs, axis=0)):
        lack = "an input never moves in them"
    return f"{lack}. If the plant was at rest as they began, give the input then as initial_input"


def _whole_windows(signals: Array, m: int, lags: int) -> Array:
    """Return the samples whose ξ, and whose last `lags` samples of [u; d; ξ], have no hole."""
    holes = np.concatenate(([0], np.cumsum(~np.isfinite(signals).all(axis=1))))
    k = np.arange(lags, len(signals))
    return k[(holes[k] == holes[k - lags]) & np.isfinite(signals[k, m:]).all(axis=1)]


def _regression_rows(sizes: Sizes, signals: Array, samples: Array) -> Array:
    """Return the estimator's rows for these samples of [u; d; ξ]."""
    n, m = sizes.n, sizes.m + sizes.w
    rows = np.zeros((len(samples), regressors(sizes, sizes.lags) + n))
    rows[:, 0] = sizes.constant
    for lag in range(sizes.lags):
        at = lag_column(sizes, lag)
        rows[:, at : at + n + m] = signals[samples - 1 - lag]
    rows[:, -n:] = signals[samples, m:]
    return rows
