"""Products and quotients of matrices in given memory, quick at the smallest sizes too."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..numerics.kernels import Array
from .compiling import inline, jit

CACHED = 128  # up to this size three matrices fit a second-level cache; BLAS takes the rest


def _add_multiple(builder: Any, total: Any, weight: Any, row: Any) -> Any:
    """Build total + weight * row, for SIMD vectors."""
    index = ir.IntType(32)
    one = builder.insert_element(ir.Constant(row.type, None), weight, index(0))
    weights = builder.shuffle_vector(
        one, one, ir.Constant(ir.VectorType(index, row.type.count), None)
    )
    term = builder.fmul(weights, row, flags=("contract",))
    return builder.fadd(total, term, flags=("contract",))


def _tiled_product(width: int, size: int | None = None) -> Any:
    """Return a product that keeps a few rows of `width` columns in SIMD registers at a time.

    The matrices' size is a multiple of `width`; given as `size`, it lets LLVM unroll every loop.
    BLAS would first copy both matrices, which at these sizes costs as much as the arithmetic.
    """
    row = ir.VectorType(ir.DoubleType(), width)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, args, strict=True)
        )
        n = cgutils.intp_t(size) if size else builder.extract_value(out.shape, 0)
        # Eight running sums keep the multipliers busy, but only AVX-512 has the registers for them.
        height = width if "+avx512f" in context.codegen().magic_tuple()[-1] else 4
        totals = [cgutils.alloca_once(builder, row) for _ in range(height)]

        def at(matrix: Any, i: Any, j: Any, kind: Any = row) -> Any:
            place = builder.gep(matrix.data, [builder.add(builder.mul(i, n), j)])
            return builder.bitcast(place, kind.as_pointer())

        def every(step: int) -> Any:
            return cgutils.for_range_slice(builder, n.type(0), n, n.type(step))

        with every(height) as (top, _), every(width) as (j, _):
            rows = [builder.add(top, n.type(i)) for i in range(height)]
            for total in totals:
                builder.store(row(None), total)
            with every(1) as (k, _):
                term = builder.load(at(right, k, j), align=8)
                for i, total in zip(rows, totals, strict=True):
                    index = (i, k) if signature.args[0].layout == "C" else (k, i)
                    weight = builder.load(at(left, *index, row.element))
                    builder.store(_add_multiple(builder, builder.load(total), weight, term), total)
            for i, total in zip(rows, totals, strict=True):
                builder.store(builder.load(total), at(out, i, j), align=8)
        return context.get_dummy_value()

    @intrinsic
    def product(typing_context: Any, left: Any, right: Any, out: Any) -> Any:
        contiguous = left.layout in "CF" and right.layout == out.layout == "C"
        return (types.void(left, right, out), build) if contiguous else None

    return product


_product_4, _product_8, _product = _tiled_product(4, 4), _tiled_product(8, 8), _tiled_product(8)


@inline
def padded(size: int) -> int:
    """Return the size to pad matrices to with zeros, for `multiply`."""
    return 4 if size <= 4 else (size + 7) // 8 * 8


@jit
def _multiply_large(left: Array, right: Array, out: Array) -> None:
    if len(out) <= CACHED:
        _product(left, right, out)
    else:
        np.dot(left, right, out)


@inline
def multiply(left: Array, right: Array, out: Array) -> None:
    """Set out = left @ right, for square matrices of one `padded` size."""
    if len(out) == 4:
        _product_4(left, right, out)
    elif len(out) == 8:
        _product_8(left, right, out)
    else:
        _multiply_large(left, right, out)


def _as_simd(context: Any, builder: Any, kind: Any, matrix: Any) -> Any:
    """Build a pointer to 16 entries as one SIMD vector. LLVM would take them one by one."""
    data = context.make_array(kind)(context, builder, matrix).data
    return builder.bitcast(data, ir.VectorType(ir.DoubleType(), 16).as_pointer())


@intrinsic
def _add_16(typing_context: Any, matrix: Any, term: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        places = [_as_simd(context, builder, matrix, value) for value in args]
        builder.store(builder.fadd(*(builder.load(at, align=8) for at in places)), places[0], 8)
        return context.get_dummy_value()

    return (types.void(matrix, term), build) if matrix.layout == "C" and term == matrix else None


@intrinsic
def _squares_16(typing_context: Any, matrix: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        entries, real = (
            builder.load(_as_simd(context, builder, matrix, *args), align=8),
            ir.DoubleType(),
        )
        kind = ir.FunctionType(real, [real, entries.type])
        total = cgutils.get_or_insert_function(
            builder.module, kind, "llvm.vector.reduce.fadd.v16f64"
        )
        return builder.call(total, [real(0), builder.fmul(entries, entries)], fastmath=("reassoc",))

    return (types.float64(matrix), build) if matrix.layout == "C" else None


@inline
def add(matrix: Array, term: Array) -> None:
    """Add `term` to `matrix`."""
    if matrix.size == 16:
        _add_16(matrix, term)
    else:
        for i in range(matrix.size):
            matrix.flat[i] += term.flat[i]


@inline
def squares(matrix: Array) -> float:
    """Return the sum of the squares of the entries."""
    if matrix.size == 16:
        return _squares_16(matrix)
    total = 0.0
    for i in range(matrix.size):
        total += matrix.flat[i] * matrix.flat[i]
    return total


@intrinsic
def _add_8(typing_context: Any, matrix: Any, target: Any, weight: Any, source: Any) -> Any:
    """Add a multiple of the eight entries from `source` on to those from `target` on."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(matrix)(context, builder, args[0]).data
        kind = ir.VectorType(ir.DoubleType(), 8).as_pointer()
        places = [builder.bitcast(builder.gep(data, [at]), kind) for at in (args[1], args[3])]
        old, added = (builder.load(place, align=8) for place in places)
        builder.store(_add_multiple(builder, old, args[2], added), places[0], align=8)
        return context.get_dummy_value()

    signature = types.void(matrix, types.intp, types.float64, types.intp)
    return (signature, build) if matrix.layout == "C" else None


@inline
def _add_row(matrix: Array, target: int, weight: float, source: int, start: int) -> None:
    """Add a multiple of one row to another. Columns before `start` may be left out."""
    width = matrix.shape[1]
    if width % 8 == 0:
        for j in range(start // 8, width // 8):
            _add_8(matrix, target * width + 8 * j, weight, source * width + 8 * j)
    else:
        for j in range(width):
            matrix[target, j] += weight * matrix[source, j]


@inline
def eliminate(matrix: Array, right: Array) -> None:
    """Solve matrix @ x = right into `right`, by Gaussian elimination that spoils `matrix`."""
    size, columns = right.shape
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        inverse = 1.0 / matrix[best, k] if matrix[best, k] != 0 else np.nan
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], inverse * matrix[best, j]
        for j in range(columns):
            right[best, j], right[k, j] = right[k, j], inverse * right[best, j]
        for i in range(size):
            weight = -matrix[i, k]
            if i != k and weight != 0:
                _add_row(matrix, i, weight, k, k)
                _add_row(right, i, weight, k, 0)
