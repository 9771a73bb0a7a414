"""Hand functions to numba, with a cache on disk that cannot go stale."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.extending import register_jitable

VECTOR, MATRIX = numba.float64[::1], numba.float64[:, ::1]
# For functions that only compiled code calls. Sums may be reordered, which lets them use SIMD, but
# NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
kernel: Any = register_jitable(**OPTIONS)


def share(*modules: ModuleType) -> None:
    """Let compiled code call the functions of `modules` as they are written."""
    for module in modules:
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__:
                kernel(function)


# numba checks only the file of a cached function, not those of its callees. It does key the cache
# on closure variables, so each cached function closes over this digest of all that may compile.
_PATTERNS = "numerics/*.py", "law/*.py", "law/*/*.py", "fast/*.py", "systems/hold.py"
_FILES = sorted(path for each in _PATTERNS for path in Path(__file__).parents[1].glob(each))
SOURCE = hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).hexdigest()


@contextlib.contextmanager
def signals_postponed() -> Iterator[None]:
    """Hold Ctrl-C and other signals back to the end, unless one comes twice.

    numba would drop what their handlers raise, in a finaliser or as it reads an argument.
    """
    main = threading.current_thread() is threading.main_thread()
    handlers = {n: found for n in signal.Signals if main and callable(found := signal.getsignal(n))}
    received = []

    def postpone(number: Any, frame: Any) -> None:
        received.append((number, frame))
        signal.signal(number, handlers[number])

    try:
        for number in handlers:
            signal.signal(number, postpone)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in received:
            handlers[number](number, frame)


@signals_postponed()
def compiled(function: Callable[..., Any], arguments: Any, cache: bool = True) -> Any:
    """Compile `function` for these types, or load it. It goes without a cache if it must."""
    try:
        ready = numba.njit(cache=cache, **OPTIONS)(function)
        try:
            ready.compile(arguments)
        except (EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            ready.recompile()  # empties a cache that is cut short, or names a class that has gone
            ready.compile(arguments)
    except (OSError, RuntimeError):  # the disk is full, or no folder can be written
        return numba.njit(arguments, **OPTIONS)(function)
    ready.disable_compile()
    return ready
