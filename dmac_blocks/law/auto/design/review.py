"""Explain the samples that surprised the model: by a load, or by a change of the plant.

Changes nothing.
"""

from __future__ import annotations

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array

LOOK_BACK = 8  # samples, beyond the order, by which a change may precede the first surprise
FITS = 2.5  # mean squared residual, over the noise's, below which an explanation fits
DECISIVE = 60.0  # drop in the sum of squares that speaks for a new gain
NEARLY = 0.05  # share of the load's sum of squares below which a new gain fits, whatever the noise
CYCLE = 24  # samples in which a wave of load could still pass for a loop that is going unstable
QUIET = 6  # samples with constant residuals that show a load to have passed
GAIN_PRIOR = 3.0  # standard deviation of a change of gain
KNOWN = 4.0  # standard deviations by which a factor must differ from 1, and from 0
OPPOSITE = 0.3  # a factor this near -1, with its error, is a plain reversal
FAINTEST = 0.08  # a smaller factor is a dead actuator
# A loop that cancels a moving load looks like one whose gain has fallen, so at a steady command
# only factors outside these bounds are believed.
LOAD_LIKE = (-0.5, 1.5)


class Finding(enum.Enum):
    """What a review found."""

    UNCLEAR = enum.auto()
    LOAD = enum.auto()
    GAIN = enum.auto()  # the inputs act more or less strongly, or in reverse
    FEED = enum.auto()  # the measured disturbances do
    DEAD_INPUTS = enum.auto()  # the inputs do nothing
    UNEXPLAINED = enum.auto()


class Review(NamedTuple):
    """A finding, with the factor on the gain of each input and each measured disturbance."""

    finding: Finding
    factors: Array
    variance: Array  # of the residuals, for each sensor


def review(
    theta: Array,
    noise: Array,
    signals: Array,
    incident: int,
    excited: bool,
    urgent: bool = False,
    w: int = 0,
    pinned: bool = False,
) -> Review:
    """Judge the last `incident` rows of `signals`, which are [u; d; ξ] with the oldest first.

    `excited` says that something known has been moving the plant, and `urgent` that the loop
    cannot wait for more samples. `w` is the length of d. `pinned` says that an input has been
    driven to a limit, where it will show no more.
    """
    n, order, width = theta.shape
    count, ones = min(incident + order + LOOK_BACK, len(signals) - order), np.ones(width - n)
    if count <= QUIET:
        return Review(Finding.UNCLEAR, ones, np.zeros(n))
    signals = signals - signals[-count]
    lagged = signals[np.subtract.outer(np.arange(-count, 0), np.arange(1, order + 1))]
    residuals = signals[-count:, -n:] - np.einsum("ilw,klw->ki", theta, lagged)
    variance, residuals = np.var(residuals[-incident:], axis=0), residuals / noise
    m = width - n - w
    own = np.array([*range(m), *range(m + w, width)])
    looped = theta[..., own], noise, lagged[..., own]
    fitting = n * (count + (FITS - 1) * min(incident, count))
    enough = 0.0 if w else fitting  # a change of feed must beat the best load, not just any
    loaded, left, factors, errors = _explain(*looped, residuals, incident, not excited, enough)

    if w and incident >= order:
        fed = np.einsum("ilj,klj->kij", theta[..., m:-n] / noise[:, None, None], lagged[..., m:-n])
        found = _regress(
            residuals, np.broadcast_to(np.eye(n), (1, count, n, n)), fed[None], gains=w
        )
        changed = (np.abs(found.changes) > KNOWN * found.errors) & (
            np.abs(1 + found.changes) > FAINTEST
        )
        # A step of load could do the same, but hardly at that very sample.
        if changed.any() and found.squares < min(loaded, left) + KNOWN**2:
            return Review(Finding.FEED, np.append(ones[:m], 1 + changed * found.changes), variance)
    # A second step of load, just as the input ran to its limit, would fit as well as a reversal.
    # That is too much of a coincidence if the new gain is the old one's exact opposite.
    opposite = np.abs(factors + 1) + errors < OPPOSITE
    if pinned and not excited and opposite.any() and left < min(fitting, loaded + KNOWN**2):
        loaded = _explain(*looped, residuals, incident, False, 0.0)[0]
    gross = excited or (urgent and np.any(factors > LOAD_LIKE[1]))
    decisive = loaded - left > max(DECISIVE, left) and left < max(fitting, gross * NEARLY * loaded)
    if decisive and (excited or urgent or incident >= CYCLE or (pinned and opposite.any())):
        changed = np.abs(factors - 1) > KNOWN * errors
        changed &= np.abs(factors) > np.maximum(KNOWN * errors, FAINTEST)
        if not excited:
            changed &= (factors < LOAD_LIKE[0]) | (factors > LOAD_LIKE[1])
        if changed.any():
            return Review(
                Finding.GAIN, np.append(np.where(changed, factors, 1.0), ones[m:]), variance
            )
    if decisive and np.any((np.abs(factors) < FAINTEST) & (KNOWN * errors < 0.5)):
        return Review(Finding.DEAD_INPUTS, ones, variance)
    if incident < order + QUIET:
        return Review(Finding.UNCLEAR, ones, variance)
    # A load on any other path leaves constant residuals, once it has passed through the lags.
    passed = np.mean(np.var(residuals[order - incident :], axis=0, ddof=1)) < FITS
    is_load = loaded < fitting or (passed and not excited)
    return Review(Finding.LOAD if is_load else Finding.UNEXPLAINED, ones, variance)


def _explain(
    theta: Array,
    noise: Array,
    lagged: Array,
    residuals: Array,
    incident: int,
    pulses: bool,
    enough: float,
) -> tuple[float, float, Array, Array]:
    """Regress the residuals on each explanation, for each sample at which it might have begun.

    Return the sum of squares left by a step at the inputs or the sensors, or by two if `pulses`.
    Then return that left by new gains with a step at the inputs, their factors, and those errors.
    The search for a load stops at one that leaves less than `enough`, and rules the new gains out.
    """
    (count, order, width), n = lagged.shape, len(theta)
    B, A = np.split(theta / noise[:, None, None], [width - n], axis=2)
    onsets = np.append(-order - 1, np.arange(count))  # the first is long ago
    early = slice(max(count - incident, 0) + 2)  # up to the first surprise
    since = np.arange(count)[:, None] - np.arange(order) - onsets[:, None, None]
    after = (since >= 0).astype(float)  # onsets × samples × lags
    constant = np.broadcast_to(np.eye(n), (1, count, n, n))
    load = np.tensordot(after, B, (2, 1))
    terms = np.einsum("ilj,klj->klij", B, lagged[:, :, :-n]).reshape(count, order, -1)
    gain = (after[early, :, None] @ terms).reshape(-1, count, n, width - n)
    changed = _regress(residuals, constant, load[early], gain, gains=width - n)

    def loads() -> Iterator[float]:
        for at_inputs in (True, False):
            step = load
            if not at_inputs:
                seen = after[:, :, 0, None, None] * np.diag(1 / noise)
                step = seen - np.tensordot(since >= 1, A, (2, 1))
            found = _regress(residuals, constant, step[early])
            yield found.squares
            if pulses:
                yield _regress(residuals, constant, step[[found.onset]], step).squares

    loaded = np.inf
    for squares in loads():
        if (loaded := min(loaded, squares)) < min(enough, changed.squares + DECISIVE):
            break
    return loaded, changed.squares, 1 + changed.changes, changed.errors


class _Regression(NamedTuple):
    onset: int
    squares: float
    changes: Array  # of the gains
    errors: Array


def _regress(residuals: Array, *parts: Array, gains: int = 0) -> _Regression:
    """Fit at the best onset. Each part is onsets × samples × sensors × any; `gains` come last."""
    onsets, y = max(map(len, parts)), residuals.ravel()
    size, start = sum(part.shape[3] for part in parts), 0
    X = np.empty((onsets, *residuals.shape, size))
    for part in parts:
        X[..., start : (start := start + part.shape[3])] = part
    X = X.reshape(onsets, len(y), size)
    normal = X.transpose(0, 2, 1) @ X
    diagonal = normal.reshape(onsets, -1)[:, :: size + 1]
    diagonal += 1e-10 * diagonal + 1e-100
    if gains:  # actuators tend to change together
        normal[:, -gains:, -gains:] += np.linalg.inv(GAIN_PRIOR**2 * (0.8 + 0.2 * np.eye(gains)))
    covariance = np.linalg.inv(normal)
    estimates = covariance @ (y @ X)[:, :, None]
    squares = np.sum((y - (X @ estimates)[:, :, 0]) ** 2, axis=1)
    best, last = int(np.argmin(squares)), slice(size - gains, size)
    variance = np.diag(covariance[best])[last] * max(squares[best] / len(y), 1.0)
    return _Regression(best, float(squares[best]), estimates[best, last, 0], np.sqrt(variance))
