"""Read a log that is already in memory: a DataFrame, or a dict of arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..numerics.kernels import Array
from .cells import Numbers
from .collecting import Columns
from .faults import LogError, Mends, shown
from .log import Log, assemble
from .names import find, long_format, split_unit, tidy
from .table import SAMPLE_ROWS, Request, Table
from .times import Clock, from_numbers


def is_frame(data: Any) -> bool:
    """Tell whether `data` is a data frame, without importing pandas."""
    return hasattr(data, "columns") and hasattr(data, "__getitem__")


def read_frame(frame: Any, request: Request) -> Log:
    """Read a data frame. Its index counts as a column, unless it only numbers the rows."""
    pairs = frame.items() if hasattr(frame, "items") else ((c, frame[c]) for c in frame.columns)
    named = list(pairs)
    index = getattr(frame, "index", None)
    if index is not None and index.nlevels == 1 and index.name not in list(frame.columns):
        if index.dtype.kind in "mM":
            asked = request.time is not None and request.time == index.name
            named.append((index.name if asked else "timestamp", index))
        elif index.name is not None or index.dtype.kind == "f":
            named.append((index.name or "t", index))
    return _read(named, request)


def read_mapping(data: Mapping[Any, Any], request: Request) -> Log:
    """Read a dict of arrays. A scalar named `dt` is its sample time."""
    return _read(list(data.items()), request)


def _read(named: list[tuple[Any, Any]], request: Request) -> Log:
    header = [tidy(str(name)) for name, _ in named]
    arrays = [_array(name, value) for name, (_, value) in zip(header, named, strict=True)]
    starts = [_cells(array[:SAMPLE_ROWS]) if array.ndim == 1 else [] for array in arrays]
    for name in request.names:
        for label, cells, array in zip(header, starts, arrays, strict=True):
            if array.dtype.kind in "OU" and not find(name, header) and find(name, cells):
                raise long_format(name, label)
    table = Table(header, [split_unit(name)[1] for name in header], [])
    columns = table.columns(request.names)
    values = [_numbers(header[at], arrays[at]) for at in columns]
    rows = len(values[0])
    table.sample = [
        [cells[k] if k < len(cells) else "" for cells in starts]
        for k in range(min(rows, SAMPLE_ROWS))
    ]
    for at in find("dt", header):
        if arrays[at].size == 1 and at not in columns:
            table.interval = checks.positive("dt", arrays[at].item())
    clock = table.clock(request, columns) if rows > 1 or request.time else None
    for at in columns + ([] if clock is None else [clock]):
        if arrays[at].shape != (rows,):
            size, first = arrays[at].size, header[columns[0]]
            raise LogError(f"{header[at]!r} has {size} samples, but {first!r} has {rows}")
    if rows < 2:
        raise LogError(f"it has {rows} rows of data")
    times = None if clock is None else _clock(table, clock, arrays[clock], request)
    return assemble(table, Columns(values, times, np.arange(1, rows + 1)), request, Mends("row"))


def _array(name: str, value: Any) -> Array:
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if hasattr(value, "to_numpy") and not isinstance(value.dtype, np.dtype):  # pandas' own types
        if kind == "M":
            value = value.to_numpy(dtype="datetime64[ns]")
        elif kind and kind in "biuf":
            value = value.to_numpy(dtype=float, na_value=np.nan)
    try:
        return np.atleast_1d(np.squeeze(np.asarray(checks.unmasked(value))))
    except ValueError:
        return np.array([f"a ragged {name}"])


def _cells(array: Array) -> list[str]:
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    return [str(value) for value in array]


def _numbers(name: str, array: Array) -> Array:
    if array.ndim != 1:
        raise LogError(f"{name!r} must be one signal, but its shape is {array.shape}")
    if array.dtype.kind in "biuf":
        return array.astype(float)
    if array.dtype.kind not in "OUS":
        raise LogError(f"{name!r} must hold real numbers, not {array.dtype}")
    values = np.empty(len(array))
    for row, cell in enumerate(array):
        try:
            values[row] = np.nan if str(cell) in ("", "None", "<NA>") else float(cell)
        except (TypeError, ValueError):
            what = repr(shown(cell)) if isinstance(cell, str) else f"a {type(cell).__name__}"
            raise LogError(f"row {row + 1}: {what} in column {name!r} is not a number") from None
    return values


def _clock(table: Table, at: int, array: Array, request: Request) -> Clock:
    name, kind = table.header[at], array.dtype.kind
    if kind not in "mMiuf":
        times = table.times(at, request, Numbers(",", None))
        try:
            for row, cell in enumerate(array, 1):
                times.add(str(cell), row)
        except LogError as error:
            raise LogError(str(error).replace("line", "row", 1)) from None
        return times.clock(len(array))
    if not (valid := np.isfinite(array)).all():
        raise LogError(f"row {np.argmin(valid) + 1} has no time in column {name!r}")
    if kind in "mM":
        seconds = (array - array[0]) / np.timedelta64(1, "s")
        return Clock(seconds, "s", f"column {name!r}, as dates and times, in s")
    return from_numbers(array.astype(float), name, table.units[at], request.time_unit)
