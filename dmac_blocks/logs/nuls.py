"""Take the NUL bytes out of a terminal's capture.

A board sends them as it resets, or after each string. They also stand in for what was lost, and
then a part of a number looks like a whole one. Only the file's habit tells the two apart.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from . import splitting
from .faults import Fault, LogError, Mends

_SURVEYED = 2000  # lines with digits, from which the habit is learnt
_RECORDS = 10  # on one line, that show NULs to stand for its newlines
_RUN = re.compile(r"\0+")
_DIGIT = re.compile(r"\d")
_SPLICE = re.compile(r"[\d.+-]\0[\d.]")
_WITHIN_ROW = re.compile(r"[\d\s.,;|+-]")
_BEFORE_CELL = re.compile(r"[,;|\t]|(?<=\d) ")
Place = tuple[str, int]  # a kind of place for NULs in a line, and a length or count that fixes it


def _number(marks: str) -> re.Pattern[str]:
    """Return the pattern of a number, or of its start, that may hold these further marks."""
    return re.compile(rf"(?<![\w.])[+-]?[.{marks[:1]}]?\d[\d.'’{marks}]*(?:[eE][+-]?\d*)?")


_PLAIN, _WITH_COMMAS, _WITH_SPACES = _number(""), _number(","), _number(", \xa0\u202f")


class Habit(NamedTuple):
    """Where most of a file's lines have NULs, and what parts their cells."""

    places: frozenset[Place]
    delimiter: str


def check_newlines(piece: str) -> None:
    """Refuse a text that is mostly one line of records with NULs between them."""
    longest = max(piece.split("\n"), key=lambda line: len(line) - line.count("\0"))
    records = [part for part in _RUN.split(longest) if _DIGIT.search(part)]
    if len(records) >= _RECORDS and 2 * sum(map(len, records)) > len(piece) - piece.count("\0"):
        raise LogError("its records are separated by NUL bytes; replace those with newlines")


def habit_of(lines: Iterable[str]) -> Habit:
    """Return the habit of a file's first lines. If NULs spoil most of those, refuse it."""
    numeric = (entry for entry in _numbered(lines) if _DIGIT.search(entry[2]))
    sample = list(islice(numeric, _SURVEYED))
    counts = Counter(
        place
        for _, above, line in sample
        for place in {p for run in _RUN.finditer(line) for p in _places(run, above)}
    )
    usual = frozenset(place for place, count in counts.items() if count > max(len(sample) / 2, 1))
    habit = Habit(usual, splitting.delimiter_of([line.replace("\0", "") for *_, line in sample]))
    spoilt = [n for n, above, line in sample if _mended(line, above, habit) is not None]
    if len(spoilt) > max(len(sample) / 2, 1):
        raise LogError(f"{_problem(spoilt[0])}, as most lines do")
    return habit


def without_nuls(lines: Iterable[str], habit: Habit, mends: Mends) -> Iterator[str]:
    """Yield the lines without NULs. A number that they may have cut or moved becomes a hole."""
    for number, above, line in _numbered(lines):
        if "\0" not in line:
            yield line
        elif (mended := _mended(line, above, habit)) is None:
            mends.add(Fault.NUL, number)
            yield line.replace("\0", "")
        else:
            mends.add(Fault.NUL_IN_NUMBER, number, _problem(number))
            yield mended


def _problem(line: int) -> str:
    return f"line {line} has NUL bytes in a number"


def _numbered(lines: Iterable[str]) -> Iterator[tuple[int, str, str]]:
    """Yield each line after its number and the line above."""
    for number, (above, line) in enumerate(pairwise(chain([""], lines)), 1):
        yield number, above, line


def _places(run: re.Match[str], above: str) -> list[Place]:
    """Return the habits that a run of NULs could belong to."""
    line, (start, end) = run.string, run.span()
    if start == 0:  # it ends the string above, or fills that string's buffer
        return [("start", end), ("buffer", len(above.lstrip("\0")) + end)]
    if line[end : end + 1] in ("", "\n"):
        return [("end", end - start)]
    if end - start > 1 or _SPLICE.match(line, start - 1):
        return []
    side = "after" if _DIGIT.match(line, start - 1) else "before"
    return [(side, len(_BEFORE_CELL.findall(line, 0, start)))]


def _mended(line: str, above: str, habit: Habit) -> str | None:
    """Return the line with holes from its first stray NULs on, or None if no number is there.

    The NULs may hide delimiters and newlines, so the later numbers may be of other cells.
    """
    for run in _RUN.finditer(line):
        opens_text = run.start() == 0 and not _WITHIN_ROW.match(line, run.end())
        if not opens_text and habit.places.isdisjoint(_places(run, above)):
            break
    else:
        return None
    text, at = line.replace("\0", ""), run.start() - line.count("\0", 0, run.start())
    if habit.delimiter not in (",", splitting.SPACES):
        number = _WITH_SPACES
    elif habit.delimiter != "," or text.count('"', 0, at) % 2 or splitting.pairs(text):
        number = _WITH_COMMAS
    else:
        number = _PLAIN
    mended = number.sub(lambda found: "nan" if found.end() >= at else found[0], text)
    return None if mended == text else mended
