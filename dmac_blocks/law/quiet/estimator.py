"""Fit zₖ = c + Σ Θₗ [v; z]ₖ₋ₗ by least squares, in square-root form. Changes `Estimate`.

The constant c finds the equilibrium. Each row is divided by the error that is expected of it. A
limit cycle's curvature makes that large, so its rows are outweighed as soon as the amplitude falls.

A row is [1; past; z]. Its length is fixed, so a view with few fields leaves zeros at the end of z,
and has room for more lags. The terms of `bend.py` may come before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from ...numerics.kernels import Array, absorb
from ..settings import Sizes
from . import bend
from .bend import Bend

LEAST_LAGS = 3
MATURE = 5  # samples for each entry of the past, from which the order is kept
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
    bend: Bend


class Fit(NamedTuple):
    """A model, and how sure it is."""

    theta: Array  # fields × lags × [v; z]
    constant: Array
    noise: Array  # the covariance of its residuals, with each row divided by its misses
    doubt: Array  # that of each row of `theta`, over its noise
    centre: Array  # the data's mean past, at which its predictions are surest
    spread: Array  # and the weighted sums of its products about that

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
    arrays = np.zeros((side, side)), np.zeros((1 + depth(sizes), sizes.fields))
    return Estimate(0.0, 0, 0.0, *arrays, bend.fresh(sizes, side))


def predict(estimate: Estimate, past: Array) -> Array:
    """Return the next z, by the linear model."""
    return estimate.coefficients[0] + past @ estimate.coefficients[1:]


def odds_against(estimate: Estimate, z: Array, error: Array) -> float:
    """Return the log of the odds that the data's mean predicted `z`, and not the model."""
    plain = z - estimate.factor[0, -len(z) :] / estimate.factor[0, 0]
    return float(error @ error - plain @ plain) / (2 * estimate.miss)


def missed(old: Estimate, error: Array) -> Estimate:
    """Note a prediction error. Before the first, the misses are as large as the fields."""
    miss = old.miss if old.miss > 0 else 1.0
    return old._replace(miss=miss + (error @ error + EXACT - miss) / RECENT)


def with_rows(old: Estimate, rows: Array, samples: float, forgetting: float) -> Estimate:
    """Discount the data, and add weighted `rows` that are worth so many `samples`."""
    count, side = old.bend.rows.shape
    whole = np.zeros((side, side))
    if old.samples:
        whole[:count], whole[count:, count:] = old.bend.rows, old.factor
        whole *= np.sqrt(forgetting)
    else:
        whole[:count], whole[count:, count:] = bend.prior(old.bend), RIDGE * np.eye(side - count)
    whole = absorb(whole, np.hstack([np.zeros((len(rows), side - rows.shape[1])), rows]))
    new = old._replace(factor=whole[count:, count:], bend=old.bend._replace(rows=whole[:count]))
    return new._replace(samples=forgetting * old.samples + samples)


def with_prior_restored(old: Estimate, forgotten: float) -> Estimate:
    """Put back this share of the bend's prior."""
    return with_rows(old, np.sqrt(forgotten) * bend.prior(old.bend), 0.0, 1.0)


def restrained(old: Estimate, calmest: float) -> Estimate:
    """Return the data as a fit takes them, with the prior that fades."""
    return with_rows(old, bend.restraint(old.bend, calmest), 0.0, 1.0)


def expected_miss(estimate: Estimate, loudness: float) -> float:
    """Return a row's expected squared error, once the loudness has fallen to this share.

    Many lags can predict a limit cycle well, though its growth is not the equilibrium's. So the
    error that a cubic term would cause is added to the misses. It does not come back with a later
    swing, or the rows of one quiet moment would outweigh all that follow.
    """
    return estimate.miss + CURVED * loudness**3


def weighted_row(past: Array, z: Array, miss: float, terms: Array | tuple[()] = ()) -> Array:
    """Return a sample as a row. Without the bend's `terms`, it is taken to be of a linear plant."""
    return np.concatenate((terms, [1.0], past, z))[None] / np.sqrt(miss)


def refitted(
    sizes: Sizes, old: Estimate, fields: int, calmest: float = 1.0, spare: int = 0
) -> Estimate:
    """Fit the order with the least final prediction error, if there are samples enough for any.

    Later it can fall by only so many `spare` lags. Under a quiet loop a far shorter model fits as
    well, but is wrong for any other gain, and can show an unstable plant as stable.
    """
    width, mature = sizes.m + fields, old.samples > MATURE * depth(sizes)
    least = max(old.order - spare, 1) if mature else 1
    ends = 1 + width * np.arange(least, lags(sizes, fields) + 1)
    if not len(ends := ends[2 * ends < old.samples]):
        return old
    # Forgetting empties a direction that the data never inform.
    idle = np.abs(old.factor.diagonal()) < RIDGE / 2
    if idle.any():
        old = old._replace(factor=absorb(old.factor, RIDGE * np.eye(len(idle))[idle]))
    whole = restrained(old, calmest)
    targets = whole.factor[:, 1 + depth(sizes) :][:, :fields]
    squares = np.cumsum(targets[::-1, :, None] * targets[::-1, None, :], axis=0)[::-1]
    squares += EXACT * squares[1].trace() * np.eye(fields)  # or lags would be added for rounding
    prices = np.log((old.samples + ends) / (old.samples - ends))
    best = int(np.argmin(np.linalg.slogdet(squares[ends])[1] / fields + prices))
    end, coefficients = ends[best], np.zeros_like(old.coefficients)
    coefficients[:end, :fields] = solve_triangular(whole.factor[:end, :end], targets[:end])
    bent = old.bend._replace(coefficients=bend.fitted(whole.bend, coefficients))
    return old._replace(order=least + best, coefficients=coefficients, bend=bent)


def by_lag(sizes: Sizes, estimate: Estimate, fields: int) -> Array:
    """Return Θ as fields × lags × [v; z]. Before the first fit it is one lag of zeros."""
    order, width = max(estimate.order, 1), sizes.m + fields
    return estimate.coefficients[1 : 1 + order * width, :fields].T.reshape(fields, order, width)


def fit_of(sizes: Sizes, estimate: Estimate, fields: int, calmest: float = 1.0) -> Fit:
    """Return the model of an estimate that has just been refitted, with the same `calmest`."""
    estimate = restrained(estimate, calmest)
    end = 1 + estimate.order * (sizes.m + fields)
    factor = estimate.factor[:end, :end]
    root = solve_triangular(factor, np.eye(end))[1:, ~_is_implied(factor, sizes.m, fields)]
    residuals = estimate.factor[end:, 1 + depth(sizes) :][:, :fields]
    noise = residuals.T @ residuals / (estimate.samples - end)
    theta, centre = by_lag(sizes, estimate, fields), factor[0, 1:] / factor[0, 0]
    spread = factor[1:, 1:].T @ factor[1:, 1:]
    return Fit(theta, estimate.coefficients[0, :fields], noise, root @ root.T, centre, spread)


def _is_implied(factor: Array, inputs: int, fields: int) -> Array:
    """Tell which fields of a row follow from the entries before, as stuck or copied ones do.

    The past never moves in those directions, so there the model's errors cost nothing.
    """
    unexplained, whole = np.abs(factor.diagonal()), np.linalg.norm(factor, axis=0)
    is_field = np.r_[False, np.arange(len(factor) - 1) % (inputs + fields) >= inputs]
    return is_field & (unexplained < np.maximum(10 * RIDGE, ROUNDING * whole))


def chance(fit: Fit) -> float:
    """Return that of coefficients for the inputs as large as these, if they had no effect."""
    fields, order, width = fit.theta.shape
    columns = np.add.outer(width * np.arange(order), np.arange(fit.inputs)).ravel()
    effects = fit.theta.reshape(fields, -1)[:, columns]
    whitened = np.linalg.lstsq(fit.doubt[np.ix_(columns, columns)], effects.T, rcond=None)[0]
    squares = np.sum(effects * whitened.T, axis=1) / np.maximum(fit.noise.diagonal(), EXACT)
    return float(fields * chdtrc(len(columns), squares.max()))
