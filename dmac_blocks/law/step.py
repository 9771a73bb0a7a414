"""One sample of either law."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..numerics.kernels import Array, assign
from . import paper
from .auto import sample as auto
from .auto.design.govern import govern
from .auto.design.update import redesign
from .health import judge
from .settings import Operator, Settings, operator_of
from .state import State, itemized, unpack


@functools.cache
def _slotted(fields: tuple[str, ...]) -> type:
    """Return a class with these attributes. Python reads slots faster than any other kind."""
    return type("Slotted", (), {"__slots__": fields})


def _itemized(settings: Any) -> Any:
    """Return the settings with memoryviews for arrays, as in `state.itemized`."""
    if not hasattr(settings, "_fields"):
        return settings.data if isinstance(settings, np.ndarray) else settings
    group = _slotted(settings._fields)()
    for name, value in settings._asdict().items():
        setattr(group, name, _itemized(value))
    return group


@functools.lru_cache(maxsize=8)
def _operator(orders: bytes) -> Operator:
    """Return the parts of an operator's vector, which seldom changes."""
    return _itemized(operator_of(np.frombuffer(orders).data))  # type: ignore[arg-type]


class PlainLaw:
    """One controller's law, run as it is written."""

    def __init__(self, law: Settings) -> None:
        self._law, self._items = law, _itemized(law)
        self._half = auto if law.sizes.tunes else paper
        # States to work in, one for each thread. Making their views would take a third of a step.
        self._idle: list[tuple[State, State]] = []

    def __call__(self, x: Array, reference: Array, sensed: Array, orders: Array) -> Array:
        """Return the state after one sample, which holds the control. `x` is left as it is."""
        law, operator = self._items, _operator(orders.tobytes())
        try:
            s, whole = views = self._idle.pop()
        except IndexError:
            vector = np.empty(len(x))
            s, whole = views = itemized(self._law.sizes, vector), unpack(self._law.sizes, vector)
        s.vector[:] = x
        if self._half.learn(law, s, reference, sensed, operator):
            design(self._law, whole)
        self._half.act(law, s, reference, sensed, operator)
        finish(law, s, reference, sensed)
        following = s.vector.copy()
        self._idle.append(views)
        return following

    def __reduce__(self) -> tuple[Any, ...]:
        return PlainLaw, (self._law,)


def design(law: Settings, s: State) -> None:
    """Do the work that `learn` asked for. This is never compiled."""
    if law.sizes.tunes:
        if s.due > 0:
            redesign(law, s)
        if law.guard.limits:
            govern(law, s)
    else:
        s.designs += 1
        s.failures += not paper.design(law, s)


def finish(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Close the sample."""
    command = s.commands[law.sizes.preview] if law.sizes.tunes else reference
    judge(law, s, command, sensed)
    if s.gap == 0:
        assign(s.command, command)
    s.sample += 1
