"""The compiled laws' entry points, cached on disk.

Compiled code never calls Python. An entry point returns False when a design is due; Python makes
the design, and calls it again with `resume` to finish the sample.
"""

from __future__ import annotations

import functools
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
from ..law.state import State, unpack
from ..numerics import dither, estimation, gains
from ..numerics.kernels import Array, flattened, squares
from . import kernels, riccati  # noqa: F401  (they register their twins)
from .compiling import VECTOR, Compiled, caller, compiled, share, source_digest
from .doubling import doubling_solver
from .scratch import reclaim
from .settings import pack, settings_view
from .state import state_view
from .views import borrow

share(settings, sensing, actuating, paper, dither, estimation, gains, health, step)
share(anticipate, disturbances, estimate, gauge, guard, observe, probe, sample, screen)
SIGNATURE = numba.boolean(numba.int64[::1], VECTOR, VECTOR, VECTOR, VECTOR, numba.boolean)
call_law = caller(SIGNATURE)


@functools.cache
def entry_point(tunes: int) -> Compiled:
    """Return the entry point of the self-tuning law, or of the paper's."""
    make = _self_tuning if tunes else _published
    return compiled(make(source_digest()), SIGNATURE.args)


class CompiledLaw:
    """Does what `law.step.PlainLaw` does."""

    def __init__(self, law: Settings) -> None:
        self._law, self.packed = law, pack(law)
        self._call, self.address, _ = entry_point(law.sizes.tunes)
        quick = doubling_solver() if law.sizes.tunes else None
        self._designing = law._replace(design=law.design._replace(quick=quick))

    def __call__(self, x: Array, reference: Array, sensed: Array, orders: Array) -> Array:
        x = x.copy()
        if not self._call(self.packed, x, reference, sensed, orders, False):
            self.design(unpack(self._law.sizes, x))
            self._call(self.packed, x, reference, sensed, orders, True)
        return x

    def design(self, s: State) -> None:
        """Make the design that the entry point has asked for."""
        step.design(self._designing, s)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledLaw, (self._law,)


def _published(digest: str) -> Any:
    def published(given: Any, x: Any, r: Any, y: Any, orders: Any, resume: bool) -> bool:
        _ = digest
        reclaim()
        law, reference, sensed = settings_view(given), borrow(r), borrow(y)
        s, operator = state_view(law, x), operator_of(borrow(orders))
        if not resume and paper.learn(law, s, reference, sensed, operator):
            found = paper.design(law, s)
            if not found and squares(flattened(s.coefficients[: law.sizes.m])) != 0:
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
        reclaim()
        law, reference, sensed = settings_view(given), borrow(r), borrow(y)
        s, operator = state_view(law, x), operator_of(borrow(orders))
        if not resume and sample.learn(law, s, reference, sensed, operator):
            return False
        sample.act(law, s, reference, sensed, operator)
        step.finish(law, s, reference, sensed)
        return True

    return self_tuning
