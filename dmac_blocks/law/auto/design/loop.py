"""What a gain would do with the model: its sensitivity peak, risk, jitter and lag.

Changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array, quotient
from .fit import Model
from .regulator import Gains, Problem, from_history

# The lowest frequencies show the error in the steady gain, however gentle the controller is.
GRID = np.append([1e-6, 1e-4, 5e-4], np.geomspace(2e-3, np.pi, 48))  # radians a sample
RESONANT = 0.9  # poles nearer the unit circle than this could fall between those frequencies


class Controller(NamedTuple):
    """The gains on the signals' histories, as `../feedback.py` applies them."""

    state: Array  # for [ξₖ; uₖ₋₁; ξₖ₋₁; …]
    integral: Array
    correction: Array  # for [εₖ; εₖ₋₁; …]


class Appraisal(NamedTuple):
    """A gain, judged in the frequency domain."""

    peak: float  # of the sensitivity at the plant's inputs
    risk: float  # peak of the loop gain around a typical error of the model
    jitter: float  # standard deviation of the inputs under the model's noise


class Loop:
    """A model's frequency responses, against which gains are judged."""

    def __init__(self, model: Model, whitening: Array, problem: Problem, C: Array) -> None:
        n, order, width = model.theta.shape
        self.model, self.m = model, width - n
        sharp = np.angle(model.poles[np.abs(model.poles) > RESONANT])
        self.angles = np.sort(np.append(GRID, sharp[sharp > GRID[0]]))
        self.widths = np.diff(self.angles)
        back = problem.discount * np.exp(-1j * self.angles)  # from a wider circle, if discounted
        self.shifts = np.vander(back, order + 1, increasing=True)
        self.histories = from_history(model.theta), from_history(whitening)
        # Each response below acts on [u; ξ].
        self.equations = np.eye(n, width, k=self.m) - self._response(model.theta, 1)
        self.innovations = np.linalg.solve(np.eye(n) + self._response(whitening, 1), self.equations)
        outputs = np.hstack([np.zeros((len(C), self.m)), C])
        self.integrals = np.multiply.outer(-problem.integrator_step * back / (1 - back), outputs)
        plant = -np.linalg.solve(self.equations[:, :, self.m :], self.equations[:, :, : self.m])
        self.opened = np.concatenate([np.eye(self.m)[None].repeat(len(plant), 0), plant], axis=1)

    def _response(self, polynomial: Array, delay: int) -> Array:
        rows, order, _ = polynomial.shape
        terms = polynomial.transpose(1, 0, 2).reshape(order, -1)
        return self.shifts[:, delay : delay + order].dot(terms).reshape(len(self.angles), rows, -1)

    def controller(self, gains: Gains) -> Controller:
        """Express `gains` on the histories of the signals and the innovations."""
        n, (signals, innovations) = len(self.model.theta), self.histories
        return Controller(
            np.concatenate([gains.state[:, :n], gains.state @ signals], axis=1),
            gains.integral,
            np.concatenate([gains.innovation, gains.state @ innovations], axis=1),
        )

    def judge(self, controller: Controller) -> Appraisal:
        """Close the loop at each frequency.

        An error in Θ shows in two ways, and the smaller counts. One is the gain around it from
        the residuals to the regressor. That includes the error of the noise model, which no gentle
        gain removes. The other is the error of the open loop times the closed loop, which is
        needlessly large at a pole on the unit circle.
        """
        m, (n, order, width) = self.m, self.model.theta.shape
        state = np.concatenate([np.zeros((m, m)), controller.state], 1).reshape(m, order, width)
        law = np.eye(m, width) - self._response(state, 0) - controller.integral @ self.integrals
        law -= self._response(controller.correction.reshape(m, order, n), 0) @ self.innovations
        closed = np.linalg.inv(np.concatenate([law, self.equations], axis=1))
        sensitivity = closed[:, :m, :m] @ law[:, :, :m]
        gains = np.abs(sensitivity) if m == 1 else np.linalg.svd(sensitivity, compute_uv=False)
        driven = closed[:, :, m:]
        risk = self._unsure(np.array([driven, self.opened @ driven[:, :m]])).min(axis=0)
        power = (np.abs(driven[:, :m] @ self.model.noise.T) ** 2).sum(axis=(1, 2))
        variance = self.widths @ (power[1:] + power[:-1]) / (2 * np.pi * m)
        return Appraisal(float(gains.max()), float(np.sqrt(risk.max())), float(np.sqrt(variance)))

    def _unsure(self, responses: Array) -> Array:
        """Return the squared gain around a typical error in Θ, by way and by frequency.

        `responses` are, for each way, those of [u; ξ] to an error in each equation.
        """
        (n, count), (ways, angles) = self.model.spread.shape[:2], responses.shape[:2]
        lagged = np.einsum("fl,afwi->ilwaf", self.shifts[:, 1:], responses, order="C")
        parts = lagged.reshape(n, -1, ways * angles).view(float)  # real and imaginary, in turn
        errors = self.model.spread.reshape(n, count, -1) @ parts
        squares = np.einsum("irf,irf->f", errors, errors)
        return (squares[::2] + squares[1::2]).reshape(ways, angles)


def mean_lag(closed: Array, outputs: int) -> float:
    """Return the sum of the errors after a unit step of the command, averaged over the outputs."""
    identity = np.eye(len(closed))
    final = quotient(identity - closed, identity[:, -outputs:])
    return float(final[-outputs:].trace() / outputs)
