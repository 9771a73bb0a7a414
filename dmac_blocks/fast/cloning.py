"""Compile the law's own source, leaving its modules as they are."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numba

_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# Sums may be reordered for SIMD, but NaN and infinity must keep their meaning.
LOOPS: dict[str, Any] = {**_INNER, "fastmath": {"reassoc", "contract"}}
_TWINS: dict[Callable[..., Any], Any] = {}


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls."""
    return numba.njit(**LOOPS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function so small that a call would cost more than its work."""
    return numba.njit(forceinline=True, **LOOPS)(function)


def twin(original: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make cloned code call the decorated function wherever it names `original`."""

    def register(function: Callable[..., Any]) -> Any:
        _TWINS[original] = jit(function)
        return _TWINS[original]

    return register


def clone_functions(
    modules: Sequence[ModuleType],
    inlined: Collection[Any] = (),
    hot: Collection[str] = (),
    diverted: Mapping[Any, Any] | None = None,
) -> dict[Any, Any]:
    """Return a compiled clone, or the twin, of every function in `modules`.

    The clones see copies of their modules' globals, in which each function is replaced by its
    compiled form, or by what `diverted` gives for it. numba inlines the functions in `inlined`,
    and LLVM those named in `hot`.
    """
    clones = dict(_TWINS)
    spaces = [dict(vars(module)) for module in modules]
    for space in spaces:
        for function in filter(inspect.isfunction, space.values()):
            if function.__module__ == space["__name__"] and function not in clones:
                early = "always" if function in inlined else "never"
                late = function.__name__ in hot
                compiler = numba.njit(inline=early, forceinline=late, fastmath=False, **_INNER)
                clones[function] = compiler(FunctionType(function.__code__, space))
    called = clones | dict(diverted or {})
    for space in spaces:
        space.update({k: called.get(v, v) for k, v in space.items() if inspect.isfunction(v)})
    return clones
