"""Turn a table's rows into columns of numbers, mending the few rows that are imperfect."""

from __future__ import annotations

import math
import re
from array import array
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..numerics.kernels import Array
from .cells import Numbers, is_error, is_missing, is_value
from .faults import Fault, LogError, Mends, shown
from .formulas import UNCALCULATED, uncalculated
from .splitting import SPACES
from .table import Request, Row, Table
from .times import Clock

_BATCH = 512
_FOOTER_ROWS = 8
_TOTAL = re.compile(r"\W*(grand )?(totals?|sum|summe|gesamt|average|avg|mean)\W*", re.IGNORECASE)


class Columns(NamedTuple):
    """The wanted columns of a log, with the time and the line of each row."""

    values: list[Array]
    clock: Clock | None
    lines: Array
    rough: bool = False  # the times are those at which a serial monitor received the rows


def collect(
    table: Table, columns: list[int], clock: int | None, request: Request, mends: Mends, ended: bool
) -> Columns:
    """Read the rows a batch at a time; `ended` tells whether the last one has its newline."""
    collector, held = _Collector(table, columns, clock, request, mends), []
    while batch := list(islice(table.rows, _BATCH)):
        held += batch
        collector.take(held[: -_FOOTER_ROWS - 1])
        held = held[-_FOOTER_ROWS - 1 :]
    collector.take(collector.without_footer(held, ended))
    return collector.finish()


class _Collector:
    def __init__(
        self, table: Table, columns: list[int], clock: int | None, request: Request, mends: Mends
    ) -> None:
        self._table, self._columns, self._clock, self._mends = table, columns, clock, mends
        self._request, self._numbers = request, Numbers(table.delimiter, request.decimal)
        self._times = None if clock is None else table.times(clock, request, self._numbers)
        self._values, self._lines, self._seen = [array("d") for _ in columns], array("I"), 0
        self._needed = max(*columns, clock or 0) + 1
        self._width = max([self._needed, *(i + 1 for i, name in enumerate(table.header) if name)])

    def take(self, rows: list[Row]) -> None:
        """Take rows all at once if they are plain numbers, or else one by one."""
        self._seen += len(rows)
        try:
            self._take_plain(rows)
        except ValueError:
            for line, cells in rows:
                self._take_one(line, cells)
            self._mends.check(max(20 * self._seen, 100_000))  # give up early on nonsense

    def _take_plain(self, rows: list[Row]) -> None:
        lines, cells = zip(*rows, strict=True)
        by_column = list(zip(*cells, strict=True))
        extra = by_column[len(self._table.header) :]
        if len(by_column) < self._width or any("".join(column).strip() for column in extra):
            raise ValueError
        values = [self._numbers.read_plain(by_column[i]) for i in self._columns]
        if self._times is not None and self._clock is not None:
            self._times.add_plain(by_column[self._clock])
        for stored, new in zip(self._values, values, strict=True):
            stored.extend(new)
        self._lines.extend(lines)

    def _take_one(self, line: int, cells: list[str]) -> None:
        try:
            values = self._read(line, cells)
            if self._times is not None and self._clock is not None:
                self._times.add(cells[self._clock] if self._clock < len(cells) else "", line)
        except LogError as error:
            if self._clock is not None and cells[self._clock :][:1] == [UNCALCULATED]:
                self._add_error(line, self._clock, UNCALCULATED)
                return
            own = cells[self._table.stamped :]
            if not any(cell.strip()[:1].isdigit() or is_value(cell) for cell in own):
                self._mends.add(Fault.TEXT, line, str(error))
                return
            broken = self._clock is not None and any(map(is_error, cells[self._clock :][:1]))
            self._mends.add(Fault.ERROR_CELL if broken else Fault.GARBLED, line, str(error))
            if self._times is not None:
                return  # the times will show the gap
            values = [math.nan] * len(self._columns)
        for stored, value in zip(self._values, values, strict=True):
            stored.append(value)
        self._lines.append(line)

    def _read(self, line: int, cells: list[str]) -> list[float]:
        header, count = self._table.header, len(cells)
        if count < self._width or any(map(str.strip, cells[len(header) :])):
            cause = (
                "is the line cut short?" if count < self._width else "are decimal commas unquoted?"
            )
            other = "the header has" if self._table.named else "most have"
            problem = f"line {line} has {count} cells, but {other} {self._width}; {cause}"
            if count > self._width or not any(map(is_value, cells[self._table.stamped :])):
                raise LogError(problem)
            if self._table.delimiter == SPACES:  # there is no telling which cell is absent
                cells = []
            self._mends.add(
                Fault.SHORT if len(cells) < self._needed else Fault.UNUSED, line, problem
            )
            cells = cells + [""] * self._width
        values = []
        for i in self._columns:
            try:
                values.append(self._numbers.read(cells[i], line, header[i]))
            except LogError:
                if not is_error(cells[i]):
                    raise
                self._add_error(line, i, cells[i])
                values.append(math.nan)
        return values

    def _add_error(self, line: int, at: int, cell: str) -> None:
        name = self._table.header[at]
        if cell == UNCALCULATED:
            self._mends.add(Fault.FORMULA, line, f"line {line}: {uncalculated(name)}")
        else:
            problem = f"line {line}: column {name!r} has the error {shown(cell)!r}"
            self._mends.add(Fault.ERROR_CELL, line, problem)

    def without_footer(self, rows: list[Row], ended: bool) -> list[Row]:
        """Return the last rows, less totals and a line that was cut as it was written."""
        end = len(rows)
        while end > 1 and self._is_footer(rows[end - 1][1]):
            end -= 1
        if end == 1 and len(rows) > 2:  # they are the rule, so reading them must say why
            return rows
        if end < len(rows):
            self._mends.add(Fault.FOOTER, rows[end][0], count=len(rows) - end)
        elif end > 2 and self._is_cut([cells for _, cells in rows], ended):
            end -= 1
            self._mends.add(Fault.CUT, rows[end][0])
        return rows[:end]

    def _is_footer(self, cells: list[str]) -> bool:
        own = cells[self._table.stamped :]
        labels = {cell for row in self._table.sample[:3] for cell in row}
        if any(_TOTAL.fullmatch(cell) and cell not in labels for cell in own):
            return True
        lead = cells[self._clock :][:1] if self._clock is not None else []
        if self._clock is None and min(self._columns) == 0:
            return not is_missing(cells[0]) and bool(re.match(r"\s*[^\W\d]", cells[0]))
        untimed = bool(lead) and not re.search(r"\d", lead[0]) and lead != ['"']
        return untimed or not any(re.match(r'\W*\d|"$', c) or is_missing(c) for c in own)

    def _is_cut(self, rows: list[list[str]], ended: bool) -> bool:
        *before, last = rows
        if len(last) < min(len(before[-1]), self._needed if ended else self._width):
            return True
        at = len(last) - 1
        if ended or at not in (*self._columns, self._clock) or at >= len(before[-1]):
            return False
        if len(last[at].strip()) >= len(before[-1][at].strip()) or not last[at].strip():
            return False
        # The file ends within a cell that is shorter than the one above: is its value out of line?
        numbers = Numbers(self._table.delimiter, self._request.decimal)
        try:
            recent = [numbers.read(row[at], 0, "") for row in rows if at < len(row)]
        except LogError:
            return True
        stored = self._values[self._columns.index(at)][-1000:] if at in self._columns else []
        jumps = np.nan_to_num(np.abs(np.diff([*stored, *recent])))
        return len(jumps) >= 20 and bool(jumps[-1] > 2 * jumps[:-1].max())

    def finish(self) -> Columns:
        """Return the columns, if the log as a whole can be trusted."""
        self._mends.check(self._seen)
        count = len(self._lines)
        if count < 2:
            below = f" after the header on {self._table.where}" * (self._table.where != "it")
            raise LogError(f"it has {count} rows of data{below}")
        self._numbers.finish()
        values = [np.frombuffer(stored) for stored in self._values]
        if count > 10 and all(map(_ends_with_sum, values)) and any(map(_ends_beyond, values)):
            count -= 1
            self._mends.add(Fault.FOOTER, self._lines[count])
        lines = np.frombuffer(self._lines, dtype=np.uintc)[:count]
        try:
            clock = self._times.clock(count) if self._times else None
        except LogError as error:
            raise LogError(f"line {lines[0]}: {error}") from None
        rough = self._table.stamped and self._clock == 0
        return Columns([column[:count] for column in values], clock, lines, rough)


def _ends_with_sum(column: Array) -> bool:
    return math.isclose(column[-1], column[:-1].sum(), rel_tol=1e-4)


def _ends_beyond(column: Array) -> bool:
    return bool(abs(column[-1]) > 3 * np.abs(column[:-1]).max())
