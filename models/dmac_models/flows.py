"""The Ginzburg–Landau model of a wake or a boundary layer."""

from __future__ import annotations

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .building import (
    Array,
    LinearPlant,
    Params,
    check_counts,
    check_within,
    nonlinear,
    parameters,
    positions,
)

FIRST, LAST = -20.0, 28.0  # the outermost nodes; beyond them the flow is strongly damped
REACH = 15.0  # of the inputs from x = 0, within which the nodes resolve them
PARTS = "re", "im"


def _hermite(count: int, z: Array) -> Array:
    """Return the first orthonormal Hermite functions at z, along a new last axis."""
    values = [np.zeros_like(z), np.pi**-0.25 * np.exp(-(z**2) / 2)]
    for n in range(1, count):
        values.append(np.sqrt(2 / n) * z * values[-1] - np.sqrt((n - 1) / n) * values[-2])
    return np.stack(values[1:], axis=-1)


class _Collocation:
    """A field as its values at the nodes `x`, joined by Hermite functions."""

    def __init__(self, count: int) -> None:
        z = np.polynomial.hermite.hermgauss(count)[0]
        self._centre, self._scale = (FIRST + LAST) / 2, (LAST - FIRST) / (2 * z[-1])
        self.x = self._centre + self._scale * z
        self._values = _hermite(count, z)
        self._coefficients = np.linalg.inv(self._values)

    def derivative(self, order: int) -> Array:
        """Return the matrix of the first or second derivative."""
        ladder = np.diag(np.sqrt(np.arange(1, len(self.x) + 1) / 2), k=1)
        power = np.linalg.matrix_power((ladder - ladder.T) / self._scale, order)
        return self._values @ power[:-1, :-1] @ self._coefficients

    def sources(self, places: Array, width: float) -> Array:
        """Return a column for each place: the projection of a Gaussian there."""
        return self._values @ self._overlaps(places, width).T / self._scale

    def sensors(self, places: Array, width: float) -> Array:
        """Return a row for each place, which integrates the field against a Gaussian there."""
        return self._overlaps(places, width) @ self._coefficients

    def _overlaps(self, places: Array, width: float) -> Array:
        offsets, weights = np.polynomial.hermite.hermgauss(len(self.x))
        z = (places[:, None] + width * offsets - self._centre) / self._scale
        return width * weights @ _hermite(len(self.x), z)


def _real(matrix: Array) -> Array:
    """Return a complex matrix as one that acts on alternating real and imaginary parts."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


def ginzburg_landau(
    growth: float = 0.43,
    speed: float = 2.0,
    *,
    cubic: bool = True,
    sensors: ArrayLike = (1.0,),
    actuator: float = -1.0,
    disturbance: float = -11.0,
    width: float = 1.0,
    nodes: int = 32,
) -> ct.NonlinearIOSystem:
    """Return a flow that grows waves near x = 0 and carries them downstream.

    The equation and its constants are those of Bagheri, Henningson, Hœpffner and Schmid (Applied
    Mechanics Reviews, 2009), for a complex field q on the whole line:

        ∂q/∂t = -(U + 0.4i) ∂q/∂x + (1 - i) ∂²q/∂x² + (μ₀ - 0.04 - 0.005 x²) q - |q|² q
                + g(x - actuator) u + g(x - disturbance) w,
        yᵢ = ∫ g(x - sensorsᵢ) q dx,    g(x) = exp(-x² / width²).

    With U = 2 and μ₀ above 0.398 the flow is an oscillator, like a wake: it settles on a limit
    cycle, with a period of about 10. Below that it is an amplifier, like a boundary layer: it is
    stable, but magnifies `w`. The paper's amplifier is `ginzburg_landau(0.38, cubic=False)`. A
    sample time of 1 suits both.

    Each complex signal is two real ones. The inputs are `u_re`, `u_im`, `w_re` and `w_im`, and the
    outputs `y1_re`, `y1_im`, `y2_re`, ….

    Parameters
    ----------
    growth : float
        μ₀, which plays the part of a Reynolds number.
    speed : float
        U, the speed of the stream.
    cubic : bool
        Whether to keep the term |q|² q. Without it the plant is a `StateSpace`, which is sampled
        exactly and so is much quicker to simulate.
    sensors : array_like
        The sensors' positions. The field is taken to die out beyond -20 and 28.
    actuator, disturbance : float
        Where `u` and `w` act, from -15 to 15.
    width : float
        The width of the sensors and the inputs, at most 3.
    nodes : int
        The number of Hermite collocation points, from 16 to 300. Raise it for a width below 1.

    Returns
    -------
    NonlinearIOSystem or StateSpace
        The plant, in continuous time. Its `params` are `growth` and `speed`. Its states `q1_re`,
        `q1_im`, … are the field at the nodes, from upstream down.

    Examples
    --------
    >>> dm.ginzburg_landau(sensors=np.linspace(-15, 25, 100)).noutputs
    200
    >>> bool(max(dm.ginzburg_landau(0.38, cubic=False).poles().real) < 0)
    True
    """
    params = parameters(growth=growth, speed=speed)
    parameters(("width",), width=width)
    check_within(0, 3, width=width)
    check_within(-REACH, REACH, actuator=actuator, disturbance=disturbance)
    check_counts(16, nodes=nodes)
    check_within(16, 300, nodes=nodes)
    if not isinstance(cubic, bool | np.bool_):
        raise ValueError(f"cubic must be True or False; got {cubic!r}")
    places, grid = positions("sensors", sensors), _Collocation(nodes)
    first, second = grid.derivative(1), grid.derivative(2)
    still = _real((1 - 1j) * second - 0.4j * first - np.diag(0.04 + 0.005 * grid.x**2))
    carry, B = _real(-first), _real(grid.sources(np.array([actuator, disturbance]), width))
    pairs = np.kron(np.eye(nodes), np.ones((2, 2)))  # takes the parts' squares to |q|²

    def matrices(params: Params) -> tuple[Array, Array]:
        return still + params["speed"] * carry + params["growth"] * np.eye(2 * nodes), B

    def rates(t: float, q: Array, u: Array, params: Params) -> Array:
        local = params["growth"] - pairs.dot(q * q)
        return still.dot(q) + params["speed"] * carry.dot(q) + local * q + B.dot(u)

    inputs = [f"{signal}_{part}" for signal in "uw" for part in PARTS]
    states = [f"q{i + 1}_{part}" for i in range(nodes) for part in PARTS]
    outputs = [f"y{i + 1}_{part}" for i in range(len(places)) for part in PARTS]
    sensed = outputs, _real(grid.sensors(places, width))
    if not cubic:
        return LinearPlant(matrices, params, states, "ginzburg_landau", inputs, sensed)
    return nonlinear(rates, params, sensed, inputs=inputs, states=states, name="ginzburg_landau")
