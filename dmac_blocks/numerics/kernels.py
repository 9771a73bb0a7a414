"""Array primitives. `dmac_blocks.fast.kernels` gives each one a compiled twin."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

Array = NDArray[Any]

# Keeps a factor invertible when forgetting has emptied one of its directions.
SMALLEST_PIVOT = 1e-150


def assign(target: Array, source: Array) -> None:
    """Copy `source` into `target`, which has the same shape and does not overlap it."""
    target[...] = source


def push(rows: Array) -> None:
    """Move each row of a matrix down by one. The last is lost, and the first stays as it is."""
    rows[1:] = rows[:-1]


def product(left: Array, right: Array) -> Array:
    """Return the matrix product; `left` is a matrix, `right` a matrix or a vector."""
    return left @ right


def all_below(values: Array, bound: float) -> bool:
    """Tell whether every entry of a vector is smaller in size than `bound`; NaN is not."""
    return all(abs(value) < bound for value in values.tolist())


def absorb(factor: Array, rows: Array, keep: float) -> None:
    """Replace the upper triangle `factor` by the R of QR([keep * factor; rows])."""
    size = len(factor)
    factor[...] = lapack.dtpqrt(0, min(size, 8), keep * factor, rows)[0]
    pivots = factor.reshape(-1)[:: size + 1]
    if min(map(abs, pivots.tolist())) < SMALLEST_PIVOT:
        pivots[np.abs(pivots) < SMALLEST_PIVOT] = SMALLEST_PIVOT


def triangle(rows: Array) -> Array:
    """Return the R of QR(rows)."""
    return np.asarray(np.linalg.qr(rows, "r"))


def back_substitute(factor: Array, right: Array, out: Array) -> None:
    """Solve R @ out = right, where R is the leading triangle of `factor` that fits `right`."""
    size = len(right)
    # Not LAPACK's dtrtrs: OpenBLAS threads that at any size, and the threads then fight slycot's.
    out[...] = blas.dtrsm(1.0, factor[:size, :size], right)


def forward_substitute(factor: Array, right: Array) -> Array:
    """Return the vector v with R.T @ v = right, for the leading triangle R of `factor`."""
    size = len(right)
    return blas.dtrsv(factor[:size, :size], right, trans=1)


def dominant_pole(matrix: Array) -> complex:
    """Return the eigenvalue of largest modulus."""
    if not math.isfinite(matrix.sum()):
        return complex(math.inf)
    real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0)
    poles = map(complex, real.tolist(), imaginary.tolist())
    return complex(math.inf) if failed else max(poles, key=abs)


def column_norms(block: Array) -> Array:
    """Return the Euclidean norm of each column."""
    return np.sqrt(np.einsum("ij,ij->j", block, block))
