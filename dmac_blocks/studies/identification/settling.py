"""Decide what a log is long enough to show of a model's slowest motion."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...numerics.kernels import Array
from . import sections
from .fits import Fit
from .output_error import Problem
from .runs import watched

_FAR = 10  # lengths of the log, beyond which a time constant acts as an integrator


class Settling(NamedTuple):
    """How a model settles, in samples."""

    time_constant: float  # infinite if it is longer than the log; negative for growth
    shows_gain: bool = True
    integrators: int = 0  # that the data allow
    may_settle: bool = True  # they also allow that no time constant is longer than the log
    slope: Array | None = None  # for each input, if there is one integrator


def settling(problem: Problem, fit: Fit) -> Settling:
    """Return what the log shows. A swing that outlasts it still shows its mean level."""
    length, poles = watched(problem.runs), sections.poles_of(fit.rates)
    decay = -math.log(max(np.abs(poles).max(), 1e-300))
    time_constant = 1 / decay if decay * length >= 1 else math.inf
    slow = is_slow(problem, fit.rates)
    if not slow.any():
        return Settling(time_constant)
    if sure_integrators(problem, fit) < slow.sum() and not _allows(
        problem, fit, poles[~slow], _FAR * length
    ):
        return Settling(time_constant, shows_gain=False)
    slope = _slope(problem, fit) if slow.sum() == 1 else None
    may_settle = _allows(problem, fit, poles[~slow], length)
    return Settling(time_constant, False, int(slow.sum()), may_settle, slope)


def sure_integrators(problem: Problem, fit: Fit) -> int:
    """Return the number of poles whose time constants are far beyond the log."""
    return int(np.sum(np.abs(1 - sections.poles_of(fit.rates)) * watched(problem.runs) * _FAR < 1))


def is_slow(problem: Problem, rates: Array) -> Array:
    """Tell, for each pole, whether its motion outlasts the log."""
    return np.asarray(np.abs(1 - sections.poles_of(rates)) * watched(problem.runs) < 1)


def _allows(problem: Problem, fit: Fit, fast: Array, time_constant: float) -> bool:
    """Tell whether the data allow all but the `fast` poles to have this time constant."""
    held = np.full(fit.shape.order - len(fast), math.exp(-1 / time_constant))

    def errors(point: Array) -> Array:
        poles = sections.poles_of(np.clip(point[: len(fast)], -30, 6)) if len(fast) else fast
        theta = np.append(sections.rates_of(np.append(poles, held)), point[len(fast) :])
        return problem.errors(fit.shape, problem.bounded(fit.shape, theta)[0])

    start = np.append(sections.rates_of(fast), fit.point()[fit.shape.order :])
    left = optimize.least_squares(errors, start, max_nfev=20).fun if len(start) else errors(start)
    return not fit.improves_on(fit._replace(variance=max(np.mean(left**2), problem.floor)))


def _slope(problem: Problem, fit: Fit) -> Array:
    """Return the residue of the pole nearest 1: the rate at which a unit step moves its mode."""
    A, b = sections.realization(sections.denominators(fit.rates))
    poles, left, right = linalg.eig(A, left=True)
    at = np.argmin(np.abs(1 - poles))
    w, v = left[:, at].conj(), right[:, at]
    return np.asarray((problem.weights(fit) @ v * (w @ b) / (w @ v)).real)
