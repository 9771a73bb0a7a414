"""Read a log file onto a regular time grid."""

from __future__ import annotations

import dataclasses
import numbers
import os
from collections.abc import Iterator
from typing import Any

from .. import checks
from . import units
from .arrays import read_mapping
from .binary import has_variables, load_mat, open_sheets, variables
from .codesys import read_trace, trace_delimiter
from .collecting import collect
from .controldesk import read_recording, recorded
from .faults import LogError, Mends
from .formulas import check_formulas
from .layout import open_table
from .log import Log, assemble
from .table import Request, Table
from .text import first_bytes, open_text


def read_log(
    path: str | os.PathLike[str],
    signals: Any,
    *,
    time: str | int | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read columns of a text, .xlsx or .mat file. What cannot be read raises `ValueError`.

    Parameters
    ----------
    path : path
        The file.
    signals : list of str
        The columns, by name or by position from 1. Letter case, spaces and a unit in brackets
        need not match. In a CODESYS trace or a ControlDesk recording, the end of a name will do.
    time : str, optional
        The time column; by default one with a usual name that rises as a clock does.
    dt : float, optional
        The sample time in seconds, if there is no time column or its stamps are coarse; it is
        checked against any times that the log has.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d", "h:mm", "mm:ss"}, optional
        The time column's unit, in place of any that the log gives.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it unclear.
    encoding : str, optional
        A code page other than Windows-1252, where names depend on it.

    Returns
    -------
    Log
        The signals on a regular grid, with the sample time and a list of what was mended.

    Examples
    --------
    >>> rows = [[0, 0, 20.0], [2, 50, 20.0], [4, 50, 20.5]]
    >>> np.savetxt("heater.csv", rows, delimiter=";", header="Time (s);Q1 (%);T1 (K)")
    >>> log = db.read_log("heater.csv", ["Q1", "T1"])
    >>> log.dt, log.units
    (2.0, {'Q1': '%', 'T1': 'K'})
    """
    request = checked_request(signals, time, dt, time_unit, decimal)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path; got {type(path).__name__}")
    try:
        return _read_file(path, request, encoding)
    except LogError as error:
        problem = str(error)
    except MemoryError:  # leaving this block frees what was read
        problem = "there is not enough memory to read it; name fewer columns, or split the file"
    raise ValueError(f"{os.fspath(path)}: {problem}")


def checked_request(
    signals: Any, time: Any, dt: Any, time_unit: Any, decimal: Any = None
) -> Request:
    """Return the arguments of `read_log`, checked."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    return Request(
        column_names("signals", signals),
        None if time is None else column_names("time", [time])[0],
        None if dt is None else checks.positive("dt", dt),
        units.checked(time_unit),
        decimal,
    )


def column_names(what: str, given: Any) -> list[str]:
    """Return distinct names of columns, from names or positions."""
    names = list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str | numbers.Integral) or isinstance(name, bool):
            raise TypeError(f"{what} must be column names or positions; got {type(name).__name__}")
    names = [str(name) for name in names]
    if not names or not all(names) or len(set(names)) < len(names):
        raise ValueError(
            f"{what} must be distinct column names, and at least one; got [{checks.listed(names)}]"
        )
    return names


def _read_file(path: str | os.PathLike[str], request: Request, encoding: str | None) -> Log:
    start = first_bytes(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise LogError("it is an old or encrypted workbook; save it as CSV or .xlsx")
    if start.startswith(b"PK\x03\x04"):
        with open_sheets(path, request.decimal) as sheets:
            return _read_sheets(sheets, request)
    if b"\0" in start and (start.startswith(b"MATLAB") or str(path).lower().endswith(".mat")):
        contents = load_mat(path)
        if (signals := recorded(contents)) and not has_variables(contents, request.wanted()):
            return read_recording(signals, request)
        return read_mapping(variables(contents, request.wanted()), request)
    with open_text(path, encoding) as text:
        if delimiter := trace_delimiter(text):
            return read_trace(text, delimiter, request)
        mends = Mends()
        table = open_table(text.lines(mends), request.wanted())
        return _read_table(table, request, mends, text.ended)


def _read_sheets(sheets: dict[str, Iterator[str]], request: Request) -> Log:
    """Read the first sheet that has the columns."""
    problems = []
    for name, lines in sheets.items():
        try:
            table = open_table(lines, request.wanted())
        except LogError as error:
            problems.append(f"sheet {name!r}: {error}")
            continue
        try:
            check_formulas(table, request)
            log = _read_table(table, request, Mends(), ended=True)
        except LogError as error:
            raise LogError(f"sheet {name!r}: {error}") from None
        return dataclasses.replace(log, clock=f"sheet {name!r}, {log.clock}")
    raise LogError("; ".join(problems[:3]) or "it has no sheets")


def _read_table(table: Table, request: Request, mends: Mends, ended: bool) -> Log:
    columns = table.columns(request.names)
    clock = table.clock(request, columns)
    return assemble(table, collect(table, columns, clock, request, mends, ended), request, mends)
