"""Products of square matrices into given memory, quick at the smallest sizes too."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..numerics.kernels import Array
from .compiling import inline


def _tile_product(size: int) -> Any:
    """Return a product for one size, in which each row is one SIMD vector.

    At this size a BLAS call costs several times its arithmetic, and LLVM unrolls a plain loop
    instead of vectorising it.
    """
    row, index = ir.VectorType(ir.DoubleType(), size), ir.IntType(32)
    everywhere = ir.Constant(ir.VectorType(index, size), None)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, out = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, args, strict=True)
        )
        right, out = (builder.bitcast(data, row.as_pointer()) for data in (right, out))
        rows = [builder.load(cgutils.gep(builder, right, k), align=8) for k in range(size)]
        for i in range(size):
            total = ir.Constant(row, None)
            for k in range(size):
                at = i * size + k if signature.args[0].layout == "C" else k * size + i
                entry = builder.load(cgutils.gep(builder, left, at))
                one = builder.insert_element(ir.Constant(row, None), entry, index(0))
                term = builder.fmul(builder.shuffle_vector(one, one, everywhere), rows[k])
                total = builder.fadd(total, term)
            builder.store(total, cgutils.gep(builder, out, i), align=8)
        return context.get_dummy_value()

    @intrinsic
    def product(typing_context: Any, left: Any, right: Any, out: Any) -> Any:
        contiguous = left.layout in "CF" and right.layout == out.layout == "C"
        return (types.void(left, right, out), build) if contiguous else None

    return product


_product_4, _product_8 = _tile_product(4), _tile_product(8)


@inline
def padded(size: int) -> int:
    """Return the size to pad matrices to with zeros, for the quickest `multiply`."""
    return 4 if size <= 4 else max(size, 8)


@inline
def multiply(left: Array, right: Array, out: Array) -> None:
    """Set out = left @ right, for square matrices of one size."""
    if len(out) == 4:
        _product_4(left, right, out)
    elif len(out) == 8:
        _product_8(left, right, out)
    else:
        np.dot(left, right, out)
