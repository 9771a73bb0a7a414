"""A model with past inputs and outputs, in state space."""

from __future__ import annotations

import numpy as np

from .kernels import Array

Matrices = tuple[Array, Array, Array, Array]


def plant(theta: Array) -> Matrices:
    """Return A, B, C, D for a model that is sensors × lags × [inputs; ξ].

    Its state is [ξₖ; inputsₖ₋₁; ξₖ₋₁; …], so the rows after the first n only shift it down.
    """
    n, lags, width = theta.shape
    inputs, states = width - n, (lags - 1) * width + n
    following = np.vstack([theta.reshape(n, -1), np.eye(states - n, lags * width)])
    return following[:, inputs:], following[:, :inputs], np.eye(n, states), np.zeros((n, inputs))


def frequency_response(A: Array, B: Array, C: Array, angles: Array) -> Array:
    """Return that of a discrete model, as `angles` × outputs × inputs."""
    return np.array([C @ np.linalg.solve(z * np.eye(len(A)) - A, B) for z in np.exp(1j * angles)])
