"""The 134 test processes of Åström and Hägglund, sampled and scaled.

They are from "Revisiting the Ziegler-Nichols step response method for PID control", Journal of
Process Control 14 (2004). Each is sampled 24 times in its period of ultimate oscillation, and
scaled so that inputs of ±1 are three times what a brisk unit step needs.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import NDArray

import dmac_blocks as db

Array = NDArray[Any]
PER_PERIOD, HEADROOM = 24, 3.0


class Process(NamedTuple):
    """y = (numerator / denominator) u, in rising powers of 1/z."""

    family: str
    numerator: Array
    denominator: Array

    def __call__(self, z: Array) -> Array:
        return rational(self.numerator, self.denominator, z)


def rational(numerator: Array, denominator: Array, z: Array) -> Array:
    """Evaluate a ratio of polynomials in 1/z."""
    value = np.polynomial.polynomial.polyval
    return value(1 / z, numerator) / value(1 / z, denominator)


def _families() -> dict[str, list[tuple[Any, float]]]:
    """Return each family's transfer functions, with their dead times."""
    s, tenths = ct.tf("s"), np.arange(1, 12) / 10
    times = [
        0.02,
        0.05,
        0.1,
        0.2,
        0.3,
        0.5,
        0.7,
        1,
        1.3,
        1.5,
        2,
        4,
        6,
        8,
        10,
        20,
        50,
        100,
        200,
        500,
    ]
    delays = [0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]

    def lag(time: float) -> Any:
        return 1 / (time * s + 1)

    return {
        "lag": [(lag(T), 1) for T in [*times, 1000]],
        "two lags": [(lag(T) ** 2, 1) for T in [0.01, *times]],
        "three lags": [(lag(1) * lag(T) ** 2, 0) for T in [0.005, 0.01, *times[:4], 0.5, 2, 5, 10]],
        "equal lags": [(lag(1) ** n, 0) for n in range(3, 9)],
        "spread lags": [(lag(1) * lag(a) * lag(a**2) * lag(a**3), 0) for a in tenths[:9]],
        "integrator": [(lag(1 - L) / s, L) for L in sorted([0.2, *delays])],
        "lags, delay": [(T * lag(T) * lag(1 - L), L) for T in (1, 2, 5, 10) for L in delays],
        "inverse": [((1 - a * s) * lag(1) ** 3, 0) for a in tenths],
        "resonant": [(lag(1) / ((T * s) ** 2 + 1.4 * T * s + 1), 0) for T in tenths[:10]],
    }


def _sampled(family: str, plant: Any, delay: float) -> Process:
    frequencies = np.geomspace(1e-3, 1e4, 20_000)
    phase = np.unwrap(np.angle(plant(1j * frequencies))) - delay * frequencies
    ultimate = frequencies[np.flatnonzero(phase <= -np.pi)[0]]
    dt, scale = 2 * np.pi / (PER_PERIOD * ultimate), HEADROOM / abs(plant(0.25j * ultimate))
    model = db.sample(ct.tf2ss(plant, method="scipy"), dt, delays=delay)
    # The numerator is the pulse response times the denominator, which the dead time leaves alone.
    denominator = np.poly(np.exp(dt * plant.poles())).real
    pulse = ct.forced_response(model, inputs=np.eye(1, model.nstates + 1)[0]).outputs
    return Process(family, scale * np.convolve(pulse, denominator)[: len(pulse)], denominator)


@functools.cache
def processes() -> list[Process]:
    """Return the batch, in the order in which it was published."""
    return [_sampled(name, *plant) for name, plants in _families().items() for plant in plants]
