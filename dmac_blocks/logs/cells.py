"""Read a log's cells as numbers and as times."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
from dateutil import parser as dates

from ..numerics.kernels import Array
from .text import LogError

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]\d+)?")
_UNCLEAR = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)[ ,T]+(.*)")


class Numbers:
    """Reads the numbers of one file, which must agree on a decimal mark.

    `1,234` alone could be either of two numbers. It is read with the comma as the decimal mark,
    and `finish` refuses the file unless some other cell has shown that to be right.
    """

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._delimiter, self._decimal = delimiter, decimal
        self._first: dict[str, tuple[int, str]] = {}  # by mark: the first cell that used it
        self._certain: set[str] = set()

    def read(self, cell: str, line: int, column: str) -> float:
        """Return the cell's value, or NaN if it is empty."""
        if "." in self._certain and self._decimal != "," and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = cell.strip().replace("\u2212", "-")
        if text.casefold() in _MISSING:
            return math.nan
        text = self._ungrouped(text)
        for mark in ".,":
            if mark in text:
                self._first.setdefault(mark, (line, text))
                if not _UNCLEAR.fullmatch(text):
                    self._certain.add(mark)
        try:
            if "_" in text or (self._decimal == "," and "." in text):
                raise ValueError
            return float(text if self._decimal == "." else text.replace(",", "."))
        except ValueError:
            raise LogError(
                f"line {line}: {cell[:40]!r} in column {column!r} is not a number"
            ) from None

    def _ungrouped(self, text: str) -> str:
        """Drop thousands separators where they cannot be a decimal mark."""
        match = _GROUPED.fullmatch(text)
        if match is None or (match[3] or " ")[0] == match[1] != " ":
            return text
        unclear = _UNCLEAR.fullmatch(text) and self._decimal in (None, match[1])
        return text if unclear else text.replace(match[1], "")

    def finish(self) -> None:
        """Refuse a file whose decimal mark is mixed or unclear."""
        if self._decimal is not None:
            return
        advice = "say which is the decimal mark, with decimal='.' or decimal=','"
        if len(self._first) == 2:
            (a, first), (b, second) = sorted(self._first.values())
            raise LogError(f"line {b} has {second!r}, but line {a} has {first!r}; {advice}")
        usual = "," if self._delimiter == ";" else "."
        for mark, (line, text) in self._first.items():
            if mark != usual and mark not in self._certain:
                raise LogError(f"line {line}: {text!r} can be read in two ways; {advice}")


class Times:
    """Collects a time column of numbers, clock times or dates with times, as seconds."""

    def __init__(self, numbers: Numbers, column: str, unit: float) -> None:
        self._numbers, self._column, self._unit = numbers, column, unit
        self._read: Callable[[str, int], None] | None = None
        self._origin: datetime | None = None
        # The seconds if dates are day first, and if they are month first.
        self._seconds = array("d"), array("d")

    def add(self, cell: str, line: int) -> None:
        """Take the next cell; the first decides the column's form."""
        cell = cell.strip()
        if not cell:
            raise LogError(f"line {line} has no time in column {self._column!r}")
        if self._read is None:
            self._read = self._stamp if ":" in cell else self._number
            self._read = self._clock if _CLOCK.fullmatch(cell) else self._read
        try:
            self._read(cell, line)
        except LogError:
            raise
        except (ValueError, OverflowError, TypeError):
            raise LogError(
                f"line {line}: {cell[:40]!r} in column {self._column!r} is not a time in the "
                "form of the first row's"
            ) from None

    def seconds(self) -> Array:
        """Return the times. Of two readings of the dates, the one that spans less is right."""
        readings = [np.array(values) for values in self._seconds if len(values)]
        times = min(readings, key=lambda t: np.nan_to_num(np.abs(np.diff(t)).sum(), nan=np.inf))
        if self._read == self._clock:  # past midnight
            times[1:] += 86400.0 * np.cumsum(np.diff(times) < -43200.0)
        return np.asarray(times)

    def _number(self, cell: str, line: int) -> None:
        if not math.isfinite(value := self._numbers.read(cell, line, self._column)):
            raise ValueError
        self._seconds[0].append(value * self._unit)

    def _clock(self, cell: str, line: int) -> None:
        match = _CLOCK.fullmatch(cell)
        if match is None:
            raise ValueError
        if match[3] is None:
            raise LogError(f"line {line}: {cell!r} could be hours or minutes; write h:mm:ss")
        seconds = float(match[3].replace(",", "."))
        self._seconds[0].append(3600.0 * int(match[1]) + 60.0 * int(match[2]) + seconds)

    def _stamp(self, cell: str, line: int) -> None:
        match = _DATE.fullmatch(cell)
        if match is None:
            self._seconds[0].append(self._since(_moment(cell)))
            return
        year = int(match[3]) + 2000 * (len(match[3]) == 2)
        clock, valid = _moment(f"2000-01-01 {match[4]}"), False
        for (day, month), values in zip(((1, 2), (2, 1)), self._seconds, strict=True):
            try:
                moment = clock.replace(year, int(match[month]), int(match[day]))
                values.append(self._since(moment))
                valid = True
            except ValueError:
                values.append(math.nan)
        if not valid:
            raise ValueError

    def _since(self, moment: datetime) -> float:
        self._origin = self._origin or moment
        return (moment - self._origin).total_seconds()


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if ":" not in text:
            raise
        moment = dates.parse(text, default=datetime(2000, 1, 1))
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
