"""The compiled law's entry points, cached on disk.

LLVM optimises a function again inside each of its callers, so compile time grows with the depth
of the calls. The large design with options is therefore compiled on its own, and only for
controllers that use it. The law reaches it through Python, which is cheap beside a design.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ..law import acting, design, learning, probing, screening, settings, state, step, trust
from ..law.settings import Settings
from ..law.state import State
from ..numerics import dither, estimation, gains, uncertainty
from ..numerics.kernels import Array
from . import riccati  # noqa: F401  (registers the twin of lqr_gain)
from .cloning import clone_functions, jit
from .kernels import borrow

VECTOR = numba.float64[::1]
_compiled: dict[str, Any] = {}


def _call_design(law: Settings, x: Array) -> None:
    _compiled["design"][1](law, x)


@jit
def _design_apart(law: Settings, s: State) -> None:
    x = s.vector
    with numba.objmode():
        _call_design(law, x)


_clones = clone_functions(
    [
        *(dither, estimation, gains, uncertainty),
        *(acting, design, learning, probing, screening, settings, state, step, trust),
    ],
    # `unpack` must be inlined: numba can pass a tuple that holds a record, but not return one.
    inlined=[state.unpack, step.advance, design.redesign, design.redesign_with_options],
    # A call copies every view of the settings and state, which the paper's few flops cannot hide.
    hot=[
        *("admit", "learn", "regression_row", "predict", "_take_in", "refit", "assesses", "model"),
        *("designs_with_options", "act", "excitation", "_feedback", "_apply", "_integrate"),
    ],
    diverted={design.redesign_with_options: _design_apart},
)
_advance, _unpack = _clones[step.advance], _clones[state.unpack]
_design = _clones[design.redesign_with_options]


def source_digest() -> str:
    """Hash all source that gets compiled.

    numba checks only the file of a cached function, not those of its callees. It does key the
    cache on closure variables, so each entry point closes over this digest.
    """
    root = Path(__file__).parent.parent
    files = [path for part in ("numerics", "law", "fast") for path in (root / part).glob("*.py")]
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


def compiled_advance(law: Settings) -> tuple[Any, Any]:
    """Return `law.step.advance` compiled. All settings have one type, so this happens once."""
    if "advance" not in _compiled:
        _compiled["advance"] = _compile_advance(numba.typeof(law), source_digest())
    if "design" not in _compiled and design.designs_with_options(law):
        _compiled["design"] = _compile_design(numba.typeof(law), source_digest())
    return _compiled["advance"]


def _compile_advance(law_type: Any, digest: str) -> tuple[Any, Any]:
    def advance(law: Settings, x: Array, reference: Array, sensed: Array, operator: Array) -> None:
        _ = digest
        _advance(borrow(law), borrow(x), borrow(reference), borrow(sensed), borrow(operator))

    return compile_cached(advance, (law_type, VECTOR, VECTOR, VECTOR, VECTOR))


def _compile_design(law_type: Any, digest: str) -> tuple[Any, Any]:
    def redesign(law: Settings, x: Array) -> None:
        _ = digest
        _design(borrow(law), _unpack(law.sizes, borrow(x)))

    return compile_cached(redesign, (law_type, VECTOR))
