"""Fit one output by the error of its free run.

    y = Σᵢ Bᵢ(q) / A(q) uᵢ(k - dᵢ) + level + drift + the motion from the initial state

Given the poles and delays, the rest is linear and is solved by least squares; only those are
searched (variable projection).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from ...numerics.kernels import Array
from . import sections
from .fits import EXACT, RIDGE, Fit, Shape, independent_samples, solve, surprise
from .runs import Run, spans

LONGEST_DELAY = 1000  # samples; each is a state of the model
_LEAK = 1e-4  # share by which the slowest pole allowed decays over the data
_BEND = 2.0  # time constants, within a run's fitted part, of the curve in a drift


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
        self._may_drift = [own or len(runs) == 1 for own in self._own_level]

    def _chains(self, shape: Shape) -> int:
        """Return the number of sets of poles."""
        return self.inputs if shape.apart else 1

    def _split(self, shape: Shape, theta: Array) -> tuple[Array, Array]:
        """Return the rates and the delays of a point."""
        count = shape.order * self._chains(shape)
        return theta[:count], theta[count:] if shape.delayed else np.zeros(self.inputs)

    def _columns(self, at: int, shape: Shape, theta: Array, length: int) -> tuple[Array, Array]:
        """Return a run's regressors, one a row: those that all runs share, and its own."""
        rates, delays = self._split(shape, theta)
        chains = [sections.denominators(own) for own in rates.reshape(-1, shape.order)]
        steady, used = sections.levels(shape.order), self.numerator(shape)
        shared = np.empty((1 + shape.driven * self.inputs * len(used), length))
        shared[-1] = not self._own_level[at]
        for i in range(self.inputs * shape.driven):
            moves = sections.delayed(self._moves[at][i, :length], 1 - shape.early + delays[i])
            states = sections.states(chains[i * shape.apart], moves)
            for row, state in enumerate(used, i * len(used)):
                shared[row] = states[state] + steady[state] * self._starts[at][i]
        own = np.ones((int(self._own_level[at]), length))
        if shape.drift:
            own = np.vstack([self._drift_terms(at, shape, length), own])
        if not (shape.rest and self.runs[at].opens):
            skip = self.runs[at].skip
            motions = np.vstack([sections.transients(chain, length - skip) for chain in chains])
            # An integrator's motion cancels a huge level, and must do so in skipped samples too.
            own = np.vstack([own, motions[:, np.maximum(np.arange(length) - skip, 0)]])
        return shared, own

    def _drift_terms(self, at: int, shape: Shape, length: int) -> Array:
        """Return a line, and a curve that dies away as a warm-up does and so extrapolates well."""
        time = np.arange(length) / self.runs[at].split
        return np.array([time, -np.expm1(-_BEND * time)])[: shape.drift * self._may_drift[at]]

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
            left = both - own @ solve(own, both) if own.size else both
            left[:, np.abs(left).max(axis=0) <= 1e3 * RIDGE * np.abs(both).max(axis=0)] = 0.0
            parts.append(left)
        whole = np.vstack(parts)
        return whole[:, :-1], whole[:, -1]

    def errors(self, shape: Shape, theta: Array) -> Array:
        """Return the errors of the best model with these rates and delays."""
        matrix, target = self._regression(shape, theta)
        return np.asarray(target - matrix @ solve(matrix, target))

    def bounded(self, shape: Shape, theta: Array) -> tuple[Array, tuple[Array, Array]]:
        """Return a point within the bounds of the search, and those bounds.

        The slowest pole allowed is an integrator, as far as the data can tell.
        """
        slowest = math.log(_LEAK / self.length)
        lower = np.maximum(slowest * (2 - sections.levels(shape.order)), -30.0)
        lower = np.tile(lower, self._chains(shape))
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
            shift, count = theta - 1.0, shape.order * self._chains(shape)
            found = optimize.least_squares(
                lambda x: self.errors(shape, x + shift),
                theta - shift,
                bounds=(lower - shift, upper - shift),
                x_scale=np.append(np.ones(count), 1 + theta[count:] / 4),
                method="dogbox",
                diff_step=1e-6,
                ftol=0.1 / self.count,
                gtol=1e-15,
                max_nfev=30,
            )
            theta = np.clip(found.x + shift, lower, upper)
        errors = self.errors(shape, theta)
        # An integrator is followed only to within its leak, which further poles must not mend.
        leaks = np.abs(1 - sections.poles_of(theta[: shape.order])).min() * self.length < 0.1
        floor = max(self.floor, _LEAK**2 * leaks)
        variance = max(float(np.mean(errors**2)), floor)
        independent = independent_samples(errors) if variance > floor else self.count
        quality = variance, independent, surprise(errors), self.count, self.size(shape)
        rates, delays = self._split(shape, theta)
        return Fit(shape, rates, delays, *quality)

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
        poles = shape.order * self._chains(shape)
        states = poles * sum(not (shape.rest and run.opens) for run in self.runs)
        each = len(self.numerator(shape)) + shape.delayed
        levels = max(sum(self._own_level), 1) + shape.drift * sum(self._may_drift)
        return poles + shape.driven * self.inputs * each + shape.early + states + levels

    def _solved(self, fit: Fit) -> tuple[Array, Array]:
        return fit.point(), solve(*self._regression(fit.shape, fit.point()))

    def weights(self, fit: Fit) -> Array:
        """Return the weight of each input's states in the output, in the log's units."""
        weights = np.zeros((self.inputs, fit.shape.order))
        weights[:, self.numerator(fit.shape)] = self._solved(fit)[1][:-1].reshape(self.inputs, -1)
        return np.asarray(weights * self._spread / self._spans[:, None])

    def gain(self, fit: Fit) -> Array:
        """Return each input's steady gain."""
        return np.asarray(self.weights(fit) @ sections.levels(fit.shape.order))

    def feedthrough(self, fit: Fit) -> Array:
        """Return each input's effect on the output of its own row."""
        first = sections.realization(sections.denominators(fit.rates))[1]
        return np.asarray(fit.lead() * (self.weights(fit) @ first))

    def free_runs(self, fit: Fit) -> list[Array]:
        """Return the model's output over each whole run; no held-out measurement enters it."""
        return [output for output, _ in self._outputs(fit)]

    def drifts(self, fit: Fit) -> list[Array]:
        """Return the part of each free run that is drift, from 0."""
        return [drift for _, drift in self._outputs(fit)]

    def _outputs(self, fit: Fit) -> Iterator[tuple[Array, Array]]:
        theta, weights = self._solved(fit)
        for at, (run, rows) in enumerate(zip(self.runs, self._rows, strict=True)):
            shared, own = self._columns(at, fit.shape, theta, len(run.y))
            output = self._mean + self._spread * (weights @ shared)
            sizes = solve(own[:, rows].T, (run.y - output)[rows]) if own.size else np.zeros(0)
            terms = fit.shape.drift * self._may_drift[at]
            yield output + sizes @ own, sizes[:terms] @ own[:terms]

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
        parts = directions @ (gains / scale[:, None]) / np.maximum(singular, RIDGE)[:, None]
        # The fit absorbs part of slow errors, so few independent samples are left to judge by.
        spare = max(fit.independent - fit.parameters, 2.0)
        deviation = np.linalg.norm(parts, axis=0) * math.sqrt(fit.variance * self.count / spare)
        return np.asarray(stats.t.ppf(0.975, spare) * deviation * self._spread / self._spans)
