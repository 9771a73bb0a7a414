"""Views of arrays that cost compiled code nothing to make."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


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


def _reshaped(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Build a view that shares its array's owner. numba's own `reshape` calls out to C."""
    kind, whole = (
        signature.return_type,
        context.make_array(signature.args[0])(context, builder, args[0]),
    )
    shape = args[1:] or [whole.nitems]
    borrowed = borrowed_array(context, builder, kind, whole.data, cgutils.intp_t(0), shape)
    view = context.make_array(kind)(context, builder, borrowed)
    view.meminfo = whole.meminfo
    context.nrt.incref(builder, kind, view._getvalue())
    return view._getvalue()


@intrinsic
def as_vector(typing_context: Any, matrix: Any) -> Any:
    """Return a contiguous matrix as a vector, which keeps it alive."""
    signature = types.Array(types.float64, 1, "C")(matrix)
    return (signature, _reshaped) if matrix.layout == "C" else None


@intrinsic
def as_matrix(typing_context: Any, vector: Any, rows: Any, columns: Any) -> Any:
    """Return a contiguous vector as a matrix, which keeps it alive."""
    signature = types.Array(types.float64, 2, "C")(vector, types.intp, types.intp)
    return (signature, _reshaped) if vector.layout == "C" else None


def record_view(fields: np.dtype[Any]) -> Any:
    """Return a function for compiled code, which reads the start of a vector as one record."""
    kind = from_dtype(fields)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.bitcast(words, context.get_value_type(kind))

    @intrinsic
    def as_record(typing_context: Any, vector: Any) -> Any:
        return kind(vector), build

    return as_record
