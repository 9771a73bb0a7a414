"""Compile a plant's functions, and again whenever a value that numba froze into them changes."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Hashable, Iterator
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from ..numerics.kernels import Array
from .compiling import VECTOR, compiled

PLANT = numba.types.FunctionType(numba.void(numba.float64, VECTOR, VECTOR, VECTOR, VECTOR))
_first_seen: dict[Any, Hashable] = {}


class StaleError(Exception):
    """A value has changed that numba reads only once: in a compiled helper, or by `getattr`."""


def plant_function(function: Any, names: tuple[str, ...]) -> Any:
    """Compile a python-control function of the parameters `names`, as a `PLANT`.

    That takes t, x, u, the parameters' values with one spare entry, and an array for the result.
    It may write to x and u.
    """
    function = getattr(function, "py_func", function)
    reached: set[Any] = set()
    frozen = _frozen(function, (), reached)
    for helper in filter(inspect.isfunction, reached):  # it may be handed any of the modules
        names_read = tuple(_names(helper.__code__))
        for module in filter(inspect.ismodule, reached):
            _check_unchanged((helper, module), _value(module, names_read, (), set()))
    if "getattr" in _names(function.__code__):
        _check_unchanged(function, frozen)
    wrapped = _wrapped(function, names, frozen)
    for helper in [thing for thing in reached if is_jitted(thing)]:
        for signature, result in helper.overloads.items():  # `recompile` replaces these
            _check_unchanged((helper, signature), result.entry_point)
    return wrapped


def _check_unchanged(reader: Hashable, frozen: Hashable) -> None:
    if _first_seen.setdefault(reader, frozen) != frozen:
        raise StaleError


@functools.lru_cache(maxsize=64)
def _wrapped(function: Any, names: tuple[str, ...], frozen: Hashable) -> Any:
    record = np.dtype(
        {"names": names, "formats": ["f8"] * len(names), "itemsize": 8 * len(names) + 8}
    )
    # The user's helpers inherit the first two options for good, so they must be numba's defaults.
    inner = numba.njit(error_model="python", fastmath=False, boundscheck=True)(function)

    def call(t: float, x: Array, u: Array, params: Array, out: Array) -> None:
        result = inner(t, x, u, params.view(record)[0])
        if len(result) != len(out):
            raise ValueError
        for i in range(len(out)):
            out[i] = result[i]

    return compiled(call, PLANT.signature.args, cache=False)


def _frozen(function: Any, callers: tuple[Any, ...], reached: set[Any]) -> Hashable:
    """Return the values that numba takes for constants in `function`.

    The helpers and modules among them are added to `reached`.
    """
    if not inspect.isfunction(function):
        raise TypeError(f"{function!r} is not a plain function")
    names = tuple(dict.fromkeys(_names(function.__code__)))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    read += [cell.cell_contents for cell in function.__closure__ or ()]
    values = (*read, function.__defaults__)
    return function.__code__, _value(values, names, (*callers, function), reached)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    yield from (constant for constant in code.co_consts if isinstance(constant, str))  # `getattr`
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _names(constant)


def _package(function: Any) -> str:
    return (function.__module__ or "").partition(".")[0]  # a generated function may have none


def _value(
    thing: Any, names: tuple[str, ...], within: tuple[Any, ...], reached: set[Any]
) -> Hashable:
    if is_jitted(thing):
        reached.add(thing)
        thing = thing.py_func
    if any(thing is outer for outer in within):
        return None
    if isinstance(thing, np.ndarray):  # numba copies a small one, and points to any other
        return thing.dtype, thing.shape, thing.strides, thing.ctypes.data, thing.tobytes()
    if isinstance(thing, np.generic | float | complex):  # -0.0 equals 0.0, and NaN not itself
        return np.result_type(thing), np.array(thing).tobytes()
    if isinstance(thing, tuple):
        return type(thing), *(_value(part, names, within, reached) for part in thing)
    if inspect.ismodule(thing):
        reached.add(thing)
        members = tuple(vars(thing)[name] for name in names if name in vars(thing))
        return thing, _value(members, names, (*within, thing), reached)
    if inspect.isfunction(thing) and _package(thing) not in ("numba", "numpy"):
        reached.add(thing)
        _check_unchanged(thing, _frozen(thing, within, reached))
    return (type(thing), thing) if isinstance(thing, Hashable) else id(thing)
