"""The structure of a model, how well it follows the data, and which of two is the better."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from ...numerics.kernels import Array

EXACT = 1e-7  # share of the output's spread below which an error is only rounding
RIDGE = 1e-11
_WHITE = 0.4  # share of the samples that are independent in errors that count as white
_WORTH = 0.005  # of the output's spread, by which a parameter must lower other errors
_CHANCE = 1e-3  # that noise alone passes for a finding which the report states as fact
_DECISIVE = 20.0  # a fall in the squared error that matters however small the error was


class Shape(NamedTuple):
    """The structure of a model."""

    order: int
    zeros: bool = True  # or each Bᵢ is a constant
    delayed: bool = False  # or each dᵢ is 0
    rest: bool = False  # episodes start at rest, or else from a state that is estimated
    driven: bool = True  # or it ignores the inputs
    early: bool = False  # each dᵢ is less by 1, so a row's output may answer that row's input
    drift: int = 0  # the terms of a drift: none, a straight line, or a line and a curve
    apart: bool = False  # each input has poles of its own; such a model only tests the gains


class Fit(NamedTuple):
    """A model, and how well it follows the fitted data."""

    shape: Shape
    rates: Array
    delays: Array
    variance: float  # of the error, as a share of the output's
    independent: float  # the number of independent samples that the errors amount to
    surprise: float  # the variance of what the errors' own past does not predict
    samples: int
    parameters: int

    def point(self) -> Array:
        """Return the values that are searched: the rates, and then any delays."""
        return np.append(self.rates, self.delays) if self.shape.delayed else self.rates

    def lead(self) -> Array:
        """Return the share of a sample by which the output is early, for each input."""
        return np.maximum(self.shape.early - self.delays, 0.0)

    def beats(self, other: Fit) -> bool:
        """Tell whether this is the better model, by Schwarz's criterion.

        Errors that are not white hold a disturbance or a nonlinearity, which extra poles would
        mimic. Further parameters must then also matter to the fit, and improve the predictions.
        """
        extra = self.parameters - other.parameters
        if extra <= 0:
            return not other.beats(self) if extra else self.variance < other.variance
        if not self.improves_on(other, extra):
            return False
        white = self.independent > _WHITE * self.samples
        matters = math.sqrt(other.variance) - math.sqrt(self.variance) > _WORTH * extra
        return white or self.dwarfs(other) or (matters and self.foresees(other))

    def improves_on(self, other: Fit, extra: int = 1) -> bool:
        """Tell whether the error is lower than `extra` parameters would make it by chance."""
        gained = self.independent * math.log(other.variance / self.variance)
        return gained > extra * math.log(max(self.independent, 8))

    def proves(self, other: Fit, tries: float = 1) -> bool:
        """Tell whether the error is lower beyond reasonable doubt, by an F-test.

        Schwarz's criterion only picks the likelier model. On a short log, noise meets it about one
        time in twenty for each thing that is tried. `tries` counts the chances that noise had.
        """
        extra = max(self.parameters - other.parameters, 1)
        spare = max(self.independent - self.parameters, 2.0)
        ratio = (other.variance / self.variance - 1) * spare / extra
        return bool(ratio > stats.f.isf(_CHANCE / tries, extra, spare))

    def dwarfs(self, other: Fit) -> bool:
        """Tell whether this model removes nearly all of the other's error."""
        return self.variance < other.variance / _DECISIVE

    def foresees(self, other: Fit) -> bool:
        """Tell whether this model leaves less of the data unpredictable, for its size."""
        gained = self.samples * math.log(other.surprise / self.surprise)
        return gained > max(self.parameters - other.parameters, 1) * math.log(self.samples)


def surprise(errors: Array) -> float:
    """Return the variance of a series that its last few values do not predict."""
    lags = min(8, len(errors) // 10)
    windows = np.lib.stride_tricks.sliding_window_view(errors, lags + 1)
    past, now = windows[:, :-1], windows[:, -1]
    return max(float(np.mean((now - past @ solve(past, now)) ** 2)), EXACT**2)


def independent_samples(errors: Array) -> float:
    """Return the length of a series over its correlation time."""
    lagged = signal.correlate(errors, errors, method="fft")[len(errors) - 1 :]
    if not lagged[0] > 0:
        return float(len(errors))
    positive = lagged[: np.argmax(np.append(lagged, 0) <= 0)]
    return float(len(errors) / (2 * positive.sum() / lagged[0] - 1))


def solve(matrix: Array, target: Array) -> Array:
    """Return the least-squares solution, whatever the columns' sizes."""
    scale = np.linalg.norm(matrix, axis=0)
    scale = np.where(scale > 0, scale, 1.0)
    solution = np.linalg.lstsq(matrix / scale, target, rcond=RIDGE)[0]
    return np.asarray((solution.T / scale).T)
