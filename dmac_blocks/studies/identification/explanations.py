"""Try a drift, and an output that is a row early, as rivals to further poles.

Without them, a fit mimics a drift with an integrator, and an early output with whatever poles and
delay suit the input's pattern. It then follows the log closely, with a gain that is far off.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from .fits import Fit, Shape
from .output_error import Problem
from .regression import Regression
from .runs import goes_and_returns, spans
from .search import Choice, Judge, choose, own_poles
from .sections import poles_of, rates_of
from .settling import is_slow, sure_integrators

_MOST_DRIFT = 2  # terms: a line and a curve


class Explained(NamedTuple):
    """The best model, and those with a drift or an early output that the data do not rule out."""

    fit: Fit
    blind: Fit | None  # the best that ignores the inputs, if that is a fair rival
    rivals: list[Fit]


class Interval(NamedTuple):
    """The half-widths of the gains' 95 % intervals, and what each owes to a rival."""

    error: Array
    alone: Array  # if the model is taken to have the right structure
    doubts: list[str]  # what the rival that reaches farthest has, and the model lacks


def explain(problem: Problem, guesses: list[Regression], plain: Choice) -> Explained:
    """Return the best model under any explanation; only those that show promise are searched."""
    returns = goes_and_returns(problem.runs)
    most_drift = _MOST_DRIFT if returns else 1  # after a lone step, a curve is the plant's own
    waiting = [Shape(1)]
    found: dict[Shape, Choice] = {}
    while waiting:
        base = waiting.pop(0)
        found[base] = choose(problem, guesses, base) if found else plain
        drifting = [base._replace(drift=terms) for terms in range(base.drift + 1, most_drift + 1)]
        for shape in (base._replace(early=True), *drifting):
            if shape not in (*found, *waiting) and _promises(problem, found[base], shape):
                waiting.append(shape)
    fair = [
        choice
        for base, choice in found.items()
        if not (base.drift and _is_response(problem, choice.fit, plain.fit))
        and not (base.early and _is_feedback(problem, choice.fit, plain.fit))
    ]
    fits = [choice.fit for choice in fair]
    best = Judge(problem).best([fit for fit in fits if not any(_mimics(fit, f) for f in fits)])
    blind = next(choice.blind for choice in fair if choice.fit is best)
    best, doubted = _proven(problem, best)
    near = [fit for fit in fits if _adds_to(fit, best) and fit.shape.drift <= best.shape.drift + 1]
    # One that mimics the drift with an integrator has no gain to compare.
    rivals = [fit for fit in near if not (best.improves_on(fit) or sure_integrators(problem, fit))]
    return Explained(best, blind, rivals + doubted)


def _proven(problem: Problem, fit: Fit) -> tuple[Fit, list[Fit]]:
    """Return the model less the findings that noise could have caused, and rivals that keep them.

    The findings are a lasting swing, a pole slower than the log, a drift, and an early output.
    """
    rivals = []
    frequencies = fit.independent / 2  # noise may ring at any of them
    while (plainer := _less_a_swing(problem, fit)) and not _needed(fit, plainer, frequencies):
        fit = plainer
    while (plainer := _less_a_slow_pole(problem, fit)) and not _needed(fit, plainer):
        fit = plainer
        if not (fit.shape.drift or is_slow(problem, fit.rates).any()):  # it acted as a drift does
            rivals.append(problem.fit(fit.shape._replace(drift=1), fit.point()))
    for plainer_than in (_without_drift, _on_time):
        plainer = plainer_than(problem, fit)
        if plainer is None or _needed(fit, plainer):
            continue
        # To mimic the finding with a slow pole is not to do without it.
        if is_slow(problem, plainer.rates).sum() <= is_slow(problem, fit.rates).sum():
            rivals.append(fit)
            fit = plainer
    return fit, rivals


def _needed(fit: Fit, plainer: Fit, tries: float = 1) -> bool:
    return fit.dwarfs(plainer) or fit.proves(plainer, tries)


def _less_a_swing(problem: Problem, fit: Fit) -> Fit | None:
    """Return the model without its most lasting motion, if that is a swing."""
    poles = poles_of(fit.rates)
    at = np.argmax(np.abs(poles))
    kept = poles[(poles != poles[at]) & (poles != poles[at].conj())]
    if not (len(kept) and np.angle(poles[at])) or is_slow(problem, fit.rates)[at]:
        return None
    shape = fit.shape._replace(order=len(kept), delayed=True)
    return problem.fit(shape, np.append(rates_of(kept), fit.delays))


def _less_a_slow_pole(problem: Problem, fit: Fit) -> Fit | None:
    poles, slow = poles_of(fit.rates), is_slow(problem, fit.rates)
    if len(poles) == 1 or not slow.any():
        return None
    rates = rates_of(np.append(poles[~slow], 1 - np.sort(np.abs(1 - poles[slow]))[:-1]))
    shape = fit.shape._replace(order=len(rates), delayed=True)
    return problem.fit(shape, np.append(rates, fit.delays))


def _without_drift(problem: Problem, fit: Fit) -> Fit | None:
    return problem.fit(fit.shape._replace(drift=0), fit.point()) if fit.shape.drift else None


def _on_time(problem: Problem, fit: Fit) -> Fit | None:
    if not fit.shape.early:
        return None
    start = np.append(fit.rates, np.maximum(fit.delays - 1, 0.0))
    return problem.fit(fit.shape._replace(early=False, delayed=True), start)


def interval(problem: Problem, found: Explained) -> Interval:
    """Return the half-width of intervals about the gains that hold the rivals' intervals too.

    A drift too small to find can still bias a gain, so one more term of drift is always a rival;
    but not after a lone step that shows none, where the report warns of it instead.
    So is a model with poles for each input: a short log may not show that they differ, and a gain
    is far off if it rests on another input's time constant.
    """
    fit, rivals = found.fit, list(found.rivals)
    widest = fit
    if fit.shape.drift < _MOST_DRIFT and (fit.shape.drift or goes_and_returns(problem.runs)):
        widest = problem.fit(fit.shape._replace(drift=fit.shape.drift + 1), fit.point())
        rivals.append(widest)
    if problem.inputs > 1 and not fit.improves_on(apart := own_poles(problem, widest)):
        rivals.append(apart)
    gain, models = problem.gain(fit), [fit, *rivals]
    reaches = np.array([np.abs(problem.gain(f) - gain) + problem.gain_error(f) for f in models])
    if models[-1].shape.apart:  # an input with no effect can have any pole, and then any gain
        own = models[-1].rates.reshape(problem.inputs, -1)
        reaches[-1, [is_slow(problem, rates).any() for rates in own]] = 0.0
    doubts = [_doubt(models[at].shape, fit.shape) for at in reaches.argmax(axis=0)]
    return Interval(reaches.max(axis=0), reaches[0], doubts)


def _doubt(rival: Shape, shape: Shape) -> str:
    """Name what a rival has that the model lacks."""
    extras = {
        "a curve in the drift" if shape.drift else "a drift": rival.drift > shape.drift,
        "an output that is a row early": rival.early > shape.early,
        "a time constant for each input": rival.apart,
    }
    return " and ".join(name for name, has in extras.items() if has)


def _adds_to(fit: Fit, other: Fit) -> bool:
    """Tell whether a model has a term of drift, or an early output, that the other lacks."""
    return fit.shape.drift > other.shape.drift or fit.shape.early > other.shape.early


def _mimics(fit: Fit, other: Fit) -> bool:
    """Tell whether a model only does with more poles what the other does with its explanation."""
    larger = fit.shape.order > other.shape.order
    return larger and _adds_to(other, fit) and not fit.improves_on(other)


def _promises(problem: Problem, choice: Choice, wider: Shape) -> bool:
    """Tell whether the explanation clearly helps at some order, so as to rival the chosen model."""
    for shape, start in _starts(choice, wider):
        tried = problem.fit(shape, start)
        without = [fit for fit in choice.tried if fit.shape.order == shape.order]
        helps = all(tried.improves_on(fit) for fit in without)
        if helps and (tried.improves_on(choice.fit) or not choice.fit.beats(tried)):
            return True
    return False


def _starts(choice: Choice, wider: Shape) -> Iterator[tuple[Shape, Array]]:
    """Yield the shapes and points from which to try an explanation."""
    chosen = choice.fit
    slowest, *others = sorted(poles_of(chosen.rates), key=lambda pole: abs(1 - pole))
    if wider.drift > chosen.shape.drift and others and not slowest.imag:  # it may mimic the drift
        shape = chosen.shape._replace(order=len(others), drift=wider.drift)
        yield shape, chosen._replace(rates=rates_of(np.array(others))).point()
    if wider.drift > chosen.shape.drift + 1:
        return  # unless it replaces a pole, a curve is tried only where a line has helped
    for order in range(chosen.shape.order, 0, -1):
        fits = [fit for fit in choice.tried if fit.shape.order == order]
        closest = min(fits, key=lambda fit: fit.variance)
        shape = closest.shape._replace(early=wider.early, drift=wider.drift)
        if shape.early == chosen.shape.early:
            yield shape, closest.point()
            continue
        # A late copy of a periodic input looks like an early one, so always try no delay.
        yield shape._replace(delayed=False, zeros=True), fits[0].rates
        if shape.delayed and closest.delays.min() < 1:
            yield shape, closest._replace(delays=closest.delays + 1).point()


def _is_response(problem: Problem, fit: Fit, plain: Fit) -> bool:
    """Tell whether a model's drift is better taken as the plant's own motion.

    An integrator ramps under any constant input. And after a lone step from rest, a ramp that is
    larger than the rest of the response is the response, unless the log shows otherwise.
    """
    if sure_integrators(problem, fit):
        return True
    if goes_and_returns(problem.runs) or not plain.shape.rest or fit.improves_on(plain):
        return False
    drifts, outputs = problem.drifts(fit), problem.free_runs(fit)
    return bool(max(map(np.ptp, drifts)) > max(map(np.ptp, map(np.subtract, outputs, drifts))))


def _is_feedback(problem: Problem, fit: Fit, plain: Fit) -> bool:
    """Tell whether a direct term may only be a controller's answer to the sensor's noise.

    Negative feedback gives one that opposes the gain, and that explains a part of the noise.
    """
    direct = problem.feedthrough(fit)
    largest = np.argmax(np.abs(direct) * spans(problem.runs))
    opposes = direct[largest] * problem.gain(fit)[largest] < 0
    return bool(opposes) and not fit.dwarfs(plain)
