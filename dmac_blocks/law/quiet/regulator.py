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
from . import drift, equilibrium, washout
from .estimator import Fit, depth

WEIGHT = 0.01  # R, with z in units of the open loop's level and v in half ranges
CAUTION = 3.0  # factor on the cost of the model's errors, since they persist from sample to sample
DISCOUNT = 0.999  # a sample; a tone is a mode on the unit circle that no input reaches
STAYS = 0.03  # share of Q on a move of the equilibrium; without it a chaotic plant's wanders
DEARER = 2.0  # factor on the cost of the noise, beyond which a slow mode is not ignored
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


class Aim(NamedTuple):
    """What a design is for, beside the model."""

    Q: Array
    raised: float  # log of the factor on R
    now: Array  # the running mean of z


def designed(
    sizes: Sizes, old: Regulator, fit: Fit, aim: Aim, quick: Solver | None
) -> Regulator | None:
    """Return the design, or None if there is none.

    To ignore a drift should leave less to do. But a delay is a sum of modes that cancel at first,
    and with a slow one taken out the rest answer the noise sooner than any input can.
    """
    A, B, _, _ = plant(fit.theta)
    whole, kept = np.eye(len(A)), drift.remover(fit, A, B)
    found = _designed_for(kept, sizes, old, fit, aim, quick)
    if found is None or np.array_equal(kept, whole):
        return found
    plain = _designed_for(whole, sizes, old, fit, aim, quick)
    return plain if plain is not None and found.noise > DEARER * plain.noise else found


def _designed_for(
    kept: Array, sizes: Sizes, old: Regulator, fit: Fit, aim: Aim, quick: Solver | None
) -> Regulator | None:
    """Return that for the part of the state which the projection `kept` leaves."""
    (A, B, _, _), Q, (n, m) = plant(fit.theta), aim.Q, (len(aim.Q), sizes.m)
    ahead = Q + np.eye(n) * Q.trace() / n if has_failed(old) else old.cost[:n, :n]
    errors = CAUTION * np.trace(ahead @ fit.noise) * fit.doubt  # on [v; state], as are these
    effort, swing = np.zeros((2, *errors.shape))
    effort[:m, :m], swing[m : m + n, m : m + n] = WEIGHT * np.eye(m), Q
    A, B, both = kept @ A, kept @ B, block_diag(np.eye(m), kept)
    weights = both.T @ (errors + np.exp(aim.raised) * effort + swing) @ both
    weights = 0.5 * (weights + weights.T)
    parts = weights[m:, m:], weights[:m, :m], weights[m:, :m]
    found = riccati(DISCOUNT * A, DISCOUNT * B, *parts, quick=quick)
    if found is None or np.trace(found[1][:n, :n]) > ABSURD * Q.trace():
        return None
    (K, X), new = found, fresh(sizes)
    price = weights[:m, :m] + B.T @ X @ B
    K = washout.washed_out(fit, DISCOUNT * A, DISCOUNT * B, K, X, price)
    here = both @ np.resize(np.r_[np.zeros(m), aim.now], len(both))
    costs = (effort, np.zeros(len(both))), (errors, both @ fit.centre), (STAYS * swing, here)
    held = equilibrium.cheapest(A, B, kept[:, :n] @ fit.constant, costs)
    new.gain[:, m : m + len(A)], new.cost[:n, :n] = K, X[:n, :n]
    noise, worth = abs(float(np.trace(X[:n, :n] @ fit.noise))), 1 / np.abs(price.diagonal())
    return new._replace(noise=noise, offset=held[:m] - K @ held[m:], worth=worth)


def has_failed(regulator: Regulator) -> bool:
    """Tell whether the last design did, or there has been none."""
    return not regulator.cost.any()


def without_cost(old: Regulator) -> Regulator:
    """Forget X after a failed design, which it may have caused. The gain stays."""
    return old._replace(cost=np.zeros_like(old.cost))
