"""The yardstick for the batch: the best PID that an engineer who knew the process could tune."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize, signal

from .processes import PER_PERIOD, Array, Process, rational

NOISE = 0.005  # of the sensor, in steps
PEAK, JITTER = 1.6, 0.02  # the bounds on the sensitivity, and on the input's noise
CIRCLE = np.exp(1j * np.geomspace(1e-4, np.pi, 600))
_HORIZON = 300


@dataclass
class PID:
    """A velocity-form PID behind a double filter, with a weight on the command and limits of ±1."""

    proportional: float
    integral: float
    derivative: float
    pole: float  # of the filter
    weight: float = 0.0
    _filtered: list[float] = field(default_factory=lambda: [0.0, 0.0])
    _terms: float = 0.0  # the proportional and derivative terms at the last sample
    _control: float = 0.0

    @property
    def feedback(self) -> tuple[Array, Array]:
        """The numerator and denominator from -y to u, in rising powers of 1/z."""
        terms = [[self.integral], self.proportional * np.array([1, -1])]
        top = polynomial.polyadd(polynomial.polyadd(*terms), self.derivative * np.array([1, -2, 1]))
        return (1 - self.pole) ** 2 * top, np.poly([1, self.pole, self.pole])

    def step(self, command: float, output: float) -> Array:
        """Take one sample."""
        first, before = self._filtered
        first += (1 - self.pole) * (output - first)
        y = before + (1 - self.pole) * (first - before)
        terms = self.proportional * (self.weight * command - y) - self.derivative * (y - before)
        control = self._control + terms - self._terms + self.integral * (command - y)
        self._filtered, self._terms = [first, y], terms
        self._control = min(max(control, -1.0), 1.0)
        return np.array([self._control])


def _from_logs(logs: Array) -> PID:
    proportional, integral, derivative, smoothing = np.exp(logs).tolist()
    return PID(proportional, integral, derivative, smoothing / (1 + smoothing))


def least_load_error(process: Process) -> PID:
    """Return the PID with the least absolute error after a load, within PEAK and JITTER."""
    response, pulse = process(CIRCLE), np.eye(1, _HORIZON)[0]
    _, b, a = process

    def cost(logs: Array) -> float:
        top, bottom = _from_logs(logs).feedback
        closed = polynomial.polyadd(np.convolve(a, bottom), np.convolve(b, top))
        if np.abs(np.roots(closed)).max() >= 1:
            return 1e6
        error = signal.lfilter(np.convolve(b, bottom), closed, pulse).cumsum()
        jitter = NOISE * np.linalg.norm(signal.lfilter(np.convolve(a, top), closed, pulse))
        peak = 1 / np.abs(1 + response * rational(top, bottom, CIRCLE)).min()
        excess = max(peak / PEAK - 1, 0) + max(jitter / JITTER - 1, 0)
        return float(np.log(np.abs(error).sum()) + 20 * excess)

    ultimate = 1 / float(np.abs(process(np.exp(2j * np.pi / PER_PERIOD))))
    logs = np.log([0.1 * ultimate, 5e-4 * ultimate, 0.3 * ultimate, 0.5])
    for _ in range(5):  # the simplex collapses on the bounds' ridge, so it is opened again
        simplex = logs + 0.3 * np.eye(5, 4, k=-1)
        options = {"initial_simplex": simplex, "maxfev": 400}
        logs = optimize.minimize(cost, logs, method="Nelder-Mead", options=options).x
    return _from_logs(logs)
