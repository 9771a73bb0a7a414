"""Choose the control weight R, and with it the whole design."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings
from .fit import Model
from .loop import Controller, Loop, Verdict, free_response, mean_lag
from .regulator import Gains, problem, whitener

# Under `normalize`, errors are measured in moves and inputs in half ranges.
FIRST_WEIGHT, BRISKEST, GENTLEST = 6.0, 3.5, 24.0  # logs of R
SENSOR_WEIGHT = 0.01  # damps, and makes detectable, the modes that the errors do not show
JITTER = 0.02  # of the inputs at rest
SWING = 2.0  # of the inputs during a move
# The bounds are soft, since an unstable plant cannot meet them: R rises by a factor of e only if
# that brings them this much nearer, in logs.
WORTHWHILE = 0.05
LEADS = np.arange(0.0, 6.1, 0.5)  # samples by which the feedforward may advance a command
OVERSHOOT = 3.0
CAUTION = 1.0
HISS = 1.5
DISCOUNT = 0.98
HOLDW = 1.0
HOLDE = 1.0


class Task(NamedTuple):
    """What a design must suit besides the model, in the plant's own units."""

    move: Array  # of each tracked output
    widest: Array  # the largest variation that each sensor has had
    weight: float  # where the search for log R starts
    strides: tuple[float, ...]  # its steps, from coarse to fine
    hiss: Array  # the white part of each sensor's recent prediction errors
    holds: bool = False


@dataclass(frozen=True)
class Design:
    """A controller in the units of its model, and how it is expected to do."""

    controller: Controller
    whitening: Array
    outputs: Array  # the unit of each tracked output
    weight: float
    verdict: Verdict
    lag: float  # samples
    lead: float  # samples of that lag which the feedforward removes
    cost: float  # what the search for R minimised


class _Trial(NamedTuple):
    cost: float
    gains: Gains
    controller: Controller
    verdict: Verdict


def design(law: Settings, model: Model, task: Task) -> Design | None:
    """Return the briskest design that keeps its bounds, or None if no gain stabilises the model."""
    n, p = len(model.sensors), law.sizes.p
    settings, step = law.design, law.action.integrator_step
    observes = settings.normalize and law.action.incremental
    whitening = whitener(model) if observes else np.zeros((n, model.order, n))
    if whitening is None:
        return None
    outputs, C, Q, R = _weights(law, model, task)
    lqr = problem(model, whitening, C, Q, R, step, DISCOUNT if task.holds else 1.0)
    loop, commands = Loop(model, whitening, lqr, C), np.eye(len(lqr.A))[:, -p:]

    # Residuals also hold curvature, which does not shake the inputs at rest.
    residuals = model.units[-n:] * np.linalg.norm(model.noise, axis=0)
    white = min(HISS * np.max(task.hiss[model.sensors] / residuals), 1.0)

    @functools.cache
    def trial(weight: float) -> _Trial | None:
        gains = lqr.gains(weight)
        if gains is None:
            return None
        controller = loop.controller(gains)
        verdict = loop.judge(controller)
        excess = [0.0]
        if settings.peak > 0:
            excess.append(np.log(verdict.peak * (1 + CAUTION * settings.gate * verdict.risk**2) / settings.peak))
        if settings.normalize and not task.holds:
            inputs = np.hstack([gains.state, gains.integral]) @ free_response(gains.closed, step * commands)
            excess.append(np.log(white * verdict.jitter / JITTER) / 3)
            excess.append(np.log(np.abs(inputs.cumsum(axis=0)).max() / SWING) / 2)
        cost = max(excess) / WORTHWHILE + weight
        if settings.delay > 0:
            cost += 100 * max(np.log(settings.delay * step / max(mean_lag(gains.closed, p) * step, 1e-3)), 0.0)
        return _Trial(cost, gains, controller, verdict) if np.isfinite(cost) else None

    def cost(weight: float) -> float:
        return found.cost if (found := trial(weight)) else np.inf

    weight, least = task.weight, BRISKEST if settings.normalize else 0.0
    if settings.delay > 0 and not settings.normalize:
        least = -5.0
    for stride in task.strides if settings.peak > 0 or settings.delay > 0 else ():
        for move in (stride, -stride):
            start = weight
            while cost(following := min(max(weight + move, least), GENTLEST)) < cost(weight):
                weight = following
            if weight != start:
                break
    best = trial(weight)
    if best is None:
        return None
    lag, lead = 0.0 if task.holds else mean_lag(best.gains.closed, p), 0.0
    if observes and settings.delay == 0 and not task.holds:
        lead = _lead(free_response(best.gains.closed, commands)[:, -p:])
    return Design(best.controller, whitening, outputs, weight, best.verdict, lag, lead, best.cost)


def _weights(law: Settings, model: Model, task: Task) -> tuple[Array, Array, Array, Array]:
    """Return the outputs' units, and C, Q and R in them."""
    m, p, settings = law.sizes.m, law.sizes.p, law.design
    if not settings.normalize:
        return np.ones(p), settings.C, settings.Q, settings.R
    sensors, C = model.units[m:], settings.C[:, model.sensors]
    outputs = np.maximum(task.move, 1e-6 * np.abs(C) @ sensors)
    # A sensor that has fallen quiet keeps the weight that it had in motion.
    untracked = SENSOR_WEIGHT * ~C.any(axis=0) * np.minimum(sensors / task.widest[model.sensors], 1) ** 2
    if task.holds:
        untracked = np.full(len(sensors), HOLDW)
    C = C * sensors / outputs[:, None]
    return outputs, C, np.diag(np.append(untracked, np.full(p, HOLDE if task.holds else 1.0))), np.eye(m)


def _lead(errors: Array) -> float:
    """Return the lead with the least absolute error after steps, where overshoot costs extra."""
    led = errors[:-1] + LEADS[:, None, None, None] * np.diff(errors, axis=0)
    costs = np.sum(np.abs(led) + OVERSHOOT * np.maximum(-led, 0), axis=(1, 2, 3))
    return float(LEADS[np.argmin(costs)])
