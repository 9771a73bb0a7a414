"""Explain the samples that surprised the model: by a load, or by a change of the plant."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array

LOOK_BACK = 8  # samples, beyond the order, by which a change may precede the first surprise
FITS = 2.5  # mean squared residual, over the noise's, below which an explanation fits
DECISIVE = 60.0  # drop in the sum of squares that speaks for a new gain
QUIET = 6  # samples with constant residuals that show a load to have passed
GAIN_PRIOR = 3.0  # standard deviation of a change of gain
KNOWN = 4.0  # standard deviations by which a factor must differ from 1, and from 0
FAINTEST = 0.08  # a smaller factor is a dead actuator
# A loop that cancels a moving load looks like one whose gain has fallen, so at a steady command
# only factors outside these bounds are believed.
LOAD_LIKE = (-0.5, 1.5)


class Finding(enum.Enum):
    """What a review found."""

    UNCLEAR = enum.auto()
    LOAD = enum.auto()
    GAIN = enum.auto()  # the inputs act more or less strongly, or in reverse
    DEAF = enum.auto()  # they do nothing
    UNEXPLAINED = enum.auto()


class Review(NamedTuple):
    """A finding, with the factor on each input's gain."""

    finding: Finding
    factors: Array
    variance: Array  # of the residuals, for each sensor


def review(theta: Array, noise: Array, signals: Array, incident: int, excited: bool) -> Review:
    """Judge the last `incident` rows of `signals`, which are [u; ξ] with the oldest first."""
    n, order, width = theta.shape
    m, count = width - n, min(incident + order + LOOK_BACK, len(signals) - order)
    ones, variance = np.ones(m), np.zeros(n)
    if count <= QUIET:
        return Review(Finding.UNCLEAR, ones, variance)
    lagged = signals[
        len(signals) - count - 1 + np.subtract.outer(np.arange(count), np.arange(order))
    ]
    lagged = lagged - signals[-count]
    residuals = signals[-count:, m:] - signals[-count, m:] - np.einsum("ilw,klw->ki", theta, lagged)
    variance = np.var(residuals[-incident:], axis=0)
    theta, residuals = theta / noise[:, None, None], residuals / noise

    # Each explanation is a regression, tried for each sample at which the change might have come.
    onsets = np.append(-order - 1, np.arange(0, max(count - incident, 0) + 1))
    since = np.arange(count)[:, None] - np.arange(order) - onsets[:, None, None]
    after = (since >= 0).astype(float)  # onsets × samples × lags
    constant = np.broadcast_to(np.eye(n), (len(onsets), count, n, n))
    load = np.tensordot(after, theta[:, :, :m], (2, 1))
    offset = after[:, :, 0, None, None] * np.diag(1 / noise) - np.tensordot(
        since >= 1, theta[:, :, m:], (2, 1)
    )
    gain = np.einsum("okl,ilj,klj->okij", after, theta[:, :, :m], lagged[:, :, :m], optimize=True)
    loaded = min(
        _regress(np.concatenate([constant, step], axis=3), residuals, 0)[0]
        for step in (load, offset)
    )
    left, change, error = _regress(np.concatenate([constant, load, gain], axis=3), residuals, m)

    factors, fitting = 1 + change, FITS * n * min(incident, count) + n * max(count - incident, 0)
    if loaded - left > max(DECISIVE, left) and left < max(fitting, 0.05 * loaded):
        changed = np.abs(change) > KNOWN * error
        if not excited:
            changed &= (factors < LOAD_LIKE[0]) | (factors > LOAD_LIKE[1])
        alive = np.abs(factors) > np.maximum(KNOWN * error, FAINTEST)
        if np.any(changed & alive):
            return Review(Finding.GAIN, np.where(changed & alive, factors, 1.0), variance)
        if np.any((np.abs(factors) < FAINTEST) & (KNOWN * error < 0.5)):
            return Review(Finding.DEAF, ones, variance)
    if incident < order + QUIET:
        return Review(Finding.UNCLEAR, ones, variance)
    passed = np.mean(np.var(residuals[-max(QUIET, incident - order) :], axis=0, ddof=1)) < FITS
    if loaded < fitting or (passed and not excited):
        return Review(Finding.LOAD, ones, variance)
    return Review(Finding.UNEXPLAINED, ones, variance)


def _regress(regressors: Array, residuals: Array, gains: int) -> tuple[float, Array, Array]:
    """Return the best onset's sum of squares, its last `gains` coefficients, and their errors."""
    X, y = regressors.reshape(len(regressors), residuals.size, -1), residuals.ravel()
    normal = X.transpose(0, 2, 1) @ X
    size = normal.shape[1]
    normal += (1e-10 * np.einsum("oii->oi", normal) + 1e-100)[:, :, None] * np.eye(size)
    if gains:  # actuators tend to change together
        normal[:, -gains:, -gains:] += np.linalg.inv(GAIN_PRIOR**2 * (0.8 + 0.2 * np.eye(gains)))
    covariance = np.linalg.inv(normal)
    estimates = covariance @ (y @ X)[:, :, None]
    squares = np.sum((y - (X @ estimates)[:, :, 0]) ** 2, axis=1)
    best, last = np.argmin(squares), slice(size - gains, size)
    variance = np.diag(covariance[best])[last] * max(squares[best] / len(y), 1.0)
    return float(squares[best]), estimates[best, last, 0], np.sqrt(variance)
