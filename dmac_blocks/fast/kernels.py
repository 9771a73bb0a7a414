"""Compiled twins of `numerics.kernels`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import overload

from ..numerics import kernels
from ..numerics.kernels import SMALLEST_PIVOT, Array
from .compiling import LOOPS, twin
from .scratch import spare
from .views import as_matrix, as_vector

twin(kernels.larger)(kernels.larger)
twin(kernels.smaller)(kernels.smaller)


@twin(kernels.flattened)
def _flattened(matrix: Array) -> Array:
    return as_vector(matrix)


def _assign_vector(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


def _assign_matrix(target: Array, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@overload(kernels.assign, jit_options={**LOOPS, "forceinline": True}, strict=False)
def _assign(*args: Any) -> Any:
    return _assign_vector if args[0].ndim == 1 else _assign_matrix


@twin(kernels.blank)
def _blank(size: int) -> Array:
    vector = spare(size)
    kernels.clear(vector)
    return vector


@twin(kernels.zeros)
def _zeros(rows: int, columns: int) -> Array:
    return as_matrix(kernels.blank(rows * columns), rows, columns)


@overload(kernels.items, jit_options={**LOOPS, "forceinline": True}, strict=False)
def _items(*args: Any) -> Any:
    return lambda vector: vector


@twin(kernels.clear)
def _clear(target: Array) -> None:
    for i in range(target.size):
        target.flat[i] = 0.0


@twin(kernels.departures)
def _departures(rows: Array, origin: Array, gap: int, again: int) -> Array:
    width = gap + len(origin)
    end = len(rows) * width
    out = kernels.blank(end + again)
    for i in range(len(rows)):
        for j in range(len(origin)):
            out[i * width + gap + j] = rows[i, j] - origin[j]
    for j in range(again):
        out[end + j] = out[width - again + j]
    return out


@twin(kernels.changes)
def _changes(rows: Array, count: int) -> Array:
    width = rows.shape[1]
    out = spare(count * width)
    for i in range(count):
        for j in range(width):
            out[i * width + j] = rows[i, j] - rows[i + 1, j]
    return out


@twin(kernels.shrink)
def _shrink(target: Array, kept: float) -> None:
    for i in range(len(target)):
        target[i] *= kept


@twin(kernels.blend)
def _blend(target: Array, kept: float, source: Array, added: float) -> None:
    for i in range(len(target)):
        target[i] = kept * target[i] + added * source[i]


@twin(kernels.squares)
def _squares(vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return total


@twin(kernels.product)
def _product(left: Array, right: Array) -> Array:
    out = spare(left.shape[0])
    for i in range(left.shape[0]):
        total = 0.0
        for k in range(left.shape[1]):
            total += left[i, k] * right[k]
        out[i] = total
    return out


@twin(kernels.push)
def _push(rows: Array) -> None:
    width = rows.shape[1]
    for i in range(rows.size - 1, width - 1, -1):
        rows.flat[i] = rows.flat[i - width]


@twin(kernels.all_below)
def _all_below(values: Array, bound: float) -> bool:
    below = True
    for value in values:
        below &= abs(value) < bound
    return below


@twin(kernels.absorb)
def _absorb(factor: Array, rows: Array, keep: float) -> None:
    """Rotate each row into the triangle, one Givens rotation for each column."""
    size = len(factor)
    left = spare(size)
    for r in range(len(rows)):
        for i in range(size):
            left[i] = rows[r, i]
        scale = keep if r == 0 else 1.0
        for j in range(size):
            a, b = scale * factor[j, j], left[j]
            if b == 0 and r > 0:
                continue
            pivot = np.sqrt(a * a + b * b)
            c, s = (a / pivot, b / pivot) if pivot >= SMALLEST_PIVOT else (1.0, 0.0)
            factor[j, j] = max(pivot, SMALLEST_PIVOT)
            upper, lower = factor[j, j + 1 :], left[j + 1 :]
            for i in range(len(upper)):
                old = scale * upper[i]
                upper[i] = c * old + s * lower[i]
                lower[i] = c * lower[i] - s * old


@twin(kernels.back_substitute)
def _back_substitute(factor: Array, right: Array, out: Array) -> None:
    size, columns = right.shape
    for i in range(size - 1, -1, -1):
        row = out[i]
        for j in range(columns):
            row[j] = right[i, j]
        odd = i + 1 + (size - i - 1) % 4
        for k in range(odd, size, 4):  # four rows at once save most of the stores
            a, b, c, d = factor[i, k], factor[i, k + 1], factor[i, k + 2], factor[i, k + 3]
            first, second, third, fourth = out[k], out[k + 1], out[k + 2], out[k + 3]
            for j in range(columns):
                row[j] -= a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
        for k in range(i + 1, odd):
            weight, known = factor[i, k], out[k]
            for j in range(columns):
                row[j] -= weight * known[j]
        for j in range(columns):
            row[j] /= factor[i, i]


@twin(kernels.forward_substitute)
def _forward_substitute(factor: Array, row: Array, size: int) -> Array:
    out = spare(size)
    kernels.assign(out, row)
    for i in range(len(out)):
        out[i] /= factor[i, i]
        known, upper, rest = out[i], factor[i, i + 1 :], out[i + 1 :]
        for j in range(len(rest)):
            rest[j] -= known * upper[j]
    return out
