"""Least squares under a sparse prior, for data that are too few or too noisy to stand alone.

The prior says that each sensor stays where it is: ξₖ ≈ ξₖ₋₁. Its change depends a little on the
sensors' levels, on their recent changes and on recent inputs, and ever less on older ones. Each
coefficient has a Student-t prior, so the data can make any of them large, as dead time needs, while
those with no evidence stay near zero. Signals are measured in their own RMS variation.

Changes nothing.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ....numerics.kernels import Array

# Typical sizes of the coefficients of the newest lag.
LEVEL, OWN_CHANGE, OTHER_CHANGE, INPUT, MARKER = 0.1, 0.5, 0.15, 0.15, 0.1
SENSOR_DECAY = 0.8  # a lag
INPUT_DECAY = 0.9  # a lag; slower, because of dead time
FREEDOM = 0.1  # of the Student-t; this few make its tails very heavy
ROUNDS = 6  # of re-estimating the coefficients' variances and the noise
LOOSE = 10.0  # they start from variances this much above the typical, and noise this much below


class Posterior(NamedTuple):
    """The first axis is the sensor predicted, except in `residuals`."""

    coefficients: Array  # sensors × regressors
    roots: Array  # sensors × regressors × any; root rootᵀ is the coefficients' covariance
    residuals: Array  # any × sensors; its Gram matrix is their sum of squares
    spare: Array  # samples beyond the number of coefficients that the data determine


def posterior(factor: Array, rows: float, order: int, inputs: int, explored: Array) -> Posterior:
    """Fit `order` lags to a factor with no constant column.

    `explored` is the share of its expected range that each sensor has covered. A level that has
    hardly varied is not expected to have mattered.
    """
    n, m = len(explored), inputs
    basis = _basis(order, m, n)
    size = len(basis)
    regressors, changes = factor[:, :size] @ basis, factor[:, -n:] - factor[:, m : m + n]
    typical = _typical(order, m, n).copy()
    typical[:, m : m + n] *= np.maximum(explored, np.eye(n)) ** 2
    fits = [_equation(regressors, changes[:, i], typical[i], rows) for i in range(n)]
    estimates, roots, spare = map(np.array, zip(*fits, strict=True))
    coefficients = estimates @ basis.T + np.eye(n, size, k=m)
    return Posterior(coefficients, basis @ roots, changes - regressors @ estimates.T, spare)


@functools.lru_cache(maxsize=16)
def _basis(order: int, m: int, n: int) -> Array:
    """Return the map from the regressors to each sensor's newest level, and then its changes."""
    width = n + m + 1
    basis = np.eye(order * width - 1)
    older = np.flatnonzero((np.arange(len(basis)) - m) % width < n)[n:]
    basis[older, older], basis[older - width, older] = -1.0, 1.0
    return basis


@functools.lru_cache(maxsize=16)
def _typical(order: int, m: int, n: int) -> Array:
    """Return the coefficients' typical squares, for sensors that have covered their ranges."""
    lags = np.arange(order)[:, None]
    sizes = np.empty((n, order, n + m + 1))
    sizes[:, :, :m] = INPUT * INPUT_DECAY**lags
    sizes[:, :, m:-1] = np.where(np.eye(n), OWN_CHANGE, OTHER_CHANGE)[:, None] * SENSOR_DECAY**lags
    sizes[:, 0, m:-1] = LEVEL
    sizes[:, :, -1:] = MARKER * SENSOR_DECAY**lags
    return sizes.reshape(n, -1)[:, :-1] ** 2


def _equation(
    regressors: Array, target: Array, typical: Array, rows: float
) -> tuple[Array, Array, float]:
    """Alternate between a ridge regression and MacKay's update of its variances."""
    size = len(typical)
    data = np.zeros((size + 1, size + 1), order="F")
    data[:size, :size], data[:size, size] = regressors[:size], target[:size]
    variances, noise = LOOSE * typical, target @ target / (LOOSE * rows)
    ridge = np.zeros_like(data)
    diagonal = ridge.ravel("F")[: -1 : size + 2]
    for _ in range(ROUNDS):
        ratios = noise / variances
        np.sqrt(ratios, diagonal)
        solved = lapack.dtpqrt(size + 1, min(size, 8), data, ridge)[0]
        root = lapack.dtrtri(solved[:size, :size])[0]
        estimate, deviation = root.dot(solved[:size, size]), math.sqrt(noise)
        determined = 1 - np.einsum("ij,ij->i", root, root) * ratios
        spare, left = max(rows - determined.sum(), 1.0), target - regressors.dot(estimate)
        noise = left.dot(left) / spare
        variances = (FREEDOM * typical + estimate**2) / (FREEDOM + determined)
    return estimate, deviation * root, spare
