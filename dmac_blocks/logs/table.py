"""A log's columns, whatever file they came from, and the choice of the one that is its clock."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .. import checks
from . import units
from .cells import Numbers, is_value
from .faults import LogError, shown
from .names import column
from .times import Times

SAMPLE_ROWS = 200
_LABELS = re.compile(
    r"(?i)_?(entity|tag|sensor|signal|variable|channel|topic|field)?_?(id|name)?(?<=\w)"
)
_READINGS = re.compile(r"(?i)_?(value|state|reading)")
Row = tuple[int, list[str]]  # a line's number and its cells


class Request(NamedTuple):
    """What the user asked for; see `read_log`."""

    names: list[str]
    time: str | None = None
    dt: float | None = None
    time_unit: str | None = None
    decimal: str | None = None

    def wanted(self) -> list[str]:
        """Return the names of all the columns that must exist."""
        return self.names + ([self.time] if self.time else [])


@dataclass
class Table:
    """A log's header, its first rows, and all its rows from the first."""

    header: list[str]
    units: list[str]
    sample: list[list[str]]
    rows: Iterator[Row] = field(default_factory=lambda: iter(()))
    where: str = "it"  # what an error calls the header
    delimiter: str = ","
    named: bool = True  # or the header is only the columns' positions
    stamped: bool = False  # column 0 is the time at which a serial monitor received the line
    interval: float | None = None  # the sample time that an instrument's header states

    def take_sample(self) -> Table:
        """Copy the first rows to the sample, and return the table."""
        first = list(islice(self.rows, SAMPLE_ROWS))
        self.sample, self.rows = [cells for _, cells in first], chain(first, self.rows)
        return self

    def cells(self, at: int) -> list[str]:
        """Return the first cells of a column."""
        return [row[at] if at < len(row) else "" for row in self.sample]

    def column(self, name: str) -> int:
        """Return the column with this name or position."""
        try:
            at = column(name, self.header, self.stamped)
        except LogError as error:
            raise LogError(f"{self.where}: {error}".removeprefix("it: ")) from None
        if at is None:
            raise no_column(name, self.where, self.header[self.stamped :])
        return at

    def columns(self, names: list[str]) -> list[int]:
        """Return the distinct columns with these names."""
        columns = [self.column(name) for name in names]
        if len(set(columns)) < len(columns):
            raise LogError(f"two of {checks.listed(names)} match one column")
        return columns

    def times(self, at: int, request: Request, numbers: Numbers) -> Times:
        """Return a reader for column `at` as the clock."""
        return Times(self.header[at], self.units[at], request.time_unit, self.cells(at), numbers)

    def clock(self, request: Request, taken: list[int]) -> int | None:
        """Return the time column, or None if the sample time is known without one."""
        if request.time is not None:
            return self.column(request.time)
        likeness = [units.likeness(*pair) for pair in zip(self.header, self.units, strict=True)]
        free = [i for i, like in enumerate(likeness) if like and i not in taken]
        free.sort(key=lambda i: (self.stamped and i == 0, -likeness[i], self.header[i] != "time"))
        if self.stamped and self.interval is None:  # a board's own clock is the better one
            return next((i for i in free if self._ticks(i, request, sure=False)), 0)
        for at in free:
            if self._ticks(at, request, sure=likeness[at] == 2):
                return at
        for at in free:  # reading it will say what is wrong with it
            if likeness[at] == 2 and (request.dt is None or len(set(self.cells(at)) - {""}) > 1):
                return at
        if request.dt is None and self.interval is None:
            raise LogError(self._no_clock(free))
        return None

    def _ticks(self, at: int, request: Request, *, sure: bool) -> bool:
        """Tell whether a column rises as a clock does: evenly, unless its name makes it `sure`."""
        try:
            times = self.times(at, request, Numbers(self.delimiter, request.decimal))
        except LogError:
            return True  # it holds clock times, in a form that the user must settle
        for cell in self.cells(at):
            with contextlib.suppress(LogError):
                times.add(cell, 0)
        steps = np.diff(times.values())
        if len(steps) + 1 < 0.6 * len(self.sample) or not np.any(steps > 0):
            return False
        if sure or any(":" in cell for cell in self.cells(at)):
            return bool(np.mean(steps >= 0) > 0.9)
        typical = np.median(steps[steps > 0])
        even = np.mean(np.abs(steps - typical) <= 0.3 * typical)
        if even < 0.6 or np.sum(steps < 0) > len(steps) // 50:
            return False
        # A temperature T can rise smoothly too, but it does not keep its rate.
        regular = steps[np.abs(steps - typical) <= 0.3 * typical]
        rates = [part.mean() for part in np.array_split(regular, 2)] if len(regular) > 9 else [0]
        return bool(np.ptp(rates) <= typical * max(0.02, 0.5 / len(regular)))

    def _no_clock(self, passed_over: list[int]) -> str:
        if not self.named:
            return "it has no header; give the time column's position, from 1, as time, or give dt"
        text = f"{self.where} has no time column; name it, or give dt"
        for at in passed_over[:1]:
            values = {cell for cell in self.cells(at) if is_value(cell)}
            text += f". Column {self.header[at]!r} does not rise as a clock does"
            if len(values) == 1:
                text += f"; if it is the sample time in seconds, give dt={shown(values.pop())}"
        return text


def no_column(name: str, where: str, header: Sequence[str]) -> LogError:
    """Return the error for a name that the header lacks."""
    hint = "" if "".join(header).isascii() else "; if they look garbled, name the encoding"
    if all(any(kind.fullmatch(cell) for cell in header) for kind in (_LABELS, _READINGS)):
        hint = "; if it is in long format, with one reading a row, pivot it with pandas"
    listed = checks.listed([shown(cell) for cell in header])
    return LogError(f"no column is named {name!r}; {where} has {listed}{hint}")
