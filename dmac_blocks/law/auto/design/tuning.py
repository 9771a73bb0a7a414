"""Choose the control weight R, and with it the whole design.

Changes nothing.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array, column_norms
from ...settings import Settings
from .fit import Model
from .loop import Appraisal, Controller, Loop, mean_lag
from .regulator import problem, whitener

# Under `normalize`, errors are measured in moves and inputs in half ranges. These are logs of R.
FIRST_WEIGHT, GENTLEST = 6.0, 24.0  # the first is also the least, while the risk is over 1
BRISKEST = 3.5  # a move then changes the input by about a sixth of a half range a sample
BOLDEST = 1.5  # and by nearly half of one; for a trusted model, with no limit in the way
QUICKENED = -5.0  # the least log of the factor on a given R, to meet a response time
SENSOR_WEIGHT = 0.01  # damps, and makes detectable, the modes that the errors do not show
DAMPING = 2.0  # samples; an output's rate costs as much as the error that it makes in that time
SWING = 0.2  # moves of error that cost as much as the largest RMS of a signal to suppress
SLOWEST = 0.02  # radians a sample; a slower mode is not taken for that swing
JITTER = 0.02  # of the inputs at rest, in half ranges
RATTLE = 0.1  # and at most this in their own unit, which a rate limit makes four samples' slew
SCATTER = 1.5  # allowance for the scatter in the running estimate of the noise
# The bounds are soft, since an unstable plant cannot meet them: R rises by a factor of e only if
# that lowers the peak by this share, or the jitter by three times it.
WORTHWHILE = 0.05
DISCOUNT = 0.98  # a sample, in a holding design: it looks about 50 samples ahead


class Task(NamedTuple):
    """What a design must suit besides the model, in the plant's own units."""

    move: Array  # of each tracked output
    spread: Array  # the largest variation that each sensor has had
    white_noise: Array  # the white part of each sensor's recent prediction errors
    weight: float  # where the search for log R starts
    strides: Sequence[float]  # its steps, from coarse to fine
    least: float = BRISKEST  # log R that the search must not go below


@dataclass(frozen=True)
class Design:
    """A controller in the units of its model, and how it is expected to do."""

    controller: Controller
    whitening: Array
    outputs: Array  # the unit of each tracked output
    swings: (
        Array  # rows that take the sensors' changes to the weighted swings, in the plant's units
    )
    weight: float
    verdict: Appraisal
    lag: float = 0.0  # samples by which the feedback alone follows a command
    least: float = 0.0  # the log R that it was not to go below


class _Candidates:
    """The controllers for one model, one for each control weight."""

    def __init__(self, law: Settings, model: Model, task: Task, holds: bool) -> None:
        n, self.quick = len(model.sensors), law.criteria.quick
        observes = law.criteria.normalize and law.action.incremental
        unobserved = np.zeros((n, model.order, n))
        self.whitening = whitener(model, self.quick) if observes else unobserved
        self.outputs, C, Q, self.R = _weights(law, model, task, holds)
        self.swings = _swings(law, model, task)
        if len(self.swings):
            Q[:n, :n] += np.diag(self.swings.sum(axis=0)[model.sensors] * model.units[-n:]) ** 2
        step, discount = law.action.integrator_step, DISCOUNT if holds else 1.0
        self.problem = problem(model, self.whitening, C, Q, step, discount)
        self.loop = Loop(model, self.whitening, self.problem, C)
        self._tried: dict[float, tuple[Design, Array] | None] = {}

    def at(self, weight: float) -> tuple[Design, Array] | None:
        """Return the design and its closed loop's matrix, or None if it does not stabilise."""
        if weight not in self._tried:
            self._tried[weight] = None
            if (gains := self.problem.gains(np.exp(weight) * self.R, self.quick)) is not None:
                controller = self.loop.controller(gains)
                verdict = self.loop.judge(controller)
                found = Design(
                    controller, self.whitening, self.outputs, self.swings, weight, verdict
                )
                self._tried[weight] = (found, gains.closed) if np.isfinite(verdict).all() else None
        return self._tried[weight]


def design(law: Settings, model: Model, task: Task) -> Design | None:
    """Return the briskest design that keeps its bounds, or None if no gain stabilises the model."""
    settings, p = law.criteria, law.sizes.p
    candidates = _Candidates(law, model, task, holds=False)
    # Residuals also hold curvature, which does not shake the inputs at rest.
    residuals = model.units[law.sizes.m :] * column_norms(model.noise)
    white = (
        min(SCATTER * np.max(task.white_noise[model.sensors] / residuals), 1.0) * settings.normalize
    )
    halves = 0.5 * (law.action.upper - law.action.lower) / model.units[: law.sizes.m]
    allowed = min(JITTER * halves.min(), RATTLE)

    @functools.cache
    def cost(weight: float) -> float:
        if (tried := candidates.at(weight)) is None:
            return np.inf
        peak, _, jitter = tried[0].verdict
        excess = np.log(max(white * jitter / allowed, 1.0)) / 3
        if settings.peak > 0:
            excess = max(excess, np.log(peak / settings.peak))
        if settings.delay > 0:
            excess = max(excess, np.log(settings.delay / max(mean_lag(tried[1], p), 1.0)))
        return weight + excess / WORTHWHILE

    least = task.least if settings.normalize else QUICKENED * (settings.delay > 0)
    strides = task.strides if settings.peak > 0 or settings.delay > 0 else ()
    if (best := candidates.at(_descend(cost, max(task.weight, least), least, strides))) is None:
        return None
    found, closed = best
    return replace(found, lag=mean_lag(closed, p), least=least)


def holding_design(law: Settings, model: Model, task: Task) -> Design | None:
    """Return a gain that only stops the sensors from running away.

    Its cost is discounted, so it ignores the slow modes, of which the first samples say least.
    """
    if not law.criteria.normalize:
        return None
    candidates = _Candidates(law, model, task, holds=True)

    def cost(weight: float) -> float:
        if (tried := candidates.at(weight)) is None:
            return np.inf
        return weight + max(np.log(tried[0].verdict.peak / law.criteria.peak), 0.0) / WORTHWHILE

    best = candidates.at(_descend(cost, BRISKEST, BRISKEST, [2.0]))
    return None if best is None else best[0]


def _descend(
    cost: Callable[[float], float], weight: float, least: float, strides: Sequence[float]
) -> float:
    """Walk downhill on a grid, whose choices rounding cannot sway.

    No weight costs less than itself, so one above the present cost need not be tried.
    """
    for stride in strides:
        for step in (stride, -stride):
            start = weight
            while (following := min(max(weight + step, least), GENTLEST)) < cost(weight):
                if not cost(following) < cost(weight):
                    break
                weight = following
            if weight != start:
                break
    return weight


def _swings(law: Settings, model: Model, task: Task) -> Array:
    """The state holds changes, and a swing is its change over the least damped mode's frequency."""
    damped = np.flatnonzero(law.criteria.suppress)
    rows = np.eye(law.sizes.n)[damped]
    if not len(damped):
        return rows
    ringing = model.poles[np.angle(model.poles) > SLOWEST]
    angle = np.angle(ringing[np.argmax(np.abs(ringing))]) if len(ringing) else 1 / DAMPING
    return rows * SWING / (angle * task.spread[damped, None])


def _weights(law: Settings, model: Model, task: Task, holds: bool) -> tuple[Array, ...]:
    """Return the outputs' units, and C, Q and R in them."""
    m, p, settings = law.sizes.m, law.sizes.p, law.criteria
    if not settings.normalize:
        return np.ones(p), settings.C, settings.Q, settings.R
    sensors, C = model.units[m:], settings.C[:, model.sensors]
    outputs = np.maximum(task.move, 1e-6 * np.abs(C) @ sensors)
    # A sensor that has fallen quiet keeps the weight that it had in motion.
    untracked = SENSOR_WEIGHT * ~C.any(axis=0) * (sensors / task.spread[model.sensors]) ** 2
    C = C * sensors / outputs[:, None]
    Q = np.diag(np.append(np.ones(len(sensors)) if holds else untracked, np.ones(p)))
    Q[:-p, :-p] += DAMPING**2 * C.T @ C
    return outputs, C, 0.5 * (Q + Q.T), np.eye(m)  # `dlqr` allows no rounding in the symmetry
