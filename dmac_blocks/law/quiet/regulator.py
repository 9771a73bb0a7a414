"""Design v = gain · past + offset by `control.dlqr`, for the expected cost. Changes `Regulator`.

The cost is Σ zᵀ Q z + R |v|², about the model's equilibrium. An error in the model adds to the next
z, and so adds tr(X Σ) φᵀ P φ, where X is the cost of z, Σ the noise and P the estimate's
covariance. With that term there is no effort where the model is unsure, and no gate is needed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arx import plant
from ...numerics.gains import Solver, riccati
from ...numerics.kernels import Array
from ..settings import Sizes
from . import drift
from .estimator import Fit, depth

WEIGHT = 0.01  # R, with z in units of the open loop's level and v in half ranges
CAUTION = 3.0  # factor on the cost of the model's errors, since they persist from sample to sample
DISCOUNT = 0.999  # a sample; a tone is a mode on the unit circle that no input reaches
ABSURD = 1e6  # a higher cost of the open loop's z shows a model that can hardly be stabilised


class Regulator(NamedTuple):
    """The gain in use, and what the next design and the probe need of it."""

    noise: float  # the cost of the residuals, tr(X Σ), for a row that has been divided by 1
    gain: Array
    offset: Array
    cost: Array  # X, for the fields in use and then zeros
    worth: Array  # the variance of each v that costs as much as the open loop does


def fresh(sizes: Sizes) -> Regulator:
    """Return no gain."""
    m, fields = sizes.m, sizes.fields
    return Regulator(
        0.0, np.zeros((m, depth(sizes))), np.zeros(m), np.zeros((fields, fields)), np.zeros(m)
    )


def designed(
    sizes: Sizes, old: Regulator, fit: Fit, Q: Array, raised: float, quick: Solver | None
) -> Regulator | None:
    """Return the design with R raised by exp(`raised`), or None if there is none."""
    (A, B, _, _), (n, m) = plant(fit.theta), (len(Q), sizes.m)
    ahead = Q + np.eye(n) * Q.trace() / n if has_failed(old) else old.cost[:n, :n]
    errors = CAUTION * np.trace(ahead @ fit.noise) * fit.doubt  # on [v; state]
    weights = errors.copy()
    weights[:m, :m] += WEIGHT * np.exp(raised) * np.eye(m)
    weights[m : m + n, m : m + n] += Q
    kept = drift.remover(fit, A, B)
    A, B, both = kept @ A, kept @ B, block_diag(np.eye(m), kept)
    weights = both.T @ weights @ both
    weights = 0.5 * (weights + weights.T)
    parts = weights[m:, m:], weights[:m, :m], weights[m:, :m]
    found = riccati(DISCOUNT * A, DISCOUNT * B, *parts, quick=quick)
    if found is None or np.trace(found[1][:n, :n]) > ABSURD * Q.trace():
        return None
    (K, X), new = found, fresh(sizes)
    held = _equilibrium(A, B, kept[:, :n] @ fit.constant, errors, both @ fit.centre)
    new.gain[:, m : m + len(A)], new.cost[:n, :n] = K, X[:n, :n]
    noise, price = np.trace(X[:n, :n] @ fit.noise), np.diag(weights[:m, :m] + B.T @ X @ B)
    return new._replace(
        noise=abs(float(noise)), offset=held[:m] - K @ held[m:], worth=1 / np.abs(price)
    )


def _equilibrium(A: Array, B: Array, constant: Array, errors: Array, centre: Array) -> Array:
    """Return the steady [v; state] that costs least, in input and in the model's errors there.

    As a rule it has next to no input. But a slow mode's resting place is a quotient of two small,
    unsure numbers, and so the mode is held near the `centre` of the data instead.
    """
    m = B.shape[1]
    steady = np.linalg.lstsq(np.eye(len(A)) - A, np.c_[constant, B], rcond=None)[0]
    free, moved = np.r_[np.zeros(m), steady[:, 0]], np.vstack([np.eye(m), steady[:, 1:]])
    price = moved.T @ errors @ moved + WEIGHT * np.eye(m)
    return free + moved @ np.linalg.solve(price, moved.T @ errors @ (centre - free))


def has_failed(regulator: Regulator) -> bool:
    """Tell whether the last design did, or there has been none."""
    return not regulator.cost.any()


def without_cost(old: Regulator) -> Regulator:
    """Forget X after a failed design, which it may have caused. The gain stays."""
    return old._replace(cost=np.zeros_like(old.cost))
