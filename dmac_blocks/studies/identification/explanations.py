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
from .search import Choice, Judge, choose
from .sections import poles_of, rates_of
from .settling import sure_integrators

_MOST_DRIFT = 2  # terms: a line and a curve


class Explained(NamedTuple):
    """The best model, and those with a drift or an early output that the data do not rule out."""

    fit: Fit
    blind: Fit | None  # the best that ignores the inputs, if that is a fair rival
    rivals: list[Fit]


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
    near = [fit for fit in fits if _adds_to(fit, best) and fit.shape.drift <= best.shape.drift + 1]
    # One that mimics the drift with an integrator has no gain to compare.
    rivals = [fit for fit in near if not (best.improves_on(fit) or sure_integrators(problem, fit))]
    blind = next(choice.blind for choice in fair if choice.fit is best)
    return Explained(best, blind, rivals)


def gain_error(problem: Problem, found: Explained) -> Array:
    """Return the half-width of intervals about the gains that hold the rivals' intervals too.

    A drift too small to find can still bias a gain, so one more term of drift is always a rival;
    but not after a lone step that shows none, where the report warns of it instead.
    """
    fit, rivals = found.fit, list(found.rivals)
    if fit.shape.drift < _MOST_DRIFT and (fit.shape.drift or goes_and_returns(problem.runs)):
        rivals.append(problem.fit(fit.shape._replace(drift=fit.shape.drift + 1), fit.point()))
    gain = problem.gain(fit)
    reaches = [np.abs(problem.gain(f) - gain) + problem.gain_error(f) for f in (fit, *rivals)]
    return np.asarray(np.max(reaches, axis=0))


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
