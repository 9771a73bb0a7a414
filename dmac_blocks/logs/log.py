"""Logged signals on a regular grid, with the account of how they were read."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..numerics.kernels import Array
from .collecting import Columns
from .faults import LogError, Mends
from .grid import Grid, agreed, grid
from .table import Request, Table


@dataclass(frozen=True)
class Log:
    """Logged signals, one sample time apart. Get one from `read_log`.

    Attributes
    ----------
    dt : float
        The sample time, in seconds.
    signals : dict of ndarray
        By name. NaN marks an empty cell, and one NaN sample stands for each gap in time.
    clock : str
        Which column and unit the times came from.
    mended : tuple of str
        What was dropped or mended, with counts and the first line.
    time_unit : str
        The unit that the log's times were written in.
    units : dict of str
        The signals' units, where the log gives them.
    gaps : dict of int
        By the index of each gap's NaN sample, the number of samples that it stands for.
    before : dict of float
        The signals just before the first sample, if the log has two rows at its first time.

    Examples
    --------
    >>> np.savetxt("log.txt", [[0, 20.0], [500, 20.5], [1000, 20.75]], header="time_ms T")
    >>> log = db.read_log("log.txt", ["T"])
    >>> log.dt, log.time_unit, log.signals["T"].tolist()
    (0.5, 'ms', [20.0, 20.5, 20.75])
    """

    dt: float
    signals: dict[str, Array]
    clock: str = ""
    mended: tuple[str, ...] = ()
    time_unit: str = "s"
    units: dict[str, str] = field(default_factory=dict)
    gaps: dict[int, int] = field(default_factory=dict)
    before: dict[str, float] = field(default_factory=dict)


def assemble(table: Table, columns: Columns, request: Request, mends: Mends) -> Log:
    """Return the log of a table's columns, which it takes over."""
    values, clock, lines, _ = columns
    if clock is not None:
        found = grid(clock.seconds, lines, request.dt, mends, columns.rough)
        unit, source = clock.unit, "; ".join(filter(None, (clock.description, found.remark)))
    else:
        dt, unit = request.dt or table.interval, "s"
        assert dt is not None
        found = Grid(agreed(table.interval or dt, request.dt), slice(None), {})
        source = "no column; the sample time is " + ("as given" if request.dt else "as it states")
    first = 0 if isinstance(found.kept, slice) else found.kept[0]
    signals, before = {}, {}
    for name in request.names:
        column = values.pop(0)
        column[np.isinf(column)] = np.nan
        if first and clock is not None and clock.seconds[0] == clock.seconds[first]:
            before[name] = float(column[0])
        column = column[found.kept]
        if np.isnan(column).all():
            raise LogError(
                f"{name!r} has no values: each of its {len(column):,} cells is empty, NaN or "
                "infinite; check that it was recorded"
            )
        signals[name] = np.insert(column, list(found.gaps), np.nan) if found.gaps else column
    gaps = {at + i: count for i, (at, count) in enumerate(found.gaps.items())}
    labelled = zip(request.names, table.columns(request.names), strict=True)
    units = {name: table.units[at] for name, at in labelled if table.units[at]}
    return Log(found.dt, signals, source, tuple(mends.notes()), unit, units, gaps, before)
