"""Arithmetic in given memory. On a few entries, a NumPy expression would mostly be allocating."""

from __future__ import annotations

from numba.extending import register_jitable

from ..numerics.kernels import Array
from .compiling import kernel


@kernel
def copy(source: Array, target: Array) -> None:
    """Fill a contiguous array from another."""
    for i in range(target.size):
        target.flat[i] = source.flat[i]


@kernel
def add(total: Array, term: Array, weight: float) -> None:
    """Add `weight` times `term` to `total`."""
    for i in range(total.size):
        total.flat[i] += weight * term.flat[i]


@kernel
def squares(array: Array) -> float:
    """Return the sum of the squares of the entries."""
    total = 0.0
    for i in range(array.size):
        total += array.flat[i] * array.flat[i]
    return total


@kernel
def all_below(values: Array, bound: float) -> bool:
    """Tell whether every entry of a vector is smaller in size than `bound`; NaN is not."""
    below = True
    for i in range(len(values)):
        below &= abs(values[i]) < bound
    return below


@register_jitable(error_model="numpy", fastmath={"contract"})  # SIMD would only slow these loops
def multiply(left: Array, right: Array, out: Array) -> None:
    """Do what `np.dot` does, without its cost for each call."""
    for i in range(len(out)):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(len(right)):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@kernel
def divide(matrix: Array, right: Array) -> None:
    """Set right = matrix⁻¹ right, by Gauss-Jordan elimination, which spoils `matrix`."""
    size, columns = right.shape
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(matrix[i, k]) > abs(matrix[best, k]) else best
        inverse = 1.0 / matrix[best, k]
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], inverse * matrix[best, j]
        for j in range(columns):
            right[best, j], right[k, j] = right[k, j], inverse * right[best, j]
        for i in range(size):
            weight = matrix[i, k]
            if i != k and weight != 0:
                for j in range(k + 1, size):
                    matrix[i, j] -= weight * matrix[k, j]
                for j in range(columns):
                    right[i, j] -= weight * right[k, j]
