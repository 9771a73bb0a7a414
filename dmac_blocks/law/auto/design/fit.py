"""From the estimator's factor to a model, with its noise and its uncertainty.

Changes nothing.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ....numerics.kernels import Array, absorb, column_norms, triangle
from ...settings import Settings, Sizes, regressors, signal_columns, signal_count
from .colour import COLOUR, whitened
from .prior import posterior

RIDGE = 1e-5  # regularisation under `normalize`, relative to each signal's spread
EXACT = 1e-4  # relative residual below which a model counts as exact
# Slow modes that lie close together can hide below that, and a model without them rings. So more
# lags are tried if they leave only this much, which lags that merely fit curvature do not.
ROUNDING = 1e-8  # so the factor itself has only a tenth of this for a ridge
# A model that is not exact is fitted as if each sensor had at least this much noise, relative to
# its spread. On clean data, many lags with huge coefficients would otherwise fit the curvature.
BLUR = 1e-3
# Strong curvature gets past that, as a pole far outside the unit circle. A model with a pole beyond
# WILD is fitted again with this much noise, which takes away most of a false pole's growth.
WILD, SMEAR = 1.5, 3e-2
SPARE_ROWS = 2.0  # samples beyond its number of regressors that a model needs
THIN = 10.0  # spare samples at which the uncertainty is doubled, since few residuals flatter a fit
# A short model cannot see dead time or an inverse response, yet looks certain. So a model has at
# least this many coefficients for past sensors, unless the plant is too unstable to wait for them.
AMPLE = 20
HURRY = 1.04  # the growth in one sample that makes it so
CLEAR = 0.02  # unexplained share of a sensor's variance below which the poles mean something
STRICT = 4.0  # over its spare samples, adds to an order's score if no lag is needed for the noise
SUPPORT = 10.0  # by which a disturbance must lower the log prediction error, summed over rows


@dataclass(frozen=True)
class Model:
    """ξₖ = Σ theta[:, l] [u; ξ]ₖ₋₁₋ₗ + a constant + e, with each signal in its `units`.

    Measured disturbances are outside the loop, so their terms are only in `coefficients`.
    """

    sensors: Array  # which of the measurements make up this ξ
    theta: Array  # sensors × lags × signals
    noise: Array  # noiseᵀ noise is the covariance of e
    spread: Array  # sensors × any × lags × signals: independent typical errors of theta's rows
    units: Array  # of [u; ξ]
    variation: Array  # RMS of each sensor in the data, in `units`
    coefficients: Array  # Θᵀ in the estimator's columns and the plant's own units
    spare: float  # samples beyond the number of coefficients that were fitted
    supported: Array  # the disturbances whose effect the data show

    @property
    def order(self) -> int:
        return self.theta.shape[1]

    @functools.cached_property
    def A(self) -> Array:
        """The state matrix in observer form: a block of states for each lag, the first being ξ."""
        n = len(self.theta)
        A = np.eye(n * self.order, k=n)
        A[:, :n] = stacked(self.theta[:, :, -n:])
        return A

    @functools.cached_property
    def poles(self) -> Array:
        return np.linalg.eigvals(self.A)

    @functools.cached_property
    def radius(self) -> float:
        return float(np.abs(self.poles).max())

    @functools.cached_property
    def unexplained(self) -> float:
        """The share of its variance that is left in the best predicted sensor."""
        return float((column_norms(self.noise) / self.variation).min()) ** 2

    @property
    def growth(self) -> float:
        """The spectral radius, or 0 if the fit is too poor to tell."""
        clear = self.spare > SPARE_ROWS + 1 and self.unexplained < CLEAR
        return self.radius if clear else 0.0


def stacked(polynomial: Array) -> Array:
    """Stack the coefficient matrices of a sensors × lags × any array on top of each other."""
    return polynomial.transpose(1, 0, 2).reshape(-1, polynomial.shape[2])


def input_units(law: Settings) -> Array:
    """Return each input's half range, or four samples' slew if that is less."""
    return np.minimum(0.5 * (law.action.upper - law.action.lower), 4.0 * law.action.slew)


def spreads(sizes: Sizes, factor: Array) -> Array:
    """Return the norm of each signal in [u; d; ξ] over the fit, without its constant part."""
    n, first = sizes.n, sizes.constant
    norms = np.maximum(column_norms(factor[first:]), 1e-6 * np.abs(factor[0]) + 1e-100)
    found = norms[first : first + signal_count(sizes)].copy()
    found[-n:] = np.maximum(found[-n:], norms[-n:])
    return found


def by_column(sizes: Sizes, values: Array, others: float) -> Array:
    """Lay a value for each of [u; d; ξ] over the factor's columns, with `others` between them."""
    laid = np.full(regressors(sizes, sizes.lags) + sizes.n, others)
    laid[signal_columns(sizes, sizes.lags)] = values[None].repeat(sizes.lags, axis=0).ravel()
    laid[-sizes.n :] = values[-sizes.n :]
    return laid


def ridge(sizes: Sizes, share: float, norms: Array) -> Array:
    """Return each column's regularisation, for signals of these `norms`. The constant has none."""
    found = share * by_column(sizes, norms, 1.0)
    found[: sizes.constant] = 0.0
    return found


def with_noise(sizes: Sizes, factor: Array, noise: Array) -> Array:
    """Add what white noise on the sensors, of these norms, would add to the data's moments."""
    added = by_column(sizes, np.append(np.zeros(sizes.m + sizes.w), noise), 0.0)
    return absorb(factor, np.diag(added)[added > 0])


def fit(
    law: Settings,
    factor: Array,
    rows: float,
    moves: Array,
    sensors: Array,
    first: Array | None = None,
) -> Model | None:
    """Choose the order and solve for Θ; return None while the data are too few.

    `moves` is how far each tracked output is expected to go, and `sensors` which to use. `first`
    holds the rows behind the factor, while they are few.
    """
    if law.criteria.normalize:
        factor = absorb(factor, np.diag(ridge(law.sizes, RIDGE, spreads(law.sizes, factor))))
    data = _with_supported_disturbances(law, factor, rows, sensors)
    order, selects = data.best_order(), law.learning.select_order
    if not law.criteria.normalize:
        return data.least_squares(order or (1 if selects else law.sizes.lags))
    if order == 0:
        return None
    if data.is_exact(order):
        return data.least_squares(order)
    if first is not None:
        data.weigh(first)
    ranges = moves @ np.abs(law.criteria.C[:, sensors])
    model = _blurred(data, BLUR, ranges)
    if model.radius > WILD:
        smeared = _blurred(data, SMEAR, ranges)
        if smeared.radius**2 < model.radius:
            return smeared
    return model


def completed(law: Settings, factor: Array, rows: float, model: Model) -> Model | None:
    """Return a model with more lags that leaves only rounding, if there is one."""
    if not law.criteria.normalize or model.unexplained > EXACT:
        return None
    data = _Data(law, factor, rows, model.sensors, model.supported)
    order = data.best_order(floor=ROUNDING)
    longer = order > model.order and data.is_exact(order, ROUNDING)
    return data.least_squares(order) if longer else None


def _blurred(data: _Data, share: float, ranges: Array) -> Model:
    """Add that share of noise to the data, and fit under the prior."""
    data.blur(share)
    n, lags = data.sizes.n, data.sizes.lags
    # The prior shrinks a lag that is not needed, so one too many is better than one too few.
    order = min(data.best_order(STRICT * (data.colour > 0)) + 1, lags)
    long = data.with_prior(min(max(AMPLE // n**2, order), lags), ranges)
    if long.order == order or long.radius <= HURRY:
        return long
    short = data.with_prior(order, ranges)
    return short if short.growth > HURRY else long


def _with_supported_disturbances(
    law: Settings, factor: Array, rows: float, sensors: Array
) -> _Data:
    """Leave out each disturbance that has not moved, or that does not help to predict."""
    first = law.sizes.constant
    own = factor[:, first + law.sizes.m :][:, : law.sizes.w]
    moved = column_norms(own[first:]) > 2 * RIDGE * np.abs(own[0]) * first + 1e-90
    data = _Data(law, factor, rows, sensors, np.flatnonzero(moved))
    for j in data.fed:
        if (order := data.best_order()) and data.is_exact(order):
            break
        without = _Data(law, factor, rows, sensors, data.fed[data.fed != j])
        needed = SUPPORT / max(rows * len(sensors), 1.0)
        if not data.scores().min() + needed < without.scores().min():
            data = without
    return data


class _Data:
    """The estimator's factor, for some sensors, and with some disturbances as further inputs."""

    def __init__(
        self, law: Settings, factor: Array, rows: float, sensors: Array, fed: Array
    ) -> None:
        self.law, self.rows, self.sensors, self.fed = law, rows, sensors, fed
        n, m = len(sensors), law.sizes.m
        used = np.zeros(signal_count(law.sizes))
        used[:m] = used[m + fed] = used[m + law.sizes.w + sensors] = 1.0
        self.columns = np.flatnonzero(by_column(law.sizes, used, 1.0))
        self.sizes, self.factor = law.sizes._replace(n=n, m=m + len(fed), w=0), factor
        if not used.all():
            self.factor = triangle(factor[:, self.columns])
        self.norms, self.colour = spreads(self.sizes, self.factor), 0.0
        self.own, self.units = self.norms / np.sqrt(max(rows, 1.0)), np.ones(len(self.norms))
        if law.criteria.normalize:
            self.units = np.append(input_units(law), self.own[m:])

    def scores(self, strictness: float = 0.0, floor: float = EXACT) -> Array:
        """Return the log of the final prediction error by order, or infinity if unknown."""
        lags, n = self.sizes.lags, self.sizes.n
        orders = np.arange(1 if self.law.learning.select_order else lags, lags + 1)
        sizes = regressors(self.sizes, 1) + (orders - 1) * (signal_count(self.sizes) + 1)
        sizes = sizes[self.rows - sizes >= SPARE_ROWS]
        left, spare = (self.factor[::-1, -n:] ** 2).cumsum(axis=0)[::-1][sizes], self.rows - sizes
        variances = np.maximum(left, (floor * self.norms[-n:]) ** 2) / spare[:, None]
        scores = np.full(lags + 1, np.inf)
        penalties = np.log1p(sizes / spare) + strictness / spare
        scores[orders[: len(sizes)]] = np.log(variances).sum(axis=1) / n + penalties
        return scores

    def best_order(self, strictness: float = 0.0, floor: float = EXACT) -> int:
        """Return the order with the least final prediction error, or 0 if none can be judged."""
        return int(self.scores(strictness, floor).argmin())

    def is_exact(self, order: int, floor: float = EXACT) -> bool:
        n = self.sizes.n
        left = column_norms(self.factor[regressors(self.sizes, order) :, -n:])
        return bool((left <= floor * self.norms[-n:]).all())

    def weigh(self, rows: Array) -> None:
        """Take these rows in place of the factor, for generalised least squares."""
        empty = np.diag(ridge(self.sizes, RIDGE, self.norms))
        self.factor = absorb(empty, whitened(self.law, rows[:, self.columns]))
        self.colour = COLOUR

    def blur(self, share: float) -> None:
        """Give each sensor this `share` of its spread as noise."""
        self.factor = with_noise(self.sizes, self.factor, share * self.norms[self.sizes.m :])

    def least_squares(self, order: int) -> Model:
        n, size = self.sizes.n, regressors(self.sizes, order)
        inverse, residuals = lapack.dtrtri(self.factor[:size, :size])[0], self.factor[size:, -n:]
        spare = np.full(n, max(self.rows - size, 1e-3))
        roots = inverse * (column_norms(residuals) / np.sqrt(spare))[:, None, None]
        return self._model(order, inverse @ self.factor[:size, -n:], roots, residuals, spare)

    def with_prior(self, order: int, ranges: Array) -> Model:
        """Fit under `prior.py`, for sensors that are expected to cover these ranges."""
        n, m, first = self.sizes.n, self.sizes.m, self.sizes.constant
        size, scale = regressors(self.sizes, order), by_column(self.sizes, self.own, 1.0)
        explored = self.own[m:] / np.maximum(self.own[m:], ranges)
        scaled = (self.factor / scale)[first:, first:]
        found = posterior(scaled, self.rows - first, order, m, explored)
        ratios = scale[-n:, None] / scale[first:size]
        coefficients, roots = np.zeros((size, n)), np.zeros((n, size, size - first))
        coefficients[first:] = (found.coefficients * ratios).T
        roots[:, first:] = found.roots * ratios[:, :, None]
        if first:
            top = self.factor[0]
            coefficients[0] = (top[-n:] - top[:size] @ coefficients) / top[0]
        return self._model(order, coefficients, roots, found.residuals * scale[-n:], found.spare)

    def _model(
        self, order: int, coefficients: Array, roots: Array, residuals: Array, spare: Array
    ) -> Model:
        n, m, units = self.sizes.n, self.sizes.m, self.units
        signals, scale = signal_columns(self.sizes, order), np.tile(units, order) / units[m:, None]
        spread = (
            roots[:, signals].transpose(0, 2, 1) * (scale * (1 + THIN / spare[:, None]))[:, None]
        )
        whole = np.zeros((regressors(self.law.sizes, self.sizes.lags), self.law.sizes.n))
        whole[self.columns[: len(coefficients), None], self.sensors] = coefficients
        theta = (coefficients[signals].T * scale).reshape(n, order, n + m)
        spread = spread.reshape(n, -1, order, n + m)
        noise = triangle(residuals / (units[m:] * np.sqrt(spare))) * np.hypot(1, self.colour)
        looped = np.array([*range(self.law.sizes.m), *range(m, m + n)])
        return Model(
            self.sensors,
            np.ascontiguousarray(theta[..., looped]),
            noise,
            np.ascontiguousarray(spread[..., looped]),
            units[looped],
            self.own[m:] / units[m:],
            whole,
            float(spare.min()),
            self.fed,
        )
