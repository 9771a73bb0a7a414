"""Make a gain ignore a constant offset of the sensors, where that costs little. Changes nothing.

An LQR gain can turn a small offset into a steady input that leaves none for the oscillation. So it
is given the fields less their mean over its lags. Some plants cannot be held so, such as one with
an unstable mode that does not oscillate, and these keep their gain.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ...numerics.kernels import Array, spectral_radius
from .estimator import Fit

AFFORDED = 0.1  # share by which the cost of the noise may rise
RIDGE = 1e-7  # share of the largest spread added to each, which exact data can leave singular


def washed_out(fit: Fit, A: Array, B: Array, K: Array, X: Array, price: Array) -> Array:
    """Return the gain to use for the model A, B, whose LQR gain is K with the Riccati solution X.

    A departure δ of the input from K's costs δᵀ `price` δ.
    """
    change, n = K @ _means(fit), len(fit.noise)
    closed = A + B @ (K - change)
    if not spectral_radius(closed) < 1:
        return K
    with warnings.catch_warnings():  # a wild model is ill-conditioned, and is no fault of the user
        warnings.simplefilter("ignore", RuntimeWarning)
        added = solve_discrete_lyapunov(closed.T, change.T @ price @ change)
    cheap = np.trace((added - AFFORDED * X)[:n, :n] @ fit.noise) < 0
    return K - change if cheap else K


def _means(fit: Fit) -> Array:
    """Return the projection of the state on the offsets that has varied least in the data."""
    fields, order, width = fit.theta.shape
    offsets = np.tile(np.eye(width)[:, fit.inputs :], (order, 1))[fit.inputs :]
    is_field = offsets.any(axis=1)
    spread = fit.spread[fit.inputs :, fit.inputs :][np.ix_(is_field, is_field)]
    weights = np.zeros_like(offsets)
    weights[is_field] = np.linalg.solve(
        spread + RIDGE * spread.max() * np.eye(fields * order), offsets[is_field]
    )
    return offsets @ np.linalg.solve(weights.T @ offsets, weights.T)
