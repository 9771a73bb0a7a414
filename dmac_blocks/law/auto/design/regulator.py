"""The two `dlqr` problems: the load observer, and the integral LQR gain.

Changes nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....numerics.gains import Solver, riccati
from ....numerics.kernels import Array, quotient
from .fit import Model, stacked

LOAD = 0.1  # the load's random walk, in half ranges a sample
BIAS = 0.03  # the walk of each equation's own offset, in units of its noise
QUIETEST = 1e-3  # noise that every sensor is taken to have, relative to its variation


class Gains(NamedTuple):
    """Δu = state · x + integral · Δq + innovation · ε, for the observer-form state x."""

    state: Array
    integral: Array
    innovation: Array
    closed: Array  # the matrix of the closed loop on [x; Δq]


def whitener(model: Model, quick: Solver | None = None) -> Array:
    """Return the Cᵢ of `../observer.py` as sensors × lags × sensors, from the dual problem.

    The load w and the residual e add B(z) w + Δe to the increments. The Kalman filter of that
    moving average factors it as C(z) ε.
    """
    n, order, _ = model.theta.shape
    B = LOAD * stacked(model.theta[:, :, :-n])
    noise = model.noise.T @ model.noise + QUIETEST**2 * np.eye(n)
    first = np.eye(n * order, n)
    noise, walk = 0.5 * (noise + noise.T), B @ B.T + first @ noise @ first.T
    parts = 0.5 * (walk + walk.T), (1 + BIAS**2) * noise, -first @ noise
    scale = np.trace(noise)
    weights = (part / scale for part in parts)
    found = riccati(np.eye(n * order, k=-n), first, *weights, quick=quick)
    if found is None:
        raise np.linalg.LinAlgError("the model has no observer")
    return -found[0].T.reshape(order, n, n).transpose(1, 0, 2)


def from_history(polynomial: Array) -> Array:
    """Return the map from a signal's values at k-1, k-2, … to the observer-form state at k."""
    n, order, width = polynomial.shape
    padded = np.concatenate([polynomial, np.zeros_like(polynomial)], axis=1)
    blocks = padded[:, np.add.outer(np.arange(order), np.arange(order - 1))]
    blocks[:, 0] = 0.0  # the first block of the state is ξₖ itself
    return blocks.transpose(1, 0, 2, 3).reshape(n * order, (order - 1) * width)


@dataclass(frozen=True)
class Problem:
    """The paper's augmentation Aₐ = [A 0; -C I], Bₐ = [B; 0] of the model in observer form.

    That form has one block of states for each lag, of which the first is ξ. It gives the same
    control as the form whose state is the regressor, from a smaller Riccati equation.
    """

    A: Array
    B: Array
    Q: Array
    innovation: Array  # how ε enters the next state
    outputs: int
    integrator_step: float
    discount: float  # of the state, for each sample ahead

    def gains(self, R: Array, quick: Solver | None = None) -> Gains | None:
        """Return the gains for the weight R on u, or None if none stabilise the model."""
        p = self.outputs
        # Scaling the cost leaves the gain as it is, but `dlqr` fails where its solution is huge.
        scale = 1e-3 / R.trace()
        system = self.discount * self.A, self.discount * self.B
        if (found := riccati(*system, scale * self.Q, scale * R, quick=quick)) is None:
            return None
        K, X = found
        ahead = self.discount**2 * self.B.T.dot(X)
        innovation = -quotient(scale * R + ahead.dot(self.B), ahead.dot(self.innovation))
        closed = self.A + self.B.dot(K)
        closed[-p:, :-p] *= self.integrator_step
        return Gains(K[:, :-p], K[:, -p:], innovation, closed)


def problem(
    model: Model, whitening: Array, C: Array, Q: Array, step: float, discount: float
) -> Problem:
    """Return the problem for the weight Q on [ξ; q]."""
    n, order, _ = model.theta.shape
    p, size = len(C), n * order
    A = np.eye(size + p)
    A[:size, :size], A[size:, :n] = model.A, -C
    B, entry = (
        np.concatenate([part, np.zeros((p, part.shape[1]))])
        for part in (stacked(model.theta[:, :, :-n]), stacked(whitening))
    )
    weights, weighted = np.zeros(A.shape), np.array([*range(n), *range(size, size + p)])
    weights[weighted[:, None], weighted] = Q
    return Problem(A, B, weights, entry, p, step, discount)
