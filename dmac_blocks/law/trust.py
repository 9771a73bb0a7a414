"""Decide whether a new gain may be applied, and when probing has done its job."""

from __future__ import annotations

import numpy as np

from ..numerics.kernels import Array, absorb, assign, back_substitute, column_norms, product
from ..numerics.uncertainty import growth, model_risk
from .learning import sensor_spreads
from .settings import Settings, lag_column, regressors
from .state import CLOSED, TRACKING, State, watch

TRUSTED_RISK = 0.5  # a model below this ends the probing
TOLERATED_RISK = 3.0  # no gain above this is ever applied
EVIDENCE = 60.0  # spare samples below which the risk itself is not taken at face value
PATIENCE = 150.0  # samples of probing after which the demands on the model relax
RUNAWAY = 1.5  # moves


def may_apply(
    law: Settings, s: State, theta: Array, A: Array, C: Array, gain: Array, units: Array
) -> bool:
    """Judge `gain` against the uncertainty of the model; both are in `units`."""
    n, m, p, _, _ = law.sizes
    now, w = s.now, watch(law.sizes, s)
    size = regressors(law.sizes, int(now.order))
    spare = now.rows - size
    residuals = s.factor[size:, len(s.factor) - n :] / np.sqrt(spare)
    assign(w.noise, column_norms(residuals))
    assign(w.output_noise, product(np.abs(law.design.C), w.noise))
    noise = np.zeros((n, n))
    absorb(noise, residuals / units[m : m + n], 1.0)
    spread = _spread(law, s, size) * units[: theta.shape[1]]
    if law.design.gate:
        now.risk = min(model_risk(theta, gain, C, noise, spread), 1e6)
    thin = max((EVIDENCE / spare) ** 2, 1.0)
    if now.phase == TRACKING:
        return now.risk * thin < TOLERATED_RISK
    states = len(A) - p
    radius, error = growth(A[:states, :states].copy(), noise, spread[:, m:])
    signals = sensor_spreads(law, s)
    unstable = radius - 1.01 > 2.0 * error * np.sqrt(1.0 + 4.0 / spare)
    now.unstable = now.unstable + 1 if unstable and np.any(signals > 3.0 * w.noise) else 0.0
    if _trusted(law, s, thin, product(np.abs(law.design.C), signals)):
        now.phase, now.since, now.was_unstable = TRACKING, 0.0, min(now.unstable, 1.0)
        return True
    waits = law.design.gate or law.excitation.probe > 0
    urgent = now.stray > RUNAWAY or now.unstable >= 3 or now.feedback == CLOSED
    return now.risk < TOLERATED_RISK and (urgent or not waits)


def _trusted(law: Settings, s: State, thin: float, outputs: Array) -> bool:
    """Tell whether the risk is low, and every output has been seen to move.

    `thin` inflates the risk of a fit with few spare samples, whose residuals flatter it.
    """
    now, w = s.now, watch(law.sizes, s)
    waited = now.since / PATIENCE
    risk = now.risk if law.design.gate else 0.9 * TRUSTED_RISK
    allowed = min(TRUSTED_RISK * max(waited, 1.0), TOLERATED_RISK)
    moved = np.all((outputs > 15.0 * w.output_noise) | (outputs > 0.25 * w.move))
    return risk * thin < allowed and (bool(moved) or waited >= 1)


def _spread(law: Settings, s: State, size: int) -> Array:
    """Return S with Sᵀ S = P, for the regressors that are signals."""
    w, order = law.sizes.n + law.sizes.m, int(s.now.order)
    inverse = np.empty((size, size))
    back_substitute(s.factor, np.eye(size), inverse)
    spread = np.empty((size, order * w))
    for lag in range(order):
        at = lag_column(law.sizes, lag)
        assign(spread[:, lag * w : (lag + 1) * w], inverse[at : at + w].T)
    return spread
