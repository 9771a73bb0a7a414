"""Choose the order, delays and start of one output's model, using only the fitted data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ...numerics.kernels import Array
from .fits import Fit, Shape
from .output_error import Problem
from .regression import Regression
from .runs import SHORTEST, spans
from .sections import poles_of, rates_of

MOST_POLES = 8
_SAMPLES_EACH = 3  # that a model must have for each value that it takes from them
_REHEARSED = 0.75  # share of the fitted data from which a model must extrapolate to the rest
_HARM = 1.2  # rise in the squared error there that counts against it
_EARLY = 0.1  # share of a run within which a lone step cannot be told from an initial state


class Choice(NamedTuple):
    """The outcome of a search."""

    fit: Fit
    blind: Fit | None  # the best model that ignores the inputs, if that is a fair rival
    tried: list[Fit]  # those that start as `fit` does, of any order


def choose(problem: Problem, guesses: list[Regression], base: Shape) -> Choice:
    """Return the best model that drifts and is early as `base` is.

    One that ignores the inputs is no fair rival when the plant starts at rest and is stepped at
    once: the response is then one that some initial state would also cause.
    """
    resting, at_rest = _grow(problem, base._replace(rest=True), guesses, MOST_POLES)
    opening = [run for run in problem.runs if run.opens]
    moves = [run.moves() for run in problem.runs]
    late = np.any([m[round(_EARLY * len(m)) + 1 :].any(axis=0) for m in moves], axis=0)
    rests = all(run.rests for run in opening)
    if rests and not late.all():
        return Choice(resting[-1], None, at_rest)
    free, moving = _grow(problem, base, guesses, MOST_POLES)
    blind = base._replace(driven=False, early=False)
    rivals, _ = _grow(problem, blind, guesses, max(free[-1].shape.order, 2))
    for fit in reversed(free):
        rival = rivals[: max(fit.shape.order, 2)][-1]
        if fit.beats(rival):  # it is not credited with motion that an initial state alone gives
            best = Judge(problem).best([resting[-1], fit])
            return Choice(best, rival, at_rest if best.shape.rest else moving)
    return Choice(resting[-1], rivals[-1], at_rest)


def own_poles(problem: Problem, fit: Fit) -> Fit:
    """Return the best model that drifts and is early as `fit` is, with poles for each input."""
    poles = np.array(sorted(poles_of(fit.rates), key=lambda pole: abs(1 - pole)))
    fits: list[Fit] = []
    for order in sorted({1, min(2, len(poles)), len(poles)}):
        shape = fit.shape._replace(order=order, zeros=True, delayed=True, apart=True)
        if fits and _SAMPLES_EACH * problem.size(shape) > problem.count:
            break
        kept = poles[:order]
        rates = rates_of(kept if kept.imag.sum() == 0 else np.abs(kept))
        # Equal poles would make the inputs' initial motions one and the same.
        apart = np.concatenate([rates + 0.1 * i for i in range(problem.inputs)])
        start = _scan_delays(problem, shape, np.append(apart, fit.delays))
        fits.append(problem.fit(shape, start))
    kept_fit, *larger = fits
    for other in larger:
        kept_fit = other if other.beats(kept_fit) else kept_fit
    return kept_fit


class Judge:
    """Compares models. A larger one must also do no harm when it has to extrapolate."""

    def __init__(self, problem: Problem) -> None:
        self._runs, self._floor = problem.runs, problem.floor
        shortened = [run._replace(split=round(_REHEARSED * run.split)) for run in problem.runs]
        fair = all(len(run.fitted()) >= SHORTEST for run in shortened) and spans(shortened).all()
        self._shortened = Problem(shortened) if fair else None
        self._errors: dict[Shape, float] = {}

    def best(self, fits: list[Fit]) -> Fit:
        """Return the smallest model that no larger one is preferred to."""
        kept, *larger = sorted(fits, key=lambda fit: fit.parameters)
        for fit in larger:
            if fit.beats(kept) and (
                fit.variance <= self._floor or self._rehearse(fit) <= _HARM * self._rehearse(kept)
            ):
                kept = fit
        return kept

    def _rehearse(self, fit: Fit) -> float:
        """Fit the model again without the end of the fitted data; return its error there."""
        if self._shortened is not None and fit.shape not in self._errors:
            outputs = self._shortened.free_runs(self._shortened.fit(fit.shape, fit.point()))
            self._errors[fit.shape] = sum(
                float(np.nansum((run.y - y)[short.split : run.split] ** 2))
                for run, short, y in zip(self._runs, self._shortened.runs, outputs, strict=True)
            )
        return self._errors.get(fit.shape, 0.0)


def _grow(
    problem: Problem, shape: Shape, guesses: list[Regression], most: int
) -> tuple[list[Fit], list[Fit]]:
    """Return the best model up to each order, and all tried, until two more poles bring nothing."""
    closest: list[Fit] = []  # of each order
    fits: list[Fit] = []
    chosen: list[Fit] = []
    judge = Judge(problem)
    for order in range(1, most + 1):
        shape = shape._replace(order=order)
        if fits and _SAMPLES_EACH * problem.size(shape) > problem.count:
            break
        starts = _starts(problem, closest, guesses[order - 1 : order])
        new = _fit_order(problem, shape, starts, closest[-1].delays if closest else None)
        closest.append(min(new, key=lambda fit: fit.variance))
        chosen.append(judge.best(fits := fits + new))
        if chosen[-1].variance <= problem.floor or order >= chosen[-1].shape.order + 2:
            break
    return chosen, fits


def _starts(problem: Problem, lower: list[Fit], guesses: list[Regression]) -> list[Array]:
    """Return rates to start from: a regression's, and lower orders' with a pole or pair added."""
    speeds = np.geomspace(0.5 / problem.length, 2.5, 8)
    kept: Any = poles_of(lower[-1].rates) if lower else []
    sets = [np.append(kept, np.exp(-speed)) for speed in speeds]
    if lower:
        kept = poles_of(lower[-2].rates) if len(lower) > 1 else []
        peak = _peak(problem, lower[-2] if len(lower) > 1 else None)
        pairs = [np.exp(speed * (-0.3 + 1j)) for speed in speeds] + [np.exp(peak * (-0.03 + 1j))]
        sets += [np.append(kept, [pole, np.conj(pole)]) for pole in pairs]
    return [rates_of(poles) for poles in sets + [np.roots(guess.a) for guess in guesses]]


def _peak(problem: Problem, fit: Fit | None) -> float:
    """Return the frequency, in radians a sample, at which most is left unexplained."""
    at, run = max(enumerate(problem.runs), key=lambda entry: entry[1].split)
    left = (run.y - (problem.free_runs(fit)[at] if fit else 0.0))[: run.split]
    power = np.abs(np.fft.rfft(np.nan_to_num(left - np.nanmean(left)), 4 * len(left)))
    return float(np.pi * (1 + np.argmax(power[1:-1])) / (len(power) - 1))


def _fit_order(
    problem: Problem, shape: Shape, starts: list[Array], delays: Array | None
) -> list[Fit]:
    """Fit one order: with no delay, with delays, and with delays but no zeros."""
    prompt = problem.fit(shape, min(starts, key=lambda rates: problem.cost(shape, rates)))
    fits = [prompt]
    if prompt.variance <= problem.floor or not shape.driven:
        return fits
    for zeros in (True, False)[: shape.order]:
        late = shape._replace(delayed=True, zeros=zeros)
        points = [np.append(fit.rates, fit.delays) for fit in fits]
        for guess in _lags(problem) if delays is None else [delays]:
            points += [np.append(rates, guess) for rates in starts]
        start = min(points, key=lambda theta: problem.cost(late, theta))
        fits.append(problem.fit(late, _scan_delays(problem, late, start)))
    # One input's dead time is always estimated: to take it as 0 would be the unsafe guess.
    return fits[1:] if shape.order == problem.inputs == 1 and not shape.early else fits


def _lags(problem: Problem) -> list[Array]:
    """Return guesses at the delays: the lags at which the output's changes follow the inputs."""
    run = max(problem.runs, key=lambda run: run.split)
    u, found = run.u[: run.split], []
    change = np.nan_to_num(np.diff(run.y[: run.split]))
    for cause in (u - u.mean(axis=0), np.diff(u, axis=0, prepend=run.before[None])):
        lagged = [signal.correlate(change, column[:-1])[len(change) - 1 :] for column in cause.T]
        found.append(np.argmax(np.abs(lagged)[:, : problem.longest_delay + 1], axis=1) * 1.0)
    return found


def _scan_delays(problem: Problem, shape: Shape, theta: Array) -> Array:
    """Move each delay in turn to the best of a coarse set, since its error has many minima."""
    coarse = np.geomspace(1, problem.longest_delay + 1, 10) - 1
    for at in range(len(theta) - problem.inputs, len(theta)):
        near = theta[at] + np.array([0, -2, -1, 1, 2])
        points = np.tile(theta, (len(near) + len(coarse), 1))
        points[:, at] = np.append(near, coarse)
        theta = min(points, key=lambda point: problem.cost(shape, point))
    return theta
