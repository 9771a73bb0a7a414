"""Small primitives. `dmac_blocks.fast.kernels` has twins of those that compiled code uses."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

Array = NDArray[Any]
# A short vector that is used only item by item. In Python it is a list, which is much quicker so.
Items = Any

# Keeps a factor invertible when forgetting has emptied one of its directions.
SMALLEST_PIVOT = 1e-150


def larger(first: float, second: float, third: float = -math.inf) -> float:
    """Return `max` of two or three numbers, in a third of the built-in's time."""
    most = second if second > first else first
    return third if third > most else most


def smaller(first: float, second: float) -> float:
    """Return `min` of two numbers, in a third of the built-in's time."""
    return second if second < first else first


def blank(size: int) -> Items:
    """Return that many zeros."""
    return [0.0] * size


def zeros(rows: int, columns: int) -> Array:
    """Return a matrix of zeros. In compiled code it lasts only to the end of the law's call."""
    return np.zeros((rows, columns))


def items(vector: Array) -> Items:
    """Return the entries of a vector, which is not to be used again."""
    return vector.tolist()


def flattened(matrix: Array) -> Array:
    """Return a contiguous matrix as a vector in the same memory."""
    return matrix.ravel()


def assign(target: Array, source: Array) -> None:
    """Copy `source` into `target`, which has the same shape and does not overlap it."""
    target[:] = source


def clear(target: Array) -> None:
    """Fill a contiguous array with zeros."""
    np.asarray(target).fill(0.0)


def departures(rows: Array, origin: Array, gap: int, again: int) -> Array:
    """Return each row less `origin`, after `gap` zeros, as one vector.

    It ends with the last `again` entries of the first row once more.
    """
    entries, columns, gaps = _departing(rows.shape, gap, again)  # broadcasting takes twice as long
    out = rows.ravel()[entries] - origin[columns]
    out[gaps] = 0.0
    return out


@functools.lru_cache(maxsize=64)
def _departing(shape: tuple[int, int], gap: int, again: int) -> tuple[Array, Array, Array]:
    count, width = shape
    spaced = np.hstack([np.full((count, gap), -1), np.arange(count * width).reshape(shape)])
    entries = np.append(spaced, np.arange(width - again, width))
    return entries, entries % width, np.flatnonzero(entries < 0)


def changes(rows: Array, count: int) -> Array:
    """Return the first `count` rows, each less the next, as one vector."""
    flat, width = rows.ravel(), rows.shape[1]
    return flat[: count * width] - flat[width : (count + 1) * width]


def shrink(target: Array, kept: float) -> None:
    """Multiply the vector `target` by `kept`."""
    target *= kept


def blend(target: Array, kept: float, source: Array, added: float) -> None:
    """Set the contiguous vector `target` to `kept` times itself plus `added` times `source`."""
    blas.daxpy(source, blas.dscal(kept, target), len(target), added)


def push(rows: Array) -> None:
    """Move each row of a contiguous matrix down by one. The last is lost; the first stays."""
    flat, width = rows.ravel().data, rows.shape[1]  # NumPy would copy the overlap first
    flat[width:] = flat[:-width]


def product(left: Array, right: Array) -> Array:
    """Return the product of a matrix and a vector."""
    return left.dot(right)


def all_below(values: Array, bound: float) -> bool:
    """Tell whether every entry of a vector is smaller in size than `bound`; NaN is not."""
    for value in values.tolist():  # noqa: SIM110  (a generator takes twice as long)
        if not abs(value) < bound:
            return False
    return True


def absorb(factor: Array, rows: Array, keep: float) -> None:
    """Replace the upper triangle `factor` by the R of QR([keep * factor; rows])."""
    size = len(factor)
    factor[...] = lapack.dtpqrt(0, min(size, 8), keep * factor, rows)[0]
    pivots = factor.ravel()[:: size + 1]
    if min(map(abs, pivots.tolist())) < SMALLEST_PIVOT:
        pivots[np.abs(pivots) < SMALLEST_PIVOT] = SMALLEST_PIVOT


def triangle(rows: Array) -> Array:
    """Return the square R of QR(rows)."""
    size = rows.shape[1]
    return np.ascontiguousarray(lapack.dtpqrt(0, min(size, 8), np.zeros((size, size)), rows)[0])


def back_substitute(factor: Array, right: Array, out: Array) -> None:
    """Solve R @ out = right, where R is the leading triangle of `factor` that fits `right`."""
    size = len(right)
    # Not LAPACK's dtrtrs: OpenBLAS threads that at any size, and the threads then fight slycot's.
    out[...] = blas.dtrsm(1.0, factor[:size, :size], right)


def forward_substitute(factor: Array, row: Array, size: int) -> Array:
    """Return the first `size` entries of the v with factor.T @ v = row."""
    # Solving for all is quicker than copying a part of the factor. The last 1 is `lower`.
    return blas.dtrsv(factor.T, row, 1, 0, 1)[:size]


def quotient(matrix: Array, right: Array) -> Array:
    """Return the X with matrix @ X = right, or NaNs. It is twice as quick as NumPy's `solve`."""
    *_, solution, singular = lapack.dgesv(matrix, right)
    return solution * np.nan if singular else solution


def spectral_radius(matrix: Array) -> float:
    """Return the largest modulus of an eigenvalue."""
    if not math.isfinite(blas.dasum(matrix.ravel())):
        return math.inf
    real, imaginary, _, _, failed = lapack.dgeev(matrix, 0, 0)
    return math.inf if failed else max(map(math.hypot, real.tolist(), imaginary.tolist()))


def squares(vector: Array) -> float:
    """Return the sum of the squares."""
    return blas.ddot(vector, vector) if len(vector) else 0.0


def column_norms(block: Array) -> Array:
    """Return the Euclidean norm of each column."""
    return np.sqrt(np.einsum("ij,ij->j", block, block))
