"""Values and limits that are given by signal name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import checks
from .numerics.kernels import Array

Limits = Mapping[str, Any] | Sequence[Any] | Array


def labels_of(value: Any) -> list[Any]:
    """Return the labels of a dict, a pandas row or a named tuple; anything else has none."""
    return list(value.keys() if hasattr(value, "keys") else getattr(value, "_fields", ()))


def in_order(what: str, value: Any, *namings: Sequence[str]) -> Any:
    """Return a dict, a pandas row or a named tuple as a list in the order of the signals.

    Each of `namings` is a list of names for them. Further labels are ignored. Anything else
    comes back as it is, and so does a row whose labels say nothing against its order. A table
    of one row, such as `frame.tail(1)`, is that row.
    """
    if hasattr(value, "columns") and hasattr(value, "iloc") and len(value) == 1:
        value = value.iloc[0]
    elif isinstance(value, np.void) and value.dtype.names:
        value = dict(zip(value.dtype.names, value.item(), strict=True))
    if not (hasattr(value, "_asdict") or hasattr(value, "keys")):
        return value
    labels = labels_of(value)
    values = list(value) if hasattr(value, "_asdict") else [entry for _, entry in value.items()]
    for names in namings:
        if all(labels.count(name) == 1 for name in names):
            return [values[labels.index(name)] for name in names]
    misplaced = any(
        name in labels and (len(labels) != len(names) or labels[i] != name)
        for names in namings
        for i, name in enumerate(names)
    )
    if misplaced or isinstance(value, Mapping):
        raise ValueError(
            f"{what} must have one value for each of {checks.listed(namings[0])}; its labels "
            f"are {checks.listed(labels)}"
        )
    return value


def limits(what: str, value: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the lower and the upper limit of each signal; infinite where there is none.

    `value` is `{name: (lower, upper)}`, or `(lower, upper)` with a scalar or a row on each side.
    None means no limit wherever it stands, and so does a name that is left out.
    """
    if hasattr(value, "keys") and (isinstance(value, Mapping) or set(names) & set(value.keys())):
        for name in value.keys():  # noqa: SIM118  (pandas iterates over values)
            if name not in names:
                raise ValueError(f"{what}: {name!r} is not one of {checks.listed(names)}")
        pairs = [_pair(f"{what}[{name!r}]", value.get(name)) for name in names]
        sides = [list(side) for side in zip(*pairs, strict=True)]
    else:
        hint = f", or a dict such as {{{names[0]!r}: (0, 100)}}"
        sides = [in_order(what, side, names) for side in _pair(what, value, hint)]
    lower, upper = (
        _side(what, side, len(names), unlimited)
        for side, unlimited in zip(sides, (-np.inf, np.inf), strict=True)
    )
    for name, low, high in zip(names, lower, upper, strict=True):
        if low >= high:
            raise ValueError(
                f"{what}: each lower limit must be below its upper one; {name!r} has "
                f"({low:g}, {high:g})"
            )
    return lower, upper


def limits_text(names: Sequence[str], lower: Array, upper: Array) -> str:
    """Return limits as the dict that would give them, or "None"."""
    shown = [[f"{v:.12g}" if np.isfinite(v) else "None" for v in side] for side in (lower, upper)]
    pairs = [f"{name!r}: ({low}, {high})" for name, low, high in zip(names, *shown, strict=True)]
    return f"{{{', '.join(pairs)}}}" if np.isfinite([lower, upper]).any() else "None"


def fitted(text: str, width: int = 100) -> str:
    """Return a system's description with its long lists of names cut short."""
    return "\n".join(s if len(s) <= width else f"{s[: width - 1]}…" for s in text.split("\n"))


def _pair(what: str, value: Any, hint: str = "") -> list[Any]:
    if value is None:
        return [None, None]
    if not np.iterable(value) or isinstance(value, str) or len(pair := list(value)) != 2:
        raise ValueError(f"{what} must be a pair (lower, upper){hint}; got {value!r}")
    return pair


def _side(what: str, side: Any, size: int, unlimited: float) -> Array:
    if isinstance(side, list | tuple):
        side = [unlimited if entry is None else entry for entry in side]
    values = checks.real_array(what, unlimited if side is None else side)
    if np.isnan(values).any():
        raise ValueError(f"{what} holds NaN; use None for no limit")
    return checks.vector(what, values, size, infinite=True)
