"""Arrays that live no longer than one call of a law.

A small step makes a dozen, and the heap would take a sixth of its time. So they are cut from one
pool, which each entry point reclaims as it starts. What does not fit there comes from the heap.
"""

from __future__ import annotations

import sysconfig
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..numerics.kernels import Array
from .compiling import jit
from .views import borrowed_array

# In words. Threads can share the pool only because compiled code holds the interpreter's lock.
POOL = 0 if sysconfig.get_config_var("Py_GIL_DISABLED") else 4096
LINE = 8  # words; arrays start on a cache line, so that no SIMD row straddles two


def _variable(builder: Any, name: str, kind: Any) -> Any:
    """Return a global variable, which is one for all the functions that are linked together."""
    if name not in builder.module.globals:
        variable = ir.GlobalVariable(builder.module, kind, name)
        variable.linkage, variable.align = "linkonce_odr", 8 * LINE
        variable.initializer = ir.Constant(kind, None)
    return builder.module.globals[name]


def _used(builder: Any) -> Any:
    return _variable(builder, "dmac_blocks.pool_used", cgutils.intp_t)


@intrinsic
def reclaim(typing_context: Any) -> Any:
    """Take back the whole pool. No array from `spare` may be used after this."""

    def build(context: Any, builder: Any, *_: Any) -> Any:
        builder.store(cgutils.intp_t(0), _used(builder))
        return context.get_dummy_value()

    return types.void(), build


@intrinsic
def _left(typing_context: Any) -> Any:
    """Return the number of words that the pool has left."""
    return types.intp(), lambda _, builder, *__: builder.sub(
        cgutils.intp_t(POOL), builder.load(_used(builder))
    )


@intrinsic
def _cut(typing_context: Any, size: Any, taken: Any) -> Any:
    """Return a vector of `size` from the pool, which then has `taken` fewer words."""
    kind = types.Array(types.float64, 1, "C")

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pool = _variable(builder, "dmac_blocks.pool", ir.ArrayType(ir.DoubleType(), POOL))
        start = builder.load(_used(builder))
        builder.store(builder.add(start, args[1]), _used(builder))
        words = cgutils.gep(builder, pool, 0, 0)
        return borrowed_array(context, builder, kind, words, start, args[:1])

    return kind(types.intp, types.intp), build


@jit
def spare(size: int) -> Array:
    """Return a vector with any contents."""
    taken = (size + LINE - 1) // LINE * LINE
    return _cut(size, taken) if 0 < taken <= _left() else np.empty(size)
