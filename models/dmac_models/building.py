"""What the plants share: checked parameters, and the two kinds of system."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Params = Mapping[str, float]
Matrices = Callable[[Params], tuple[Array, Array]]
Sensors = tuple[list[str], Array]


def parameters(positive: tuple[str, ...] = (), **values: float) -> dict[str, float]:
    """Return the values as floats, refusing any that make no physical sense."""
    for name, value in values.items():
        if isinstance(value, str) or not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number; got {value!r}")
        if name in positive and value <= 0:
            raise ValueError(f"{name} must be positive; got {value}")
    return {name: float(value) for name, value in values.items()}


def check_counts(least: int, **values: int) -> None:
    """Refuse any value that is not a whole number of at least `least`."""
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")


def check_within(low: float, high: float, **values: float) -> None:
    """Refuse any value that is not a number from `low` to `high`."""
    for name, value in values.items():
        if not isinstance(value, numbers.Real) or not low <= value <= high:
            span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise ValueError(f"{name} must be a number {span}; got {value!r}")


def positions(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Array:
    """Return one position or several as a vector, refusing any outside `low` to `high`."""
    places = np.atleast_1d(values)
    numeric = places.dtype.kind in "iuf" and places.ndim == 1 and places.size > 0
    if not (numeric and np.isfinite(places).all()):
        raise ValueError(f"{name} must be a finite position, or a list of them; got {values!r}")
    if not low <= places.min() <= places.max() <= high:
        raise ValueError(f"{name} must lie from {low:g} to {high:g}; got {values!r}")
    return places.astype(float)


class LinearPlant(ct.StateSpace):
    """A `StateSpace` whose simulations follow `params`.

    Its outputs are its states, or else the `sensors`: their labels, and the matrix C.
    """

    def __init__(
        self,
        matrices: Matrices,
        params: Params,
        states: list[str],
        name: str,
        inputs: Sequence[str] = ("u",),
        sensors: Sensors | None = None,
    ) -> None:
        A, B = matrices(params)
        outputs, C = sensors or (states, np.eye(len(A)))
        super().__init__(A, B, C, 0, inputs=list(inputs), outputs=outputs, states=states, name=name)
        self.params, self._matrices = dict(params), matrices
        self.updfcn = self._rates
        self._last = dict(params), A, B

    def dynamics(self, t: float, x: Any, u: Any = None, params: Any = None) -> Array:
        """Return dx/dt, with `params` overriding the plant's own."""
        u = np.zeros(self.ninputs) if u is None else u
        return ct.NonlinearIOSystem.dynamics(self, t, x, u, params)

    def _rates(self, t: float, x: Array, u: Array, params: Params) -> Array:
        own = {name: params[name] for name in self.params}
        known, A, B = self._last
        if own != known:
            A, B = self._matrices(own)
            self._last = own, A, B
        return A @ np.atleast_1d(x) + B @ np.atleast_1d(u)


def _reader(C: Array) -> Callable[..., Array]:
    def read(t: float, x: Array, u: Array, params: Params) -> Array:
        return C @ x

    return read


def nonlinear(
    rates: Callable[..., Array], params: Params, sensors: Sensors | None = None, **labels: Any
) -> ct.NonlinearIOSystem:
    """Return a plant marked as one that numba can compile, with outputs as in `LinearPlant`."""
    outputs, read = (sensors[0], _reader(sensors[1])) if sensors else (labels["states"], None)
    plant = ct.nlsys(rates, read, params=params, outputs=outputs, dt=0, **labels)
    plant.compilable = True
    return plant
