"""Carry a plant's state across an interval of constant input."""

from __future__ import annotations

import contextlib
import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate
from scipy.linalg import expm

from .. import checks, protocol
from ..numerics.kernels import Array
from .divergence import DivergenceError, StallError

METHODS = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
# Evaluations of the plant in one interval: before the default turns to Radau, and at most.
STIFF_EVALUATIONS, MOST_EVALUATIONS = 600, 50_000
STEP_EVALUATIONS = 20  # further ones for each step that `max_step` forces
LOOSE = 1e-3, 1e-6  # python-control's rtol and atol, which are SciPy's
CHATTER_EVALUATIONS = 500_000  # at those, sticking under dry friction takes a tenth of this
FINEST = 100 * np.finfo(float).eps  # the least rtol that SciPy takes without a warning
RUNAWAY = 10.0  # factor by which a diverging state would grow in one more interval


class _StopError(Exception):
    pass


class _Outcome(NamedTuple):
    """How an attempt on an interval ended."""

    done: bool
    state: Array  # the last that the solver accepted
    rates: Array  # at the last point tried
    culprit: Array  # if they are not finite: the last such that came from a finite state
    fault: Exception | None  # what the plant raised, if they are not finite


@dataclass(frozen=True)
class Integrator:
    """SciPy's ODE solvers, on a budget so that a diverging plant cannot hang them."""

    method: str | None
    rtol: float
    atol: float
    max_step: float = np.inf

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in METHODS:
            raise ValueError(f"method must be one of {checks.listed(METHODS)}; got {self.method!r}")
        checks.positive("rtol", self.rtol)
        checks.positive("atol", self.atol)

    def flow(self, plant: Any, t: float, span: float, x: Array, u: Array) -> Array:
        """Return the state at `t + span`."""
        task, given = (plant, (t, t + span), x, u), (self.rtol, self.atol)
        method, budget = (
            self.method or "RK45",
            MOST_EVALUATIONS if self.method else STIFF_EVALUATIONS,
        )
        end = self._solve(*task, method, given, budget)
        if not (end.done or self.method):
            end = self._solve(*task, method := "Radau", given, MOST_EVALUATIONS)
        if end.done:
            return end.state
        sizes = np.nan_to_num(np.abs(end.state), nan=np.inf)
        broken = ~np.isfinite(end.culprit)
        worst = int(np.argmax(np.where(broken, sizes, -1.0) if broken.any() else sizes))
        label, value = plant.state_labels[worst], end.state[worst]
        # A solver that is stuck on a discontinuity sees bounded rates, or a state that stays put.
        quick = not abs(end.rates[worst]) * span < RUNAWAY * abs(value)
        ran_away = quick and not abs(value) <= max(np.abs(x).max(), 1.0)
        if not (ran_away or self.method):
            loose = max(self.rtol, LOOSE[0]), max(self.atol, LOOSE[1])
            if (rough := self._solve(*task, "RK45", loose, CHATTER_EVALUATIONS)).done:
                warnings.warn(
                    f"the ODE solver stalled on plant {plant.name!r}, as it does on dry friction, "
                    f"and went on with rtol={loose[0]:g} and atol={loose[1]:g}",
                    RuntimeWarning,
                    stacklevel=1,
                )
                return rough.state
        if end.fault is not None:
            raise end.fault
        cause = f"is at {value:.3g}, and {method} cannot integrate the plant to the next sample"
        if broken.any():
            cause += f"; its rate came out as {end.culprit[worst]}"
        stalled = np.isfinite(end.rates).all() and not ran_away
        raise (StallError if stalled else DivergenceError)(t, label, cause)

    def _solve(
        self,
        plant: Any,
        span: tuple[float, float],
        x: Array,
        u: Array,
        method: str,
        tolerances: tuple[float, float],
        budget: float,
    ) -> _Outcome:
        implicit, length = method in METHODS[3:], span[1] - span[0]
        budget += STEP_EVALUATIONS * (length // self.max_step)
        started, last, fault, culprit = False, x, None, np.zeros(len(x))

        def rate(t: float, state: Array) -> Array:
            nonlocal budget, started, last, fault, culprit
            budget -= 1
            try:
                result = protocol.update(plant, t, state.copy(), u)  # it may write to its `x`
            except OverflowError:
                result = np.full(len(x), np.inf)
            except Exception as error:
                # Only the first point is the plant's own. The solver made up the others, and a
                # shorter step may stay inside the plant's domain.
                if not started:
                    raise
                fault, result = fault or error, np.full(len(x), np.nan)
            if not started:
                _check_rates(plant, result)
            result = result.copy()  # the solver keeps it, and the plant may too
            started, last = True, result
            if not math.isfinite(result.dot(result)) and math.isfinite(state.dot(state)):
                culprit = result.copy()
            # The explicit solvers shorten a step that is not finite; the implicit ones crash on it.
            if budget < 0 or (implicit and not np.isfinite(result).all()):
                raise _StopError
            return result

        # The solver classes, because `solve_ivp` adds a third to the cost of so short a span.
        rtol, atol = max(tolerances[0], FINEST), tolerances[1]
        options: Any = {"rtol": rtol, "atol": atol, "max_step": self.max_step}
        options["first_step"] = None if implicit else min(length, self.max_step)
        solver = None
        with np.errstate(all="ignore"), contextlib.suppress(_StopError):
            solver = getattr(integrate, method)(rate, span[0], x, span[1], **options)
            while solver.status == "running":
                solver.step()
        if solver is not None and solver.status == "finished":
            return _Outcome(True, solver.y, last, last, None)
        if np.isfinite(last).all():
            fault, culprit = None, last
        return _Outcome(False, x if solver is None else solver.y, last, culprit, fault)


def _check_rates(plant: Any, rates: Array) -> None:
    if rates.dtype.kind not in "biuf" or len(rates) != plant.nstates:
        raise ValueError(
            f"plant {plant.name!r} must return a real rate for each of its {plant.nstates} "
            f"states; got {rates}"
        )


def linear_maps(sys: Any) -> tuple[Array, Array]:
    """Return [A B] and [C D] of a `StateSpace`, under its present `params`."""
    if not sys.params:
        return np.hstack([sys.A, sys.B]), np.hstack([sys.C, sys.D])
    n, units = sys.nstates, np.eye(sys.nstates + sys.ninputs)
    return (
        np.array([protocol.update(sys, 0.0, unit[:n], unit[n:]) for unit in units]).T,
        np.array([protocol.output(sys, 0.0, unit[:n], unit[n:]) for unit in units]).T,
    )


def exact_flow(rates: Array, span: float) -> Array:
    """Return the [A B] that carries a linear plant across `span`, from the continuous [A B]."""
    n, width = rates.shape
    square = np.zeros((width, width))
    square[:n] = span * rates
    return expm(square)[:n]
