"""What is wrong with a log: the error that refuses it, and the tally of what was mended."""

from __future__ import annotations

from collections import Counter
from enum import Enum


class LogError(ValueError):
    """A log that cannot be read; the message names the line and the cause."""


class Fault(Enum):
    """The kinds of imperfect row, each with what is done about it."""

    REPEATED = "rows dropped for a later one at the same time"
    LATE = "late or early samples taken as on time"
    CUT = "cut last line dropped"
    FOOTER = "totals or other rows dropped from the end"
    SHORT = "rows with absent cells, read as holes"
    ERROR_CELL = "spreadsheet error cells read as holes"
    FORMULA = "formulas with no stored values, read as holes"
    TEXT = "lines of text skipped"
    GARBLED = "unreadable rows left out"
    UNUSED = "rows that lack only cells of unused columns"
    UNSHARED = "samples dropped from the ends, where a signal lacks them"
    NUL = "lines from which NUL bytes were dropped"
    NUL_IN_NUMBER = "lines with NUL bytes in a number, read as a hole"


_UNLIMITED = (Fault.CUT, Fault.FOOTER, Fault.UNUSED, Fault.UNSHARED, Fault.NUL)


def shown(cell: str) -> str:
    """Return the start of a cell, fit to print."""
    return "".join(c if c.isprintable() else "?" for c in cell[:40])


class Mends:
    """Counts the imperfect rows of a log, and refuses it when they are many."""

    def __init__(self, place: str = "line") -> None:
        self.place = place  # what the rows are numbered as
        self._counts: Counter[Fault] = Counter()
        self._first: dict[Fault, tuple[int, str]] = {}

    def add(self, fault: Fault, line: int, message: str = "", count: int = 1) -> None:
        """Count rows from `line` on; `message` is the error, should they prove too many."""
        self._counts[fault] += count
        self._first.setdefault(fault, (int(line), message))

    def check(self, rows: int) -> None:
        """Refuse a log of this many rows if any fault is too common."""
        for fault in sorted(self._first, key=self._first.__getitem__):
            count = self._counts[fault]
            if fault not in _UNLIMITED and count > allowed(fault, rows):
                many = f" ({count:,} such rows are too many to mend)" if count > 1 else ""
                raise LogError(self._first[fault][1] + many)

    def notes(self) -> list[str]:
        """Return a line for each kind of fault."""
        return [
            f"{fault.value}: {self._counts[fault]:,}, first at {self.place} {line}"
            for fault, (line, _) in self._first.items()
        ]


def allowed(fault: Fault, rows: int) -> int:
    """Return how many rows may have a fault. Fewer may be garbled: that hints at a misreading."""
    return rows // 100 if fault is Fault.GARBLED else max(min(3, rows // 3), rows // 20)
