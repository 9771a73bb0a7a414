"""Read a log's cells as numbers."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Sequence

from .faults import LogError, shown

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]\d+)?")
_UNCLEAR = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {0x2212: "-"} | {code + 0xFEE0: chr(code) for code in b"+,-.0123456789"}  # and wide forms
_ERROR = re.compile(r"#[^\W\d_][\w/ ¡¿]*[!?]|#[¡¿].*|#N/?[VDB]|#{3,}|Err:\d+")
_VALUE = re.compile(r"\s*[+\-\u2212]?[.,]?\d(?:[\d.,:/+\-eETZ '\u00a0\u202f]|[AP]M|UTC)*\s*")


def plain(cell: str) -> str:
    """Return a cell without padding, and with ASCII digits and signs."""
    return cell.strip() if cell.isascii() else cell.strip().translate(_PLAIN)


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number or a time."""
    return bool(_VALUE.fullmatch(plain(cell)))


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    text = cell.strip().casefold()
    return text in _MISSING or text.lstrip("+-") in ("nan", "inf") or is_error(cell)


def is_error(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's error value, such as `#DIV/0!`."""
    return bool(_ERROR.fullmatch(cell.strip()))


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
        text = plain(cell)
        if text.casefold() in _MISSING:
            return math.nan
        text = self._ungrouped(text)
        try:
            if "_" in text or (self._decimal == "," and "." in text):
                raise ValueError
            value = float(text if self._decimal == "." else text.replace(",", "."))
        except ValueError:
            raise LogError(
                f"line {line}: {shown(cell)!r} in column {column!r} is not a number"
            ) from None
        for mark in ".,":
            if mark in text:
                self._first.setdefault(mark, (line, text))
                if not _UNCLEAR.fullmatch(text):
                    self._certain.add(mark)
        return value

    def read_plain(self, cells: Sequence[str]) -> array[float]:
        """Return the values of many cells at once; raise ValueError if any needs `read`."""
        joined = "".join(cells)
        settled = "." in self._certain and self._decimal != ","
        if "_" in joined or ("." in joined and not settled):
            raise ValueError
        if "," in self._certain and self._decimal != "." and "." not in joined:
            cells = [cell.replace(",", ".") for cell in cells]
        return array("d", map(float, cells))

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
