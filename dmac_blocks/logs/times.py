"""Read a column of numbers, clock times or dates as seconds."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from dateutil import parser as dates

from ..numerics.kernels import Array
from . import units
from .cells import Numbers, plain
from .faults import LogError, shown

_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d?):(\d\d?(?:[.,]\d+|:\d{3})?)")
_SHORT_CLOCK = re.compile(r"(\d+):(\d\d)([.,]\d+)?")
_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)[ ,T]+(.*)")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_NO_DATE = datetime(2000, 1, 1, tzinfo=UTC)


class Clock(NamedTuple):
    """A log's times in seconds, the unit that they were written in, and how that is known."""

    seconds: Array
    unit: str
    description: str


def from_numbers(values: Array, name: str, unit: str, given: str | None) -> Clock:
    """Convert a column of numbers in place, by the unit `given`, or stated, or evident."""
    if given in units.CLOCK_FORMS:
        raise LogError(f"time_unit is {given!r}, but column {name!r} holds plain numbers")
    if given is not None:
        used, why = given, "as given"
    elif stated := units.stated(name, unit):
        used, why = stated, "as labelled"
    elif unix := units.of_unix_time(values[0]):
        used, why = unix, "as Unix time"
        if unix == "s" and np.median(np.diff(values[:1000])) >= 1000:  # or a board's micros()
            why += " (if it is not, give time_unit)"
    elif _looks_like_days(values):
        raise LogError(
            f"{values[0]:.10g} may be a spreadsheet's day number; give time_unit, or write the "
            f"unit in the header, as '{name} (d)' or '{name} (s)'"
        )
    elif _looks_like_packed_clock(values):
        raise LogError(
            f"column {name!r} looks like clock times written as HHMMSS; write them as HH:MM:SS, "
            "or give time_unit if they are plain numbers"
        )
    else:
        used, why = "s", "assumed (if not, give time_unit)"
    values -= values[0]
    values *= units.SECONDS[used]
    return Clock(values, used, f"column {name!r}, in {used}, {why}")


def _looks_like_packed_clock(times: Array) -> bool:
    """Tell whether the times step unevenly as numbers, but evenly when read as HHMMSS."""
    first = times[:1000]
    hours, minutes, seconds = first // 10_000, first // 100 % 100, first % 100
    if len(first) < 3 or not np.all((first >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)):
        return False
    steps = np.diff(3600 * hours + 60 * minutes + seconds)
    return bool(np.ptp(steps) < 0.5 * steps.min() < np.ptp(np.diff(first)))


def _looks_like_days(times: Array) -> bool:
    """Tell whether the times are recent day numbers, at steps that are round only in seconds."""

    def is_round(value: float) -> bool:
        return abs(float(f"{value:.2g}") - value) < 2e-3 * value

    step = float(np.median(np.diff(times[:1000])))
    return 36_000 < times[0] < 60_000 and 0 < step < 0.05 and not is_round(step)


class Times:
    """Collects the cells of a time column; a `sample` of them decides its form."""

    def __init__(
        self, name: str, unit: str, given: str | None, sample: Sequence[str], numbers: Numbers
    ) -> None:
        self._name, self._unit, self._given, self._numbers = name, unit, given, numbers
        cells = [plain(cell) for cell in sample if cell.strip()]
        short = [match for cell in cells if (match := _SHORT_CLOCK.fullmatch(cell))]
        clocks = len(short) + sum(bool(_CLOCK.fullmatch(cell)) for cell in cells)
        stamps = sum(":" in cell or bool(_ISO_DAY.fullmatch(cell)) for cell in cells)
        self._form = "numbers" if 2 * stamps <= len(cells) else "dates and times"
        if 2 * clocks > len(cells):
            self._form = "h:mm:ss"
        if 2 * len(short) > len(cells):
            said = "mm:ss" if any(match[3] for match in short) else given or units.known(unit)
            if said not in units.CLOCK_FORMS:
                raise LogError(
                    f"{short[0][0]!r} in column {name!r} could be hours or minutes; "
                    "give time_unit as 'h:mm' or 'mm:ss'"
                )
            self._form = said
        self._origin: datetime | None = None
        # The seconds if dates are day first, and if they are month first.
        self._readings = array("d"), array("d")

    def add(self, cell: str, line: int) -> None:
        """Take the next cell; one that is refused leaves no trace."""
        cell = plain(cell)
        if not cell:
            raise LogError(f"line {line} has no time in column {self._name!r}")
        try:
            if self._form == "numbers":
                if not math.isfinite(value := self._numbers.read(cell, line, self._name)):
                    raise ValueError
                self._readings[0].append(value)
            elif self._form == "dates and times":
                self._stamp(cell)
            else:
                self._readings[0].append(self._clock(cell))
        except (ValueError, OverflowError, TypeError):
            raise LogError(
                f"line {line}: {shown(cell)!r} in column {self._name!r} is not a time in the "
                "form of the other rows'"
            ) from None

    def add_plain(self, cells: Sequence[str]) -> None:
        """Take many cells at once, or raise ValueError and take none."""
        if self._form == "dates and times":
            moments = [_aware(datetime.fromisoformat(cell)) for cell in cells]
            seconds = array("d", map(self._since, moments))
            for values in self._readings:
                values.extend(seconds)
            return
        if self._form != "numbers":
            raise ValueError
        values = self._numbers.read_plain(cells)
        if not math.isfinite(sum(values)):
            raise ValueError
        self._readings[0].extend(values)

    def values(self) -> Array:
        """Return the times. Of two readings of the dates, the one that spans less is right."""
        times, other = (np.frombuffer(values) for values in self._readings)
        if len(other):
            times = min(times, other, key=lambda t: np.nan_to_num(_travel(t), nan=np.inf))
        if self._form != "numbers" and (self._origin or _NO_DATE).date() == _NO_DATE.date():
            period = 3600.0 if self._form == "mm:ss" else 86400.0  # past the hour, or midnight
            times = times + period * np.cumsum(np.diff(times, prepend=times[:1]) < -period / 2)
        return times

    def clock(self, rows: int) -> Clock:
        """Return the times of the first rows, in seconds."""
        values = self.values()[:rows]
        if self._form == "numbers":
            return from_numbers(values, self._name, self._unit, self._given)
        return Clock(values, "s", f"column {self._name!r}, as {self._form}, in s")

    def _clock(self, cell: str) -> float:
        if match := _CLOCK.fullmatch(cell):
            hours = 24 * int(match[1] or 0) + int(match[2])
            return 3600.0 * hours + 60.0 * int(match[3]) + float(re.sub("[,:]", ".", match[4]))
        match = _SHORT_CLOCK.fullmatch(cell)
        if match is None or self._form == "h:mm:ss":
            raise ValueError
        value = 60.0 * int(match[1]) + float(match[2] + (match[3] or "").replace(",", "."))
        return 60.0 * value if self._form == "h:mm" else value

    def _stamp(self, cell: str) -> None:
        match = _DATE.fullmatch(cell)
        if match is None:
            readings = [self._since(_moment(cell))] * 2
        else:
            year = int(match[3]) + 2000 * (len(match[3]) == 2)
            clock, readings = _moment(f"2000-01-01 {match[4]}"), []
            for day, month in ((1, 2), (2, 1)):
                try:
                    moment = clock.replace(year, int(match[month]), int(match[day]))
                    readings.append(self._since(moment))
                except ValueError:
                    readings.append(math.nan)
            if all(map(math.isnan, readings)):
                raise ValueError
        for values, reading in zip(self._readings, readings, strict=True):
            values.append(reading)

    def _since(self, moment: datetime) -> float:
        self._origin = self._origin or moment
        return (moment - self._origin).total_seconds()


def _travel(times: Array) -> float:
    return float(np.abs(np.diff(times)).sum())


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if ":" not in text:
            raise
        moment = dates.parse(text, default=_NO_DATE.replace(tzinfo=None))
    return _aware(moment)


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
