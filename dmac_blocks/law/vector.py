"""A state as the one flat vector that python-control needs. Changes nothing.

The layout follows from the state's own named tuples: all the numbers first, and then all the
arrays. An entry's name is its path, such as `record_age`. Saved files use the same names, so a
change to any part's fields is a new file format: see `blocks/storage.py`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from ..numerics.kernels import Array
from . import paper_sample
from .auto import sample as auto_sample
from .quiet import sample as quiet_sample
from .settings import Operator, Sizes

State = paper_sample.State | auto_sample.State | quiet_sample.State


def law_of(sizes: Sizes) -> ModuleType:
    """Return the law: its `fresh`, `step`, `control`, `restart` and `take_new_limits`."""
    return quiet_sample if sizes.fields else auto_sample if sizes.tunes else paper_sample


class Layout:
    """Where each entry of a state lies in the vector. A fresh state is all zeros."""

    def __init__(self, fresh: Any) -> None:
        self._fresh, self.entries = fresh, dict(zip(_names(fresh), _values(fresh), strict=True))
        is_array = [isinstance(value, np.ndarray) for value in self.entries.values()]
        self._arrays = [i for i, array in enumerate(is_array) if array]
        self._numbers = [i for i, array in enumerate(is_array) if not array]
        names = list(self.entries)
        self.numbers = [names[i] for i in self._numbers]
        self.places: dict[str, slice] = {}
        self.size = 0
        for name in (names[i] for i in self._numbers + self._arrays):
            self.places[name] = slice(self.size, self.size + np.size(self.entries[name]))
            self.size = self.places[name].stop

    def shape(self, name: str) -> tuple[int, ...]:
        """Return an entry's shape."""
        return np.shape(self.entries[name])

    def pack(self, state: Any) -> Array:
        """Return the vector."""
        values = _values(state)
        numbers = np.array([values[i] for i in self._numbers], dtype=float)
        return np.concatenate([numbers, *[values[i] for i in self._arrays]], axis=None)

    def unpack(self, x: Array) -> Any:
        """Return the state, which shares no memory with `x`."""
        x = np.array(x, dtype=float)
        values = (_like(fresh, x[self.places[name]]) for name, fresh in self.entries.items())
        return _rebuilt(self._fresh, values)


@functools.lru_cache(maxsize=64)
def layout(sizes: Sizes) -> Layout:
    """Return the layout of a controller's state."""
    return Layout(law_of(sizes).fresh(sizes))


def _names(part: Any, path: str = "") -> Iterator[str]:
    for name, value in zip(getattr(part, "_fields", range(len(part))), part, strict=True):
        yield from (
            _names(value, f"{path}{name}_") if isinstance(value, tuple) else [f"{path}{name}"]
        )


def _values(part: Any) -> list[Any]:
    values = []
    for value in part:
        if isinstance(value, tuple):
            values += _values(value)
        else:
            values.append(value)
    return values


def _like(fresh: Any, stored: Array) -> Any:
    """Return a stored value with the type of the `fresh` one."""
    if isinstance(fresh, np.ndarray):
        return stored.reshape(fresh.shape)
    # `control.linearize` nudges every state, so counts, flags and enums are rounded.
    return stored.item() if isinstance(fresh, float) else type(fresh)(round(stored.item()))


def _rebuilt(part: Any, values: Iterator[Any]) -> Any:
    fields = [
        _rebuilt(field, values) if isinstance(field, tuple) else next(values) for field in part
    ]
    return getattr(part, "_make", tuple)(fields)


def operator_vector(operator: Operator, m: int) -> Array:
    """Return [applied; manual; frozen], with NaN for an input that is not given."""
    inputs = [np.full(m, np.nan) if u is None else u for u in (operator.applied, operator.manual)]
    return np.concatenate([*inputs, [float(operator.frozen)]])


def operator_from(vector: Array) -> Operator:
    """Return the operator in such a vector."""
    applied, manual = (None if np.isnan(u).any() else u for u in np.split(vector[:-1], 2))
    return Operator(applied, manual, bool(vector[-1] > 0))
