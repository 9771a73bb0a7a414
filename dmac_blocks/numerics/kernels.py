"""The linear algebra that the estimator and the designs share. No function changes its input."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]

# Keeps a factor invertible when forgetting has emptied one of its directions.
SMALLEST_PIVOT = 1e-150


def all_below(values: Array, bound: float) -> bool:
    """Tell whether every entry of a vector is smaller in size than `bound`; NaN is not."""
    return all(abs(value) < bound for value in values.tolist())


def clipped(values: Array, lower: Any, upper: Any) -> Array:
    """Return what `np.clip` does, in a third of its time on short vectors."""
    return np.minimum(np.maximum(values, lower), upper)


def absorb(factor: Array, rows: Array) -> Array:
    """Return the R of QR([factor; rows]), for an upper triangular `factor`."""
    size = len(factor)
    factor = np.ascontiguousarray(lapack.dtpqrt(0, min(size, 8), factor, rows)[0])
    pivots = factor.ravel()[:: size + 1]
    pivots[np.abs(pivots) < SMALLEST_PIVOT] = SMALLEST_PIVOT
    return factor


def triangle(rows: Array) -> Array:
    """Return the square R of QR(rows)."""
    size = rows.shape[1]
    return np.ascontiguousarray(lapack.dtpqrt(0, min(size, 8), np.zeros((size, size)), rows)[0])


def quotient(matrix: Array, right: Array) -> Array:
    """Return the X with matrix @ X = right, or NaNs where NumPy's `solve` would raise."""
    *_, solution, singular = lapack.dgesv(matrix, right)
    return solution * np.nan if singular else solution


def spectral_radius(matrix: Array) -> float:
    """Return the largest modulus of an eigenvalue, or infinity if there is none to be had."""
    if not np.isfinite(matrix).all():
        return math.inf
    real, imaginary, _, _, failed = lapack.dgeev(matrix, 0, 0)
    return math.inf if failed else float(np.hypot(real, imaginary).max())


def column_norms(block: Array) -> Array:
    """Return the Euclidean norm of each column."""
    return np.sqrt(np.einsum("ij,ij->j", block, block))
