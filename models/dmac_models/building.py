"""What the plants share: checked parameters, and the two kinds of system."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import control as ct
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Params = Mapping[str, float]
Matrices = Callable[[Params], tuple[Array, Array]]


def parameters(positive: tuple[str, ...] = (), **values: float) -> dict[str, float]:
    """Return the values as floats, refusing any that make no physical sense."""
    for name, value in values.items():
        if isinstance(value, str) or not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number; got {value!r}")
        if name in positive and value <= 0:
            raise ValueError(f"{name} must be positive; got {value}")
    return {name: float(value) for name, value in values.items()}


class LinearPlant(ct.StateSpace):
    """A `StateSpace` with all states as outputs, whose simulations follow `params`."""

    def __init__(self, matrices: Matrices, params: Params, states: list[str], name: str) -> None:
        A, B = matrices(params)
        super().__init__(
            A, B, np.eye(len(A)), 0, inputs=["u"], outputs=states, states=states, name=name
        )
        self.params, self._matrices = dict(params), matrices
        self.updfcn = self._rates
        self._last = dict(params), A, B

    def dynamics(self, t: float, x: Any, u: Any = None, params: Any = None) -> Array:
        """Return dx/dt, with `params` overriding the plant's own."""
        return ct.NonlinearIOSystem.dynamics(self, t, x, 0.0 if u is None else u, params)

    def _rates(self, t: float, x: Array, u: Array, params: Params) -> Array:
        own = {name: params[name] for name in self.params}
        known, A, B = self._last
        if own != known:
            A, B = self._matrices(own)
            self._last = own, A, B
        return A @ np.atleast_1d(x) + B @ np.atleast_1d(u)


def nonlinear(rates: Callable[..., Array], params: Params, **labels: Any) -> ct.NonlinearIOSystem:
    """Return a plant with all states as outputs, marked as one that numba can compile."""
    plant = ct.nlsys(rates, None, params=params, outputs=labels["states"], dt=0, **labels)
    plant.compilable = True
    return plant
