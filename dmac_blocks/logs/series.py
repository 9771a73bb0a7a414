"""Join signals that each come with their own times into one log."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from .. import checks
from ..numerics.kernels import Array
from . import units
from .collecting import Columns
from .faults import Fault, LogError, Mends
from .log import Log, assemble
from .table import Request, Table
from .times import from_numbers


class Series(NamedTuple):
    """One signal, with the time and the line of each of its samples."""

    values: Array
    times: Array
    lines: Array
    unit: str = ""


def join(found: list[Series], request: Request, mends: Mends, unit: str, source: str) -> Log:
    """Return the log of the requested signals. `source` says how their times' `unit` is known."""
    if request.time is not None and not units.likeness(request.time, ""):
        raise LogError(f"each signal comes with its own times, so leave out time={request.time!r}")
    for name, series in zip(request.names, found, strict=True):
        if len(series.values) < 2:
            raise LogError(f"{name!r} has {len(series.values)} samples; it was not recorded")
    count = min(len(series.times) for series in found)
    first = found[0]
    if all(np.array_equal(series.times[:count], first.times[:count]) for series in found):
        times, lines = first.times[:count], first.lines[:count]
        values = [series.values[:count] for series in found]
        longest = max(found, key=lambda series: len(series.times))
        if len(longest.times) > count:
            mends.add(Fault.UNSHARED, longest.lines[count], count=len(longest.times) - count)
    else:
        times, lines, values = _merged(found, request.names, mends)
    clock = from_numbers(times.astype(float), "time", unit, request.time_unit)
    why = "as given" if request.time_unit else source
    clock = clock._replace(description=f"each signal's own, in {clock.unit}, {why}")
    table = Table(request.names, [series.unit for series in found], [])
    return assemble(table, Columns(values, clock, lines), request, mends)


def _merged(
    found: list[Series], names: list[str], mends: Mends
) -> tuple[Array, Array, list[Array]]:
    """Return the times, lines and values over the span that all share; a lost sample is a hole."""
    problem = (
        f"{checks.listed(names)} were not sampled at the same times; record them in one task or "
        "raster, or resample them and pass the arrays"
    )
    every = reduce(np.union1d, (series.times for series in found))
    start, end = max(s.times[0] for s in found), min(s.times[-1] for s in found)
    times = every[(every >= start) & (every <= end)]
    if len(times) < 2 or any(np.any(np.diff(series.times) <= 0) for series in found):
        raise LogError(problem)
    if len(times) < len(every):
        outside = np.concatenate([s.lines[(s.times < start) | (s.times > end)] for s in found])
        mends.add(Fault.UNSHARED, outside.min(), count=len(every) - len(times))
    values = []
    for series in found:
        at = np.searchsorted(series.times, times)
        lost = series.times[at] != times
        if lost.any():
            mends.add(Fault.SHORT, series.lines[at[lost][0]], problem, int(lost.sum()))
        values.append(np.where(lost, np.nan, series.values[at]))
    mends.check(len(times))
    return times, found[0].lines[np.searchsorted(found[0].times, times)], values
