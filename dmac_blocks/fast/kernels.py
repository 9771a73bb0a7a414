"""Compiled twins of `numerics.kernels`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numba.np.arrayobj import populate_array

from ..numerics import kernels
from ..numerics.kernels import SMALLEST_PIVOT, Array
from .compiling import LOOPS, twin


@intrinsic
def borrow(typing_context: Any, value: Any) -> Any:
    """Return an array, or a tuple of them, without reference counts.

    Counting references to the law's many views would cost more than its arithmetic. The caller
    must keep the original alive.
    """

    def strip(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            array.parent = cgutils.get_null_value(array.parent.type)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            for i, member in enumerate(kind):
                stripped = strip(context, builder, member, builder.extract_value(item, i))
                item = builder.insert_value(item, stripped, i)
        return item

    return value(value), lambda context, builder, _, args: strip(context, builder, value, args[0])


@intrinsic
def keep_alive(typing_context: Any, value: Any) -> Any:
    """Do nothing, but count as a use: numba frees an array right after its last one."""
    return types.void(value), lambda context, *_: context.get_dummy_value()


@intrinsic
def block(typing_context: Any, memory: Any, start: Any, rows: Any, columns: Any) -> Any:
    """Return a borrowed matrix within a vector. Unlike `reshape`, it lets LLVM see its size."""
    kind = types.Array(types.float64, 2, "C")

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = context.make_array(memory)(context, builder, args[0]).data
        return borrowed_array(context, builder, kind, words, args[1], args[2:])

    return kind(memory, types.intp, types.intp, types.intp), build


def borrowed_array(
    context: Any, builder: Any, kind: Any, words: Any, start: Any, shape: Any
) -> Any:
    """Build the array of `kind` that starts `start` words into `words`."""
    item = context.get_constant(types.intp, 8)
    strides = [item] if kind.ndim == 1 else [builder.mul(shape[1], item), item]
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(builder.gep(words, [start]), array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None)
    return array._getvalue()


@intrinsic
def _as_vector(typing_context: Any, matrix: Any) -> Any:
    """Return a view that shares the matrix's owner. numba's own `ravel` calls out to C."""
    kind = types.Array(types.float64, 1, "C")

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        whole = context.make_array(matrix)(context, builder, args[0])
        view = context.make_array(kind)(context, builder)
        shape, item = [whole.nitems], whole.itemsize
        populate_array(view, whole.data, shape, [item], item, whole.meminfo)
        context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return (kind(matrix), build) if matrix.layout == "C" else None


@twin(kernels.flattened)
def _flattened(matrix: Array) -> Array:
    return _as_vector(matrix)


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
    return np.zeros(size)


@overload(kernels.items, jit_options={**LOOPS, "forceinline": True}, strict=False)
def _items(*args: Any) -> Any:
    return lambda vector: vector


@twin(kernels.clear)
def _clear(target: Array) -> None:
    for i in range(target.size):
        target.flat[i] = 0.0


@twin(kernels.subtract)
def _subtract(left: Array, right: Array, out: Array) -> None:
    for i in range(len(out)):
        for j in range(len(right)):
            out[i, j] = left[i, j] - right[j]


@twin(kernels.changes)
def _changes(rows: Array, count: int) -> Array:
    width = rows.shape[1]
    out = np.empty(count * width)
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
    out = np.empty(left.shape[0])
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
    spare = np.empty(size)
    for r in range(len(rows)):
        for i in range(size):
            spare[i] = rows[r, i]
        scale = keep if r == 0 else 1.0
        for j in range(size):
            a, b = scale * factor[j, j], spare[j]
            if b == 0 and r > 0:
                continue
            pivot = np.sqrt(a * a + b * b)
            c, s = (a / pivot, b / pivot) if pivot >= SMALLEST_PIVOT else (1.0, 0.0)
            factor[j, j] = max(pivot, SMALLEST_PIVOT)
            upper, lower = factor[j, j + 1 :], spare[j + 1 :]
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
    out = np.empty(size)
    kernels.assign(out, row)
    for i in range(len(out)):
        out[i] /= factor[i, i]
        known, upper, rest = out[i], factor[i, i + 1 :], out[i + 1 :]
        for j in range(len(rest)):
            rest[j] -= known * upper[j]
    return out
