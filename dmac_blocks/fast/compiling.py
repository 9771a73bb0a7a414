"""Ways to hand a function to numba."""

from __future__ import annotations

import gc
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numba
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from .interrupts import interruptible
from .linking import Lean, pipeline

VECTOR = numba.float64[::1]
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# Sums may be reordered for SIMD, but NaN and infinity must keep their meaning.
LOOPS: dict[str, Any] = {
    **_INNER,
    "fastmath": {"reassoc", "contract"},
    "pipeline_class": pipeline(),
}
# The laws' own loops are a few entries long. Unrolling them would only slow them and the compiler.
_SHARED: dict[str, Any] = {**_INNER, "fastmath": False, "pipeline_class": pipeline("optsize")}
_KNOWN: set[Callable[..., Any]] = set()


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls."""
    return numba.njit(**LOOPS)(function)


def compact(function: Callable[..., Any]) -> Any:
    """Do what `jit` does, but leave the loops rolled up, which compiles much sooner."""
    return numba.njit(**{**LOOPS, "pipeline_class": pipeline("optsize", "noinline")})(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function so small that a call would cost more than its work."""
    return numba.njit(**{**LOOPS, "forceinline": True})(function)


def twin(original: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make compiled code run the decorated function wherever it names `original`."""

    def register(function: Callable[..., Any]) -> Any:
        overload(original, jit_options=LOOPS, strict=False)(lambda *_: function)
        _KNOWN.add(original)
        return function

    return register


def share(*modules: ModuleType) -> None:
    """Let compiled code call the functions of `modules` as written, unless they have a twin."""
    for module in modules:
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__ and function not in _KNOWN:
                register_jitable(**_SHARED)(function)
                _KNOWN.add(function)


def source_digest() -> str:
    """Hash all source that gets compiled.

    numba checks only the file of a cached function, not those of its callees. It does key the
    cache on closure variables, so each entry point closes over this digest.
    """
    root = Path(__file__).parent.parent
    parts = ("numerics", "law", "law/auto", "fast")
    files = [path for part in parts for path in (root / part).glob("*.py")]
    files.append(root / "loop" / "hold.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


class Compiled(NamedTuple):
    """A compiled function. Neither way in checks any types, which saves microseconds."""

    call: Any  # from Python
    address: int  # for a `caller`
    dispatcher: Any  # keeps the code alive


@interruptible()
def compiled(function: Callable[..., Any], arguments: Any, cache: bool = True) -> Compiled:
    """Compile `function`, or load it. Where no cache can be written, it goes without."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Lean}
    try:
        dispatcher = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # numba found no writable folder
        dispatcher = numba.njit(**options)(function)
    limit, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, 5000))  # numba nests a compilation for each callee
    gc.disable()  # numba makes millions of objects, and searching them takes a fifth of the time
    try:
        call = _load_or_compile(dispatcher, arguments)
    except OSError:  # the cache is unreadable, or the disk is full
        if not dispatcher.overloads:
            dispatcher = numba.njit(**options)(function)
        call = dispatcher.compile(arguments)
    finally:
        sys.setrecursionlimit(limit)
        if collects:
            gc.enable()
    (result,) = dispatcher.overloads.values()
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Compiled(call, address, dispatcher)


def _load_or_compile(dispatcher: Any, arguments: Any) -> Any:
    try:
        return dispatcher.compile(arguments)
    except (EOFError, pickle.UnpicklingError, ImportError, AttributeError):
        dispatcher.recompile()  # empties a cache that is cut short, or names a class that has gone
        return dispatcher.compile(arguments)


def caller(signature: Any, catches: bool = False) -> Any:
    """Return `call(address, arguments)` for compiled code, to call a `Compiled` of `signature`.

    numba's own function arguments run Python as they are unpacked, where Ctrl-C would be lost.
    One that `catches` gives False where compiled code raises. Unlike numba's `except`, it lets
    Python's own exceptions through, such as Ctrl-C in an `objmode` block.
    """
    kinds = numba.types.Tuple(signature.args)

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, parts = context.call_conv, (signature.return_type, signature.args)
        function = builder.inttoptr(args[0], convention.get_function_type(*parts).as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, function, *parts, values)
        with cgutils.if_unlikely(builder, status.is_python_exc if catches else status.is_error):
            convention.return_status_propagate(builder, status)
        return builder.select(status.is_error, result.type(None), result)

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(numba.int64, kinds), build

    return call
