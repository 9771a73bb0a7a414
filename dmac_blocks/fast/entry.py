"""The compiled laws' entry points, cached on disk.

Compiled code never calls Python. An entry point returns False when a design is due; Python makes
the design, and calls it again with `resume` to finish the sample.
"""

from __future__ import annotations

from typing import Any

import numba

from ..law import actuating, health, paper, sensing, settings, step
from ..law.auto import (
    anticipate,
    disturbances,
    estimate,
    gauge,
    guard,
    observe,
    probe,
    sample,
    screen,
)
from ..law.settings import Settings, operator_of
from ..law.state import unpack
from ..numerics import dither, estimation, gains
from ..numerics.kernels import Array
from . import riccati  # noqa: F401  (registers the twin of lqr_gain)
from .compiling import VECTOR, compile_cached, share, source_digest
from .kernels import borrow
from .state import view

# A call copies every view of the settings, which the paper's few flops cannot hide.
share(settings, sensing, actuating, paper, inlined=True)
share(dither, estimation, gains, health, step)
share(anticipate, disturbances, estimate, gauge, guard, observe, probe, sample, screen)
_compiled: dict[int, tuple[Any, Any]] = {}


def signature(law: Settings) -> Any:
    """Return the type of an entry point. It is the same for all settings."""
    return numba.boolean(numba.typeof(law), VECTOR, VECTOR, VECTOR, VECTOR, numba.boolean)


def entry_point(law: Settings) -> tuple[Any, Any]:
    """Return the dispatcher and the bare entry point of the law that `law` asks for."""
    tunes = law.sizes.tunes
    if tunes not in _compiled:
        make = _self_tuning if tunes else _published
        _compiled[tunes] = compile_cached(make(source_digest()), signature(law).args)
    return _compiled[tunes]


def advance(law: Settings, x: Array, reference: Array, sensed: Array, orders: Array) -> None:
    """Do what `law.step.advance` does. `entry_point` must have been called."""
    compiled = _compiled[law.sizes.tunes][1]
    if not compiled(law, x, reference, sensed, orders, False):
        step.design(law, unpack(law.sizes, x))
        compiled(law, x, reference, sensed, orders, True)


def _published(digest: str) -> Any:
    def published(given: Any, x: Any, r: Any, y: Any, orders: Any, resume: bool) -> bool:
        _ = digest
        law, reference, sensed = borrow(given), borrow(r), borrow(y)
        s, operator = view(law.places, x), operator_of(borrow(orders))
        if not resume and paper.learn(law, s, reference, sensed, operator):
            found = paper.design(law, s)
            if not found and s.coefficients[: law.sizes.m].any():
                return False  # `dlqr` has the last word, unless B = 0 as it is at first
            s.designs += 1
            s.failures += not found
        paper.act(law, s, reference, sensed, operator)
        step.finish(law, s, reference, sensed)
        return True

    return published


def _self_tuning(digest: str) -> Any:
    def self_tuning(given: Any, x: Any, r: Any, y: Any, orders: Any, resume: bool) -> bool:
        _ = digest
        law, reference, sensed = borrow(given), borrow(r), borrow(y)
        s, operator = view(law.places, x), operator_of(borrow(orders))
        if not resume and sample.learn(law, s, reference, sensed, operator):
            return False
        sample.act(law, s, reference, sensed, operator)
        step.finish(law, s, reference, sensed)
        return True

    return self_tuning
