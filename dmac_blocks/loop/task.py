"""The times and the inputs of a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..numerics.kernels import Array
from ..responses import REFERENCE


def step_of(timepts: ArrayLike) -> float:
    """Return the mean step between the times."""
    time = checks.real_array("timepts", timepts)
    if time.ndim != 1 or len(time) < 2:
        raise ValueError(f"timepts must be a list of at least two times; got shape {time.shape}")
    step = float(f"{(time[-1] - time[0]) / (len(time) - 1):.12g}")
    if not 0 < step < np.inf:
        raise ValueError("timepts must be finite and increasing, one sample time apart")
    return step


def times(timepts: ArrayLike, dt: float) -> Array:
    """Return the times, which `step_of` has seen, if they are those of the samples."""
    time = checks.real_array("timepts", timepts)
    if not abs(time[1:] - time[:-1] - dt).max() <= 1e-5 * dt:
        raise ValueError(f"timepts must be one sample time apart, which is {dt}")
    return time


def input_rows(inputs: Any, labels: list[str], count: int) -> Array:
    """Return the inputs with time as the first axis."""
    if isinstance(inputs, Mapping):
        check_names(inputs, labels)
        named = named_inputs(inputs, count)
        for label in named:
            if label not in labels and label.removesuffix("[0]") not in (*labels, *inputs):
                raise _unknown(label, labels)
        if lacking := [s for s in labels if REFERENCE.fullmatch(s) and s not in named]:
            raise ValueError(f"inputs must give the reference {checks.listed(lacking)}")
        inputs = np.reshape([named.get(s, np.zeros(count)) for s in labels], (len(labels), count))
    elif isinstance(inputs, list | tuple) and len(inputs) != count:
        inputs = _stacked("inputs", inputs, count)
    values = checks.real_array("inputs", inputs)
    if values.ndim == 0:
        values = np.full((len(labels), count), values)
    if values.size and not labels:
        raise ValueError("the loop has no inputs, so leave inputs out")
    if np.atleast_2d(values).shape != (len(labels), count):
        raise ValueError(
            f"inputs must have a row of {count} values for each of {checks.listed(labels)}; "
            f"got shape {values.shape}"
        )
    return checks.matrix("inputs", np.atleast_2d(values).T, count, len(labels))


def named_inputs(inputs: Mapping[str, Any], count: int) -> dict[str, Array]:
    """Return a row for each name that a dict of inputs may mean.

    The rows under "xd" are `xd[0]`, `xd[1]`, …. A single row may be `d` as well as `d[0]`.
    """
    named = {}
    for name, value in inputs.items():
        several = isinstance(value, list | tuple) and len(value) != count
        rows = _stacked(f"inputs[{name!r}]", value if several else [value], count)
        if len(rows) == 1:
            named[name] = rows[0]
        elif name.endswith("]"):
            raise ValueError(f"inputs[{name!r}] must be a constant, or one row of {count} values")
        if not name.endswith("]"):
            named |= {f"{name}[{i}]": row for i, row in enumerate(rows)}
    return named


def is_among(name: str, labels: list[str]) -> bool:
    """Tell whether a key of a dict of inputs stands for any of these signals."""
    return name in labels or any(label.partition("[")[0] == name for label in labels)


def check_names(inputs: Mapping[str, Any], labels: list[str]) -> None:
    """Refuse a key that stands for none of the signals."""
    for name in inputs:
        if not is_among(name, labels):
            raise _unknown(name, labels)


def _unknown(name: str, labels: list[str]) -> ValueError:
    if not labels:
        return ValueError(f"inputs: {name!r} is not needed, since the loop has no inputs")
    return ValueError(f"inputs: {name!r} is not among {checks.listed(labels)}")


def _stacked(what: str, entries: Any, count: int) -> Array:
    """Return rows of `count` values, from constants and rows."""
    rows = [checks.real_array(what, entry) for entry in entries]
    return np.vstack(
        [row if row.shape[-1:] == (count,) else np.outer(row, np.ones(count)) for row in rows]
    )
