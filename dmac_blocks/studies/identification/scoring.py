"""Score a model's free run against the best that can be done without the inputs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from .channels import Channel
from .runs import Run

_SHARE = 1 / 3  # of the baseline's squared error, which the inputs must remove
_BEYOND_DOUBT = 0.9  # a share that needs no support from the fitted data


class Score(NamedTuple):
    """The fits in per cent, and whether the inputs explain the output."""

    free_run: float
    baseline: float
    explained: bool
    held_out_error: float  # root mean square
    baseline_runs: list[Array]


def gather(runs: list[Run], values: list[Array], *, whole: bool = False) -> Array:
    """Join the values at the held-out samples that were measured, or at all of them."""
    kept = [np.isfinite(r.y) & (np.arange(len(r.y)) >= (0 if whole else r.split)) for r in runs]
    return np.concatenate([value[rows] for value, rows in zip(values, kept, strict=True)])


def percent(measured: Array, errors: Array) -> float:
    """Return 100 (1 - |y - ŷ| / |y - mean y|), or NaN if y is constant."""
    spread = np.linalg.norm(measured - measured.mean()) if np.ptp(measured) else math.nan
    return float(100 * (1 - np.linalg.norm(errors) / spread))


def score(runs: list[Run], channel: Channel, *, whole: bool) -> Score:
    """Score the held-out data or, if the inputs do not move there, the `whole` log."""
    measured = gather(runs, [run.y for run in runs], whole=whole)

    def missed(outputs: list[Array]) -> Array:
        return np.asarray(measured - gather(runs, outputs, whole=whole))

    rivals = [list(outputs) for outputs in zip(*map(_guesses, runs), strict=True)]
    rivals += [channel.rival_runs] if channel.rival_runs else []
    baseline = min(rivals, key=lambda outputs: _squared(missed(outputs)))
    errors = missed(channel.free_runs)
    own, blind = errors, min(missed(baseline), measured - measured.mean(), key=_squared)
    if channel.blind is not None:  # an unstable model can be judged only by its predictions
        own, blind = gather(runs, channel.near), gather(runs, channel.blind)
    needed = _SHARE if channel.supported else _BEYOND_DOUBT
    explained = _squared(own) < (1 - needed) * _squared(blind)
    held_out = gather(runs, [run.y - y for run, y in zip(runs, channel.free_runs, strict=True)])
    fits = percent(measured, errors), percent(measured, missed(baseline))
    return Score(*fits, explained, float(np.sqrt(np.mean(held_out**2))), baseline)


def _guesses(run: Run) -> list[Array]:
    """Return the fitted data's mean, their last value, and their straight line."""
    rows, samples = run.fitted(), np.arange(len(run.y))
    line = np.polynomial.Polynomial.fit(rows, run.y[rows], 1)
    return [np.full(len(samples), level) for level in (run.y[rows].mean(), run.y[rows[-1]])] + [
        line(samples)
    ]


def _squared(errors: Array) -> float:
    return float(errors @ errors)
