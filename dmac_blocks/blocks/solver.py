"""Choose between the law as written and its compiled form."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec

from ..law.settings import Settings
from ..law.step import PlainLaw
from ..numerics.kernels import Array

Advance = Callable[[Array, Array, Array, Array], Array]


def require(solver: str) -> None:
    """Refuse the fast solver where numba is missing."""
    if solver == "fast" and find_spec("numba") is None:
        raise ImportError("solver='fast' needs numba; install the extra dmac-blocks[fast]")


def advance_for(solver: str, law: Settings) -> Advance:
    """Return the one-sample law for `solver`. The first fast call compiles or loads it."""
    if solver == "dlqr":
        return PlainLaw(law)
    from ..fast.entry import CompiledLaw

    return CompiledLaw(law)
