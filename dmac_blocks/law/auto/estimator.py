"""The data, as the factor of recursive least squares, and the model in use. Changes `Estimate`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...numerics import estimation
from ...numerics.kernels import Array, absorb, column_norms
from ..settings import Settings, Sizes, by_lag, regressors
from .design.fit import EXACT, ROUNDING, Model, by_column, ridge, spreads, with_noise

# Samples' worth of information beyond which routine ones are passed over. They are mostly noise
# that has been round the loop, and would bias the model.
MEMORY = 200.0
DRIFT = 0.99  # a sample; the constant alone forgets this fast, because loads move it
WIPED = 1e-4  # weight left to the data of a plant that is no more
UNMODELLED = 1e50  # the noise given to a sensor that the model leaves out, so that it never alarms


class Estimate(NamedTuple):
    """The data, and the model that was last fitted to them."""

    samples: float  # in the factor, net of forgetting
    information: float  # leverage φᵀ P φ that they have gained since the last fit
    order: int  # lags of the model; 0 before the first fit
    factor: Array  # see `numerics/estimation.py`
    ridge: Array  # the regularisation that is already in each of its columns
    coefficients: Array  # Θᵀ, in the column order of `Sizes`
    noise: Array  # standard deviation of each residual
    spread: Array  # the largest that each sensor has had in a fit


def fresh(sizes: Sizes) -> Estimate:
    """Return the estimate before the first sample."""
    n, size, zeros = sizes.n, regressors(sizes, sizes.lags), np.zeros
    data = zeros((size + n, size + n)), zeros(size + n)
    return Estimate(0.0, 0.0, 0, *data, zeros((size, n)), zeros(n), zeros(n))


def from_data(sizes: Sizes, factor: Array, samples: float) -> Estimate:
    """Return an estimate that has these data, and no model yet."""
    return fresh(sizes)._replace(factor=factor, samples=samples)


def with_data(old: Estimate, factor: Array, samples: float) -> Estimate:
    """Take these data in place of the old. The model stays until there is another."""
    return old._replace(factor=factor, samples=samples, ridge=np.zeros_like(old.ridge))


def theta(sizes: Sizes, estimate: Estimate) -> Array:
    """Return the model as sensors × lags × [u; d; ξ]."""
    return by_lag(sizes, estimate.coefficients, max(estimate.order, 1))


def variation(sizes: Sizes, estimate: Estimate) -> Array:
    """Return the RMS variation of each of [u; d; ξ] in the data."""
    return spreads(sizes, estimate.factor) / np.sqrt(max(estimate.samples, 1.0))


def predict(estimate: Estimate, row: Array) -> Array:
    """Return Θ φ, for `row` = [φ; ξ]."""
    return row[: len(estimate.coefficients)].dot(estimate.coefficients)


def take_in(
    sizes: Sizes, old: Estimate, row: Array, forgetting: float, news: float = 0
) -> Estimate:
    """Update the factor by one sample, and with it the constant. `news` adds to the information."""
    factor = old.factor
    if sizes.constant:
        factor = np.concatenate((DRIFT * factor[:1], factor[1:]))
    new = old._replace(
        samples=forgetting * old.samples + 1.0,
        information=old.information + news,
        factor=estimation.update(factor, row, forgetting),
        ridge=math.sqrt(forgetting) * old.ridge,
    )
    return _with_constant(new, new.factor) if sizes.constant else new


def blurred(sizes: Sizes, old: Estimate, noise: Array) -> Estimate:
    """Count this much white noise on one sample of ξ."""
    return old._replace(factor=with_noise(sizes, old.factor, noise)) if any(noise) else old


def follow_load(old: Estimate, row: Array) -> Estimate:
    """Take a sample into the constant's row of the factor, and no further."""
    factor, pivot = old.factor.copy(), float(old.factor[0, 0])
    factor[0] = (DRIFT**2 * pivot * factor[0] + row) / math.hypot(DRIFT * pivot, 1.0)
    return _with_constant(old, factor)


def _with_constant(old: Estimate, factor: Array) -> Estimate:
    """Solve the factor's first row for the constant, given the other coefficients."""
    top, size, coefficients = factor[0], len(old.coefficients), old.coefficients.copy()
    coefficients[0] = (top[size:] - top[1:size].dot(coefficients[1:])) / top[0]
    return old._replace(factor=factor, coefficients=coefficients)


def with_load_of(old: Estimate, row: Array) -> Estimate:
    """Forget the constant, and set it from this sample alone. However wild, it changes no more."""
    return _with_constant(old, np.concatenate((row[None], old.factor[1:])))


def faded(old: Estimate) -> Estimate:
    """Leave the data no more weight than MEMORY samples."""
    keep = math.sqrt(MEMORY / max(old.samples, MEMORY))
    return _scaled(old, keep)._replace(samples=old.samples * keep**2)


def rescaled(sizes: Sizes, old: Estimate, factors: Array) -> Estimate:
    """[u; d] now act `factors` times as strongly. Keep the data, with what would do the same."""
    scale = by_column(sizes, np.append(1 / factors, np.ones(sizes.n)), 1.0)
    coefficients = old.coefficients / scale[: -sizes.n, None]
    return _scaled(faded(old), scale)._replace(coefficients=coefficients)


def wiped(old: Estimate) -> Estimate:
    """Drop the data. The model stays until there is another."""
    return _scaled(old, WIPED)._replace(samples=0.0)


def _scaled(old: Estimate, scale: Array | float) -> Estimate:
    return old._replace(factor=old.factor * scale, ridge=old.ridge * np.abs(scale))


def regularized(sizes: Sizes, old: Estimate) -> Estimate:
    """Top up the factor's regularisation, to keep it in proportion to the data."""
    wanted = ridge(sizes, ROUNDING / 10, spreads(sizes, old.factor))
    short = wanted > 1.3 * old.ridge  # with some slack, so that most designs need no top-up
    if not short.any():
        return old
    factor = absorb(old.factor, np.diag(np.sqrt(np.abs(wanted**2 - old.ridge**2)))[short])
    return old._replace(factor=factor, ridge=np.where(short, wanted, old.ridge))


def with_model(law: Settings, old: Estimate, model: Model) -> Estimate:
    """Make `model` the one that predicts."""
    used, units = model.sensors, model.units[law.sizes.m :]
    noise, spread = np.full(law.sizes.n, UNMODELLED), old.spread.copy()
    noise[used] = units * np.maximum(column_norms(model.noise), EXACT * model.variation)
    spread[used] = np.maximum(spread[used], units)
    new = old._replace(order=model.order, coefficients=model.coefficients, noise=noise)
    return spent(new)._replace(spread=spread)


def with_model_of(old: Estimate, earlier: Estimate) -> Estimate:
    """Go back to an earlier model."""
    return old._replace(order=earlier.order, coefficients=earlier.coefficients, noise=earlier.noise)


def spent(old: Estimate) -> Estimate:
    """Count the information afresh."""
    return old._replace(information=0.0)


def informed(old: Estimate, least: float) -> Estimate:
    """Count at least this much information, to bring a design forward."""
    return old._replace(information=max(old.information, least))
