"""Run a law as it is written, or with what `solver="fast"` compiles."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any, Protocol

from ..law.settings import Operator, Settings
from ..law.vector import State, law_of, layout
from ..numerics.kernels import Array


class Stepper(Protocol):
    """Takes samples. Between them it *holds* the state in whichever form suits it."""

    def step(self, held: Any, r: Array, sensed: Array, operator: Operator) -> tuple[Any, Array]:
        """Return what is held after one sample, and the control. `held` is left as it is."""

    def hold(self, vector: Array) -> Any:
        """Take a state vector in."""

    def vector(self, held: Any) -> Array:
        """Give a new state vector."""

    def state(self, held: Any) -> State:
        """Give the law's own state."""


class Plain:
    """The `Stepper` that holds the law's own state."""

    def __init__(self, law: Settings) -> None:
        self._law = law

    def step(self, held: State, r: Array, sensed: Array, operator: Operator) -> tuple[State, Array]:
        law = law_of(self._law.sizes)
        following = law.step(self._law, held, r.copy(), sensed.copy(), operator)
        return following, law.control(following).copy()

    def hold(self, vector: Array) -> State:
        return layout(self._law.sizes).unpack(vector)

    def vector(self, held: State) -> Array:
        return layout(self._law.sizes).pack(held)

    def state(self, held: State) -> State:
        return held


def require(solver: str) -> None:
    """Refuse the fast solver where numba is missing."""
    if solver == "fast" and find_spec("numba") is None:
        raise ImportError("solver='fast' needs numba; install the extra dmac-blocks[fast]")


def stepper_for(solver: str, law: Settings) -> Stepper:
    """Return the stepper for `solver`. The first fast call compiles what it needs, or loads it."""
    if solver == "dlqr":
        return Plain(law)
    if not law.sizes.tunes:
        from ..fast.paper import Compiled

        return Compiled(law)
    from ..fast.riccati import doubling_solver

    return Plain(law._replace(criteria=law.criteria._replace(quick=doubling_solver())))
