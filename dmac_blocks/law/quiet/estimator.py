"""Fit zₖ = c + Σ Θₗ [v; z]ₖ₋ₗ by least squares, in square-root form. Changes `Estimate`.

The constant c finds the equilibrium. Each row is divided by the error that is expected of it. A
limit cycle's curvature makes that large, so its rows are outweighed as soon as the amplitude falls.

A row is [1; past; z]. Its length is fixed, so a view with few fields leaves zeros at the end of z,
and has room for more lags.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...numerics.kernels import Array, absorb
from ..settings import Sizes

LEAST_LAGS = 3
MATURE = 5  # samples for each entry of the past, from which the order falls by only one at a fit
CURVED = 1.0  # squared error that a swing of the open loop's size is taken to add
RIDGE = 1e-6  # keeps a column that has not moved, or that copies another, out of the model
ROUNDING = 1e-7  # share of a column below which what sets it apart is not believed
EXACT = 1e-8  # the least mean squared miss that is believed, over a field's variance
RECENT = 10  # samples over which the misses are averaged


class Estimate(NamedTuple):
    """The data, and the last model that was fitted to them."""

    samples: float  # that the data are worth, after forgetting
    order: int
    miss: float  # running mean of its squared prediction error
    factor: Array  # see `numerics/estimation.py`; zeros stand for no data
    coefficients: Array


class Fit(NamedTuple):
    """A model, and how sure it is."""

    theta: Array  # fields × lags × [v; z]
    constant: Array
    noise: Array  # the covariance of its residuals, with each row divided by its misses
    doubt: Array  # that of each row of `theta`, over its noise
    centre: Array  # the data's mean past, at which its predictions are surest

    @property
    def inputs(self) -> int:
        """How many there are."""
        return self.theta.shape[2] - len(self.theta)


def depth(sizes: Sizes) -> int:
    """Return the length of the past: `lags` samples of one field, or a few of all the fields."""
    return max(sizes.lags * (sizes.m + 1), LEAST_LAGS * (sizes.m + sizes.fields))


def lags(sizes: Sizes, fields: int) -> int:
    """Return how many lags of so many fields the past holds."""
    return depth(sizes) // (sizes.m + fields)


def fresh(sizes: Sizes) -> Estimate:
    """Return the estimate with no data."""
    side = 1 + depth(sizes) + sizes.fields
    return Estimate(0.0, 0, 0.0, np.zeros((side, side)), np.zeros((1 + depth(sizes), sizes.fields)))


def predict(estimate: Estimate, past: Array) -> Array:
    """Return the next z."""
    return estimate.coefficients[0] + past @ estimate.coefficients[1:]


def missed(old: Estimate, error: Array) -> Estimate:
    """Note a prediction error. Before the first, the misses are as large as the fields."""
    miss = old.miss if old.miss > 0 else 1.0
    return old._replace(miss=miss + (error @ error + EXACT - miss) / RECENT)


def with_rows(old: Estimate, rows: Array, samples: float, forgetting: float) -> Estimate:
    """Discount the data, and add weighted `rows` that are worth so many `samples`."""
    factor = np.sqrt(forgetting) * old.factor if old.samples else RIDGE * np.eye(len(old.factor))
    return old._replace(factor=absorb(factor, rows), samples=forgetting * old.samples + samples)


def expected_miss(estimate: Estimate, loudness: float) -> float:
    """Return a row's expected squared error, once the loudness has fallen to this share.

    Many lags can predict a limit cycle well, though its growth is not the equilibrium's. So the
    error that a cubic term would cause is added to the misses. It does not come back with a later
    swing, or the rows of one quiet moment would outweigh all that follow.
    """
    return estimate.miss + CURVED * loudness**3


def weighted_row(past: Array, z: Array, miss: float) -> Array:
    """Return a sample as a row."""
    return np.concatenate(([1.0], past, z))[None] / np.sqrt(miss)


def refitted(sizes: Sizes, old: Estimate, fields: int) -> Estimate:
    """Fit the order with the least final prediction error, if there are samples enough for any.

    Later it falls only by degrees. Under a quiet loop a far shorter model fits as well, but is
    wrong for any other gain.
    """
    width, mature = sizes.m + fields, old.samples > MATURE * depth(sizes)
    least = max(old.order - 1, 1) if mature else 1
    ends = 1 + width * np.arange(least, lags(sizes, fields) + 1)
    if not len(ends := ends[2 * ends < old.samples]):
        return old
    # Forgetting empties a direction that the data never inform.
    idle = np.abs(old.factor.diagonal()) < RIDGE / 2
    factor = absorb(old.factor, RIDGE * np.eye(len(idle))[idle]) if idle.any() else old.factor
    targets = factor[:, 1 + depth(sizes) :][:, :fields]
    squares = np.cumsum(targets[::-1, :, None] * targets[::-1, None, :], axis=0)[::-1]
    squares += EXACT * squares[1].trace() * np.eye(fields)  # or lags would be added for rounding
    prices = np.log((old.samples + ends) / (old.samples - ends))
    best = int(np.argmin(np.linalg.slogdet(squares[ends])[1] / fields + prices))
    end, coefficients = ends[best], np.zeros_like(old.coefficients)
    coefficients[:end, :fields] = solve_triangular(factor[:end, :end], targets[:end])
    return old._replace(order=least + best, factor=factor, coefficients=coefficients)


def by_lag(sizes: Sizes, estimate: Estimate, fields: int) -> Array:
    """Return Θ as fields × lags × [v; z]. Before the first fit it is one lag of zeros."""
    order, width = max(estimate.order, 1), sizes.m + fields
    return estimate.coefficients[1 : 1 + order * width, :fields].T.reshape(fields, order, width)


def fit_of(sizes: Sizes, estimate: Estimate, fields: int) -> Fit:
    """Return the model of an estimate that has just been refitted."""
    end = 1 + estimate.order * (sizes.m + fields)
    factor = estimate.factor[:end, :end]
    root = solve_triangular(factor, np.eye(end))[1:, ~_is_implied(factor, sizes.m, fields)]
    residuals = estimate.factor[end:, 1 + depth(sizes) :][:, :fields]
    noise = residuals.T @ residuals / (estimate.samples - end)
    theta, centre = by_lag(sizes, estimate, fields), factor[0, 1:] / factor[0, 0]
    return Fit(theta, estimate.coefficients[0, :fields], noise, root @ root.T, centre)


def _is_implied(factor: Array, inputs: int, fields: int) -> Array:
    """Tell which fields of a row follow from the entries before, as stuck or copied ones do.

    The past never moves in those directions, so there the model's errors cost nothing.
    """
    unexplained, whole = np.abs(factor.diagonal()), np.linalg.norm(factor, axis=0)
    is_field = np.r_[False, np.arange(len(factor) - 1) % (inputs + fields) >= inputs]
    return is_field & (unexplained < np.maximum(10 * RIDGE, ROUNDING * whole))


def input_evidence(fit: Fit) -> float:
    """Return the mean square of the inputs' coefficients over their errors; chance gives 1."""
    fields, order, width = fit.theta.shape
    columns = np.add.outer(width * np.arange(order), np.arange(fit.inputs)).ravel()
    effects = fit.theta.reshape(fields, -1)[:, columns]
    whitened = np.linalg.lstsq(fit.doubt[np.ix_(columns, columns)], effects.T, rcond=None)[0]
    squares = np.sum(effects * whitened.T, axis=1) / np.maximum(fit.noise.diagonal(), EXACT)
    return float(squares.max() / len(columns))
