"""Score a model's residuals, with a load that is free to vary. Changes nothing.

A load adds to the residuals a series that can be predicted from its own past. A bank of Kalman
filters tries that, one for each kind of load: none, a random walk, a smooth drift or a wave, each
in several sizes. The *cost* of the residuals is their negative log-likelihood under the best
filter. Its innovations are taken to follow Student's t, so that a lone jump decides little.

All series are sensors × samples × any, in units of the noise. Each fit includes a constant.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ....numerics.kernels import Array
from ...settings import RECENT

SIZES = (3.0, 15.0, 100.0, 1000.0)  # of a load's effect on the residuals, over the noise
DRIFTS = (2.0, 4.0, 8.0, 16.0, 32.0)  # samples over which a smooth load stays about the same
WAVES = np.geomspace(0.15, 2.5, 12)  # radians a sample; each keeps its phase for about a period
FREEDOM = 4.0  # of the t distribution
WARM_UP = 3  # samples that a filter is given to find a load that was there already


class Fit(NamedTuple):
    """A regression of each sensor's residuals, under the filter that suits that sensor best."""

    cost: Array
    gram: Array  # of each sensor's filtered [constant; regressors; residuals]


@functools.cache
def _bank() -> tuple[Array, Array]:
    """Return each filter, as the matrix that gives unit innovations, and their log deviations."""
    times = np.arange(RECENT)
    apart = np.subtract.outer(times, times)
    shapes = [np.minimum.outer(times, times) / RECENT]
    shapes += [np.exp(-0.5 * (apart / span) ** 2) for span in DRIFTS]
    shapes += [np.exp(-0.5 * (apart * w / 8) ** 2) * np.cos(apart * w) for w in WAVES]
    loads = [0 * apart] + [size**2 * shape for shape in shapes for size in SIZES]
    roots = np.linalg.cholesky(np.eye(RECENT) + np.array(loads))
    filters = np.array([solve_triangular(root, np.eye(RECENT), lower=True) for root in roots])
    return filters, np.log(roots.diagonal(axis1=1, axis2=2))


def regress(series: Array, residuals: Array) -> Fit:
    """Fit the `residuals` to the `series` by generalised least squares, under each filter."""
    (filters, deviations), (n, count, _) = _bank(), residuals.shape
    both = np.concatenate((np.ones_like(residuals), series, residuals), axis=2)
    filtered = filters[:, None, :count, :count] @ both
    gram = filtered.swapaxes(2, 3) @ filtered
    left = filtered[..., -1:] - filtered[..., :-1] @ _solve(
        gram[..., :-1, :-1], gram[..., :-1, -1:]
    )
    costs = 0.5 * (FREEDOM + 1) * np.log1p(left[..., 0] ** 2 / FREEDOM)
    totals = (costs + deviations[:, None, :count])[..., WARM_UP:].sum(axis=2)
    best = totals.argmin(axis=0), np.arange(n)
    return Fit(totals[best], gram[best])


def shared(fit: Fit, count: int, samples: int) -> tuple[Array, Array]:
    """Return the normal equations for the last `count` series, if the sensors share their factors.

    A sensor counts for less if it is left with more than noise.
    """
    own = fit.gram.shape[1] - count - 1
    cross = fit.gram[:, :own, own:]
    rest = fit.gram[:, own:, own:] - cross.swapaxes(1, 2) @ _solve(fit.gram[:, :own, :own], cross)
    normal, right = rest[:, :-1, :-1], rest[:, :-1, -1:]
    squares = rest[:, -1, -1] - (right * _solve(normal, right)).sum(axis=(1, 2))
    total = (rest / np.maximum(squares / samples, 1.0)[:, None, None]).sum(axis=0)
    return total[:-1, :-1], total[:-1, -1]


def plain_squares(series: Array, residuals: Array) -> Array:
    """Return each sensor's mean square after ordinary least squares. `series` may be stacked."""
    X, y = (each - each.mean(axis=-2, keepdims=True) for each in (series, residuals))
    left = y - X @ _solve(X.swapaxes(-1, -2) @ X, X.swapaxes(-1, -2) @ y)
    return np.mean(left[..., 0] ** 2, axis=-1)


def _solve(gram: Array, right: Array) -> Array:
    """Solve with a trace of regularisation, since a series may be zero, or a copy of another."""
    return np.linalg.solve(gram + np.eye(gram.shape[-1]) * (1e-10 * gram + 1e-100), right)
