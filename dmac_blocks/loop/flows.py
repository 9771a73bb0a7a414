"""Carry a plant's state across an interval of constant input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate
from scipy.linalg import expm

from .. import checks
from ..numerics.kernels import Array
from .divergence import DivergenceError

METHODS = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
# Evaluations of the plant in one interval: before the default turns to Radau, and at most.
STIFF_EVALUATIONS, MOST_EVALUATIONS = 600, 50_000


class _StalledError(Exception):
    pass


@dataclass(frozen=True)
class Integrator:
    """SciPy's ODE solvers, on a budget so that a diverging plant cannot hang them."""

    method: str | None
    rtol: float
    atol: float

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in METHODS:
            raise ValueError(f"method must be one of {checks.listed(METHODS)}; got {self.method!r}")
        checks.positive("rtol", self.rtol)
        checks.positive("atol", self.atol)

    def flow(self, plant: Any, t: float, span: float, x: Array, u: Array) -> Array:
        """Return the state at `t + span`."""
        attempts = [(self.method or "Radau", MOST_EVALUATIONS)]
        if self.method is None:
            attempts.insert(0, ("RK45", STIFF_EVALUATIONS))
        for method, budget in attempts:
            done, last = self._solve(plant, (t, t + span), x, u, method, budget)
            if done:
                return last
        worst = int(np.argmax(np.nan_to_num(np.abs(last), nan=np.inf)))
        raise DivergenceError(
            t,
            plant.state_labels[worst],
            f"is at {last[worst]:.3g}, and {method} cannot integrate the plant to the next sample",
        )

    def _solve(
        self, plant: Any, span: tuple[float, float], x: Array, u: Array, method: Any, budget: int
    ) -> tuple[bool, Array]:
        last, implicit = x, method in METHODS[3:]

        def rate(t: float, state: Array) -> Array:
            nonlocal budget, last
            budget, last = budget - 1, state
            result: Array = plant._rhs(t, state, u)
            # The explicit solvers shorten a step that overflows; the implicit ones crash on it.
            if budget < 0 or (implicit and not np.isfinite(result).all()):
                raise _StalledError
            return result

        # The solver classes, because `solve_ivp` adds a third to the cost of so short a span.
        options: Any = {"rtol": self.rtol, "atol": self.atol, "first_step": None}
        if not implicit:
            options["first_step"] = span[1] - span[0]
        try:
            with np.errstate(all="ignore"):
                solver = getattr(integrate, method)(rate, span[0], x, span[1], **options)
                while solver.status == "running":
                    solver.step()
        except (_StalledError, OverflowError):
            return False, last
        return solver.status == "finished", solver.y


def linear_maps(sys: Any) -> tuple[Array, Array]:
    """Return [A B] and [C D] of a `StateSpace`, under its present `params`."""
    if not sys.params:
        return np.hstack([sys.A, sys.B]), np.hstack([sys.C, sys.D])
    n, units = sys.nstates, np.eye(sys.nstates + sys.ninputs)
    return (
        np.array([sys._rhs(0.0, unit[:n], unit[n:]) for unit in units]).T,
        np.array([sys._out(0.0, unit[:n], unit[n:]) for unit in units]).T,
    )


def exact_flow(rates: Array, span: float) -> Array:
    """Return the [A B] that carries a linear plant across `span`, from the continuous [A B]."""
    n, width = rates.shape
    return expm(span * np.vstack([rates, np.zeros((width - n, width))]))[:n]
