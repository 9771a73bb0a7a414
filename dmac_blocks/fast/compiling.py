"""Ways to hand a function to numba."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.extending import overload, register_jitable

VECTOR = numba.float64[::1]
_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# Sums may be reordered for SIMD, but NaN and infinity must keep their meaning.
LOOPS: dict[str, Any] = {**_INNER, "fastmath": {"reassoc", "contract"}}
_KNOWN: set[Callable[..., Any]] = set()


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls."""
    return numba.njit(**LOOPS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function so small that a call would cost more than its work."""
    return numba.njit(forceinline=True, **LOOPS)(function)


def twin(original: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make compiled code run the decorated function wherever it names `original`."""

    def register(function: Callable[..., Any]) -> Any:
        overload(original, jit_options=LOOPS, strict=False)(lambda *_: function)
        _KNOWN.add(original)
        return function

    return register


def share(*modules: ModuleType, inlined: bool = False) -> None:
    """Let compiled code call the functions of `modules` as written, unless they have a twin."""
    for module in modules:
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__ and function not in _KNOWN:
                register_jitable(forceinline=inlined, fastmath=False, **_INNER)(function)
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


def compile_cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> tuple[Any, Any]:
    """Compile `function`, or load it; return its dispatcher and its bare entry point.

    The entry point checks no types, which saves microseconds. Its callers must match them.
    """
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5000))  # numba nests a compilation for each callee
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy")(function)
        return dispatcher, dispatcher.compile(signature)
    finally:
        sys.setrecursionlimit(limit)
