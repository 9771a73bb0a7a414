"""Fit one output by the error of its free run.

    y = Σᵢ Bᵢ(q) / A(q) uᵢ(k - dᵢ) + level + the motion from the initial state

Given the poles and delays, the rest is linear and is solved by least squares; only those are
searched (variable projection).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, stats

from ...numerics.kernels import Array
from . import sections
from .runs import Run, spans

EXACT = 1e-7  # share of the output's spread below which an error is only rounding
LONGEST_DELAY = 1000  # samples; each is a state of the model
_RIDGE = 1e-11
_WHITE = 0.4  # share of the samples that are independent in errors that count as white
_WORTH = 0.005  # of the output's spread, by which a parameter must lower other errors
_DECISIVE = 20.0  # a fall in the squared error that matters however small the error was


class Shape(NamedTuple):
    """The structure of a model."""

    order: int
    zeros: bool = True  # or each Bᵢ is a constant
    delayed: bool = False  # or each dᵢ is 0
    rest: bool = False  # episodes start at rest, or else from a state that is estimated
    driven: bool = True  # or it ignores the inputs


class Fit(NamedTuple):
    """A model, and how well it follows the fitted data."""

    shape: Shape
    rates: Array
    delays: Array
    variance: float  # of the error, as a share of the output's
    independent: float  # the number of independent samples that the errors amount to
    surprise: float  # the variance of what the errors' own past does not predict
    samples: int
    parameters: int

    def point(self) -> Array:
        """Return the values that are searched: the rates, and then any delays."""
        return np.append(self.rates, self.delays) if self.shape.delayed else self.rates

    def beats(self, other: Fit) -> bool:
        """Tell whether this is the better model, by Schwarz's criterion.

        Errors that are not white hold a disturbance or a nonlinearity, which extra poles would
        mimic. Further parameters must then also matter to the fit, and improve the predictions.
        """
        extra = self.parameters - other.parameters
        if extra <= 0:
            return not other.beats(self) if extra else self.variance < other.variance
        gained = self.independent * math.log(other.variance / self.variance)
        if gained <= extra * math.log(max(self.independent, 8)):
            return False
        white = self.independent > _WHITE * self.samples
        matters = math.sqrt(other.variance) - math.sqrt(self.variance) > _WORTH * extra
        decisive = self.variance < other.variance / _DECISIVE
        return white or decisive or (matters and self.foresees(other))

    def foresees(self, other: Fit) -> bool:
        """Tell whether this model leaves less of the data unpredictable, for its size."""
        gained = self.samples * math.log(other.surprise / self.surprise)
        return gained > max(self.parameters - other.parameters, 1) * math.log(self.samples)


def surprise(errors: Array) -> float:
    """Return the variance of a series that its last few values do not predict."""
    lags = min(8, len(errors) // 10)
    windows = np.lib.stride_tricks.sliding_window_view(errors, lags + 1)
    past, now = windows[:, :-1], windows[:, -1]
    return max(float(np.mean((now - past @ _solve(past, now)) ** 2)), EXACT**2)


def independent_samples(errors: Array) -> float:
    """Return the length of a series over its correlation time."""
    lagged = signal.correlate(errors, errors, method="fft")[len(errors) - 1 :]
    if not lagged[0] > 0:
        return float(len(errors))
    positive = lagged[: np.argmax(np.append(lagged, 0) <= 0)]
    return float(len(errors) / (2 * positive.sum() / lagged[0] - 1))


def _solve(matrix: Array, target: Array) -> Array:
    """Return the least-squares solution, whatever the columns' sizes."""
    scale = np.linalg.norm(matrix, axis=0)
    scale = np.where(scale > 0, scale, 1.0)
    solution = np.linalg.lstsq(matrix / scale, target, rcond=_RIDGE)[0]
    return np.asarray((solution.T / scale).T)


def _resolution(values: Array) -> float:
    """Return the step to which the values were rounded, or 0 if there is none."""
    steps = np.diff(np.unique(values))
    if len(steps) < 10:
        return 0.0
    counts = steps / steps.min()
    return float(steps.min()) if np.allclose(counts, counts.round(), rtol=0, atol=0.05) else 0.0


class Problem:
    """The runs of one output, scaled, to which models are fitted."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs, self._rows = runs, [run.fitted() for run in runs]
        measured = np.concatenate([r.y[rows] for r, rows in zip(runs, self._rows, strict=True)])
        self.count, self.length = len(measured), max(run.split for run in runs)
        self.inputs = runs[0].u.shape[1]
        self.longest_delay = min(self.length // 3, LONGEST_DELAY)
        self._mean, self._spread = measured.mean(), measured.std() or 1.0
        self._spans = spans(runs)
        self.floor = max(EXACT, _resolution(measured) / self._spread / math.sqrt(12)) ** 2
        self._moves = [((run.u - run.before) / self._spans).T.copy() for run in runs]
        self._starts = [(run.before - runs[0].before) / self._spans for run in runs]
        # Where the input moves, the level can be told from the gain, and may differ between runs.
        self._own_level = [run.moves().any() and (run.rests or run.split >= 50) for run in runs]

    def _columns(self, at: int, shape: Shape, theta: Array, length: int) -> tuple[Array, Array]:
        """Return a run's regressors, one a row: those that all runs share, and its own."""
        chain, steady = sections.denominators(theta[: shape.order]), sections.levels(shape.order)
        used = self.numerator(shape)
        delays = theta[shape.order :] if shape.delayed else np.zeros(self.inputs)
        shared = np.empty((1 + shape.driven * self.inputs * len(used), length))
        shared[-1] = not self._own_level[at]
        for i in range(self.inputs * shape.driven):
            states = sections.states(
                chain, sections.delayed(self._moves[at][i, :length], 1 + delays[i])
            )
            for row, state in enumerate(used, i * len(used)):
                shared[row] = states[state] + steady[state] * self._starts[at][i]
        own = np.ones((int(self._own_level[at]), length))
        if not (shape.rest and self.runs[at].opens):
            skip = self.runs[at].skip
            motions = np.zeros((shape.order, length))
            motions[:, skip:] = sections.transients(chain, length - skip)
            own = np.vstack([own, motions])
        return shared, own

    @staticmethod
    def numerator(shape: Shape) -> list[int]:
        """Return the states that the output is a sum of."""
        return list(range(shape.order)) if shape.zeros else [(shape.order - 1) // 2 * 2]

    def _regression(self, shape: Shape, theta: Array) -> tuple[Array, Array]:
        """Return the shared regressors and the output, less what each run's own can explain."""
        parts = []
        for at, (run, rows) in enumerate(zip(self.runs, self._rows, strict=True)):
            shared, own = (c[:, rows].T for c in self._columns(at, shape, theta, run.split))
            both = np.column_stack([shared, (run.y[rows] - self._mean) / self._spread])
            left = both - own @ _solve(own, both) if own.size else both
            left[:, np.abs(left).max(axis=0) <= 1e3 * _RIDGE * np.abs(both).max(axis=0)] = 0.0
            parts.append(left)
        whole = np.vstack(parts)
        return whole[:, :-1], whole[:, -1]

    def errors(self, shape: Shape, theta: Array) -> Array:
        """Return the errors of the best model with these rates and delays."""
        matrix, target = self._regression(shape, theta)
        return np.asarray(target - matrix @ _solve(matrix, target))

    def bounded(self, shape: Shape, theta: Array) -> tuple[Array, tuple[Array, Array]]:
        """Return a point within the bounds of the search, and those bounds.

        The slowest pole allowed is an integrator, as far as the data can tell.
        """
        slowest = math.log(1e-4 / self.length)
        lower = np.maximum(slowest * (2 - sections.levels(shape.order)), -30.0)
        delays = np.zeros(self.inputs * shape.delayed)
        bounds = np.append(lower, delays), np.append(0 * lower + 6, delays + self.longest_delay + 1)
        return np.clip(theta, *bounds), bounds

    def cost(self, shape: Shape, theta: Array) -> float:
        """Return the mean squared error at a point, without searching."""
        return float(np.mean(self.errors(shape, self.bounded(shape, theta)[0]) ** 2))

    def fit(self, shape: Shape, start: Array) -> Fit:
        """Return the nearest best model to `start`, which holds the rates and then any delays."""
        theta, (lower, upper) = self.bounded(shape, start)
        if self.cost(shape, theta) > self.floor:
            # The search's first step is as long as its starting point, so that is put at 1.
            shift = theta - 1.0
            found = optimize.least_squares(
                lambda x: self.errors(shape, x + shift),
                theta - shift,
                bounds=(lower - shift, upper - shift),
                x_scale=np.append(np.ones(shape.order), 1 + theta[shape.order :] / 4),
                method="dogbox",
                diff_step=1e-6,
                ftol=0.1 / self.count,
                gtol=1e-15,
                max_nfev=30,
            )
            theta = np.clip(found.x + shift, lower, upper)
        errors = self.errors(shape, theta)
        variance = max(float(np.mean(errors**2)), self.floor)
        independent = independent_samples(errors) if variance > self.floor else self.count
        delays = theta[shape.order :] if shape.delayed else np.zeros(self.inputs)
        quality = variance, independent, surprise(errors), self.count, self.size(shape)
        return Fit(shape, theta[: shape.order], delays, *quality)

    def level_only(self) -> Fit:
        """Return the model that takes each run to stay at its mean."""
        parts = [run.y[rows] for run, rows in zip(self.runs, self._rows, strict=True)]
        errors = np.concatenate([y - y.mean() for y in parts]) / self._spread
        quality = max(errors.var(), self.floor), independent_samples(errors), surprise(errors)
        return Fit(
            Shape(0, driven=False), np.zeros(0), np.zeros(0), *quality, self.count, len(parts)
        )

    def size(self, shape: Shape) -> int:
        """Return the number of values that a model of this shape takes from the data."""
        states = shape.order * sum(not (shape.rest and run.opens) for run in self.runs)
        each = len(self.numerator(shape)) + shape.delayed
        return (
            shape.order + shape.driven * self.inputs * each + states + max(sum(self._own_level), 1)
        )

    def _solved(self, fit: Fit) -> tuple[Array, Array]:
        return fit.point(), _solve(*self._regression(fit.shape, fit.point()))

    def weights(self, fit: Fit) -> Array:
        """Return the weight of each input's states in the output, in the log's units."""
        weights = np.zeros((self.inputs, fit.shape.order))
        weights[:, self.numerator(fit.shape)] = self._solved(fit)[1][:-1].reshape(self.inputs, -1)
        return np.asarray(weights * self._spread / self._spans[:, None])

    def free_runs(self, fit: Fit) -> list[Array]:
        """Return the model's output over each whole run; no held-out measurement enters it."""
        (theta, weights), found = self._solved(fit), []
        for at, (run, rows) in enumerate(zip(self.runs, self._rows, strict=True)):
            shared, own = self._columns(at, fit.shape, theta, len(run.y))
            output = self._mean + self._spread * (weights @ shared)
            if own.size:
                output = output + _solve(own[:, rows].T, (run.y - output)[rows]) @ own
            found.append(output)
        return found

    def gain_error(self, fit: Fit) -> Array:
        """Return the half-width of each steady gain's 95 % interval, for correlated errors."""
        fit = fit._replace(shape=fit.shape._replace(delayed=True))  # a delay of 0 is uncertain too
        theta, weights = self._solved(fit)

        def misfit(point: Array) -> Array:
            matrix, target = self._regression(fit.shape, point)
            return np.asarray(matrix @ weights - target)

        slopes = optimize.approx_fprime(theta, misfit, 1e-5).reshape(self.count, -1)
        jacobian = np.hstack([self._regression(fit.shape, theta)[0], slopes])
        steady = sections.levels(fit.shape.order)[self.numerator(fit.shape)]
        gains = np.zeros((jacobian.shape[1], self.inputs))
        gains[: len(weights) - 1] = np.kron(np.eye(self.inputs), steady).T
        scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
        _, singular, directions = np.linalg.svd(jacobian / scale, full_matrices=False)
        parts = directions @ (gains / scale[:, None]) / np.maximum(singular, _RIDGE)[:, None]
        # The fit absorbs part of slow errors, so few independent samples are left to judge by.
        spare = max(fit.independent - fit.parameters, 2.0)
        deviation = np.linalg.norm(parts, axis=0) * math.sqrt(fit.variance * self.count / spare)
        return np.asarray(stats.t.ppf(0.975, spare) * deviation * self._spread / self._spans)
