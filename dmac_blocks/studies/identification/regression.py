"""Least squares on past samples, and predictions from past measurements.

A(q) y = Σᵢ Bᵢ(q) uᵢ + constant + e
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ...numerics.kernels import Array
from .fits import EXACT
from .runs import Run

MOST_LAGS = 8


class Regression(NamedTuple):
    """A, each Bᵢ as a row without its leading zero, and the constant."""

    a: Array
    b: Array
    constant: float
    criterion: float  # Schwarz's, for each sample

    def forcing(self, run: Run) -> Array:
        """Return the right-hand side of the equation, without e."""
        terms = (
            lfilter([0, *b], 1, u - u[0]) + b.sum() * u[0]
            for b, u in zip(self.b, run.u.T, strict=False)
        )
        return np.asarray(sum(terms, np.full(len(run.y), self.constant)))

    def innovations(self, run: Run) -> Array:
        """Return e, the error of predicting one sample ahead; holes are interpolated."""
        known = np.flatnonzero(np.isfinite(run.y))
        y = np.interp(np.arange(len(run.y)), known, run.y[known])
        errors = np.convolve(self.a, y)[: len(y)] - self.forcing(run)
        errors[: len(self.a) - 1] = 0.0
        return np.asarray(errors)

    def errors(self, run: Run, steps: int) -> Array:
        """Return the errors of predicting `steps` samples ahead."""
        response = lfilter([1.0], self.a, np.eye(1, steps)[0])
        return np.convolve(response, self.innovations(run))[: len(run.y)]


def regressions(runs: Sequence[Run], *, driven: bool) -> list[Regression]:
    """Return the fit for each number of lags that the data can bear, from 1."""
    inputs, found = runs[0].u.shape[1] * driven, []
    for lags in range(1, MOST_LAGS + 1):
        parts = []
        for run in runs:
            rows, signals = run.fitted(), np.column_stack([run.y, run.u[:, :inputs]])
            windows = signals[rows[rows >= lags, None] - np.arange(lags + 1)]
            parts.append(windows[np.isfinite(windows).all(axis=(1, 2))])
        data = np.concatenate(parts)
        size = lags * (1 + inputs) + 1
        if len(data) < 3 * size:
            break
        past, target = data[:, 1:].reshape(len(data), -1), data[:, 0, 0]
        centred, scale = (
            past - past.mean(axis=0),
            np.where(past.std(axis=0) > 0, past.std(axis=0), 1),
        )
        theta = np.linalg.lstsq(centred / scale, target - target.mean(), rcond=1e-12)[0] / scale
        constant = float(target.mean() - past.mean(axis=0) @ theta)
        variance = max(np.var(target - past @ theta), EXACT**2 * target.var(), 1e-300)
        criterion = math.log(variance) + size * math.log(len(data)) / len(data)
        theta = theta.reshape(lags, -1).T
        found.append(Regression(np.append(1.0, -theta[0]), theta[1:], constant, criterion))
    return found


def best(found: list[Regression]) -> Regression:
    """Return the regression that the criterion prefers; of none, the one that predicts zero."""
    nothing = Regression(np.ones(1), np.zeros((0, 0)), 0.0, math.inf)
    return min(found, key=lambda regression: regression.criterion, default=nothing)
