"""Read a CSV or TSV log onto a regular time grid."""

from __future__ import annotations

import os
import re
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..numerics.kernels import Array
from .cells import Numbers, Times
from .text import LogError, Table, decode, find, open_table, split_unit

JITTER = 0.25  # share of a sample by which an interval may be off; a longer one is a gap
_TIME_NAMES: tuple[str, ...] = (
    "time",
    "t",
    "timestamp",
    "datetime",
    "seconds",
    "elapsed",
    "zeit",
    "temps",
)
_TIME_NAMES += ("date", "time_s", "time_ms", "t_s", "t_ms")
_UNITS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class Log:
    """Logged signals, one sample time apart. Get one from `read_log`.

    Attributes
    ----------
    dt : float
        The sample time.
    signals : dict of ndarray
        By name. NaN marks an empty cell, and one NaN sample stands for each gap in time.
    """

    dt: float
    signals: dict[str, Array]


def read_log(
    path: str | os.PathLike[str],
    signals: Any,
    *,
    time: str | None = None,
    dt: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read columns of a CSV or TSV file. What cannot be read raises `ValueError` with the line.

    Parameters
    ----------
    path : path
        The file.
    signals : list of str
        The columns. Letter case, spaces and a unit in brackets need not match.
    time : str, optional
        The time column; by default one with a usual name, such as "time" or "timestamp".
    dt : float, optional
        The sample time, if there is no time column; otherwise it is checked against that.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it unclear.
    encoding : str, optional
        A code page other than Windows-1252, where names depend on it.
    """
    names = [signals] if isinstance(signals, str) else list(signals)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"signals must be distinct column names, and at least one; got {names}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    dt = None if dt is None else checks.positive("dt", dt)
    try:
        table = open_table(decode(path, encoding), names + ([time] if time else []))
        columns = [_column(name, table) for name in names]
        if len(set(columns)) < len(columns):
            raise LogError(f"line {table.line}: two of {checks.listed(names)} match one column")
        clock = _time_column(table, time, columns)
        if clock is None and dt is None:
            raise LogError(f"line {table.line} has no time column; name it, or give dt")
        values, seconds, lines = _read(table, columns, clock, Numbers(table.delimiter, decimal))
        if seconds is not None:
            dt, gaps = _grid(seconds, lines, dt)
            values = np.insert(values, gaps, np.nan, axis=0)
    except LogError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    assert dt is not None
    return Log(dt, dict(zip(names, values.T.copy(), strict=True)))


def _column(name: str, table: Table) -> int:
    found = find(name, table.header)
    if len(found) > 1:
        raise LogError(f"line {table.line}: {len(found)} columns match {name!r}")
    return found[0]


def _time_column(table: Table, time: str | None, taken: list[int]) -> int | None:
    if time is not None:
        return _column(time, table)
    for name in _TIME_NAMES:
        if found := [i for i in find(name, table.header) if i not in taken]:
            return found[0]
    return None


def _unit(name: str) -> float:
    unit = split_unit(name)[1] or name.replace(" ", "_").rpartition("_")[2]
    return _UNITS.get(unit.casefold(), 1.0)


def _read(
    table: Table, columns: list[int], clock: int | None, numbers: Numbers
) -> tuple[Array, Array | None, Array]:
    header, values, lines = table.header, array("d"), array("q")
    times = Times(numbers, header[clock], _unit(header[clock])) if clock is not None else None
    width = len(header)
    while not header[width - 1]:
        width -= 1
    for line, row in table.rows:
        if len(row) < width or any(map(str.strip, row[len(header) :])):
            cause = "is the line cut short?" if len(row) < width else "are decimal commas unquoted?"
            raise LogError(f"line {line} has {len(row)} cells, but the header has {width}; {cause}")
        if not lines and _is_units_row(row, columns):
            if clock is not None:
                unit = _UNITS.get(row[clock].strip("[]() ").casefold(), _unit(header[clock]))
                times = Times(numbers, header[clock], unit)
            continue
        if times is not None and clock is not None:
            times.add(row[clock], line)
        values.extend([numbers.read(row[i], line, header[i]) for i in columns])
        lines.append(line)
    if len(lines) < 2:
        raise LogError(f"it has {len(lines)} rows of data after the header on line {table.line}")
    numbers.finish()
    data = np.array(values).reshape(len(lines), -1)
    data[np.isinf(data)] = np.nan
    if times is None or clock is None:
        return data, None, np.array(lines)
    seconds = times.seconds()
    if not split_unit(header[clock])[1] and _looks_like_days(seconds):
        raise LogError(
            f"line {lines[0]}: {seconds[0]:.10g} may be a spreadsheet's day number; write the "
            f"unit in the header, as '{header[clock]} (d)' or '{header[clock]} (s)'"
        )
    return data, seconds, np.array(lines)


def _looks_like_days(times: Array) -> bool:
    """Tell whether the times are recent day numbers, at steps that are round only in seconds."""

    def is_round(value: float) -> bool:
        return abs(float(f"{value:.2g}") - value) < 2e-3 * value

    step = float(np.median(np.diff(times)))
    return 36_000 < times[0] < 60_000 and 0 < step < 0.05 and not is_round(step)


def _is_units_row(row: list[str], columns: list[int]) -> bool:
    has_text = any(row[i].strip().casefold() not in ("", "nan") for i in columns)
    return has_text and not any(re.match(r"\s*[+-]?[.,]?\d(?!/)", cell) for cell in row)


def _grid(seconds: Array, lines: Array, dt: float | None) -> tuple[float, Array]:
    """Return the sample time, and the rows that follow a gap."""
    steps = np.diff(seconds)
    if not np.all(steps > 0):
        raise LogError(f"line {lines[np.argmin(steps > 0) + 1]}: the time does not increase")
    typical = float(np.quantile(steps, 0.5, method="lower"))
    for _ in range(3):
        typical = float(steps[np.abs(steps - typical) <= 2 * JITTER * typical].mean())
    if dt is not None and abs(typical - dt) > 0.05 * dt:
        raise LogError(f"its samples are {typical:.6g} apart, but the sample time is {dt:g}")
    dt = dt or float(f"{typical:.9g}")
    early = steps < (1 - JITTER) * dt * (1 - 1e-6)
    if early.any():
        at = int(np.argmax(early))
        raise LogError(
            f"line {lines[at + 1]}: it is {steps[at]:.6g} after the row before, more than "
            f"{JITTER:.0%} short of the sample time {dt:.6g}"
        )
    return dt, np.flatnonzero(steps > (1 + JITTER) * dt * (1 + 1e-6)) + 1
