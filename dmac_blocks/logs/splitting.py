"""Split lines of text into cells: by a delimiter, by spaces, or as `name:value` pairs."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from .cells import is_error, is_value
from .faults import LogError
from .names import find, tidy
from .table import Row

DELIMITERS = (",", ";", "\t", "|")
SPACES = " "
STAMP = re.compile(r"\s*(?:(\d\d:\d\d:\d\d[.,:]\d+) ?-?> ?|\[([\d /-]*\d:\d\d:[\d.,:]+)\] ?)")
_COMMENT = re.compile(r'[ "]*(#|//|%)')
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+ [AP]M\b|\S+')
_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?(?:\([^()]*\)|\[[^\[\]]*\]))?\S*|\S+')
_PAIR = re.compile(
    r"(?<!\w)([^\W\d][^:=,;|\t]{0,60}?)(?!(?<=\d):\d\d:) *[:=]\s*"  # but not a time of day
    r"([+-]?(?:\d*[.,]?\d+(?:[eE][+-]?\d+)?(?:[.,:]\d+)*|nan|inf|ovf))(?:[^\W\d]{0,3}\b(?![:=]))?"
)


def is_comment(line: str) -> bool:
    """Tell a comment from a row, which may start with a spreadsheet's error value."""
    if not _COMMENT.match(line):
        return False
    first, *rest = re.split(r"[,;|\t]", line)
    is_row = first.strip('" \n') == "#N/A" or is_error(first.strip('" '))
    return not (is_row and any(is_value(cell.strip('"')) or is_error(cell) for cell in rest))


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    if delimiter == SPACES:
        plain = '"' not in line and ":" not in line
        return line.split() if plain else [word.strip('"') for word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, StopIteration):
        return []


def headings(line: str, delimiter: str, width: int = 0) -> list[str]:
    """Return the cells of a line as names. Between spaces, there should be `width` of them."""
    bare = re.sub(r"^\s*(#+|//|%)", "", line)  # numpy.savetxt comments its header out
    if delimiter != SPACES:
        return [tidy(cell) for cell in split(bare, delimiter)]
    wide = re.split(r"\s{2,}", bare.strip())
    return [tidy(c.strip('"')) for c in (wide if len(wide) == width else _HEADING.findall(bare))]


def delimiter_of(lines: Sequence[str]) -> str:
    """Return the delimiter of some lines of data, most of which it must split into numbers."""

    def score(delimiter: str) -> int:
        rows = (split(line, delimiter) for line in lines)
        return sum(
            any(is_value(cell) and " " not in cell.strip() for cell in row)
            for row in rows
            if len(row) > 1 and not any(re.fullmatch(r"[\d.,e+-]+ +[\d.,e +-]+", c) for c in row)
        )

    scores = {delimiter: score(delimiter) for delimiter in (";", "\t", "|", ",", SPACES)}
    return next((d for d, n in scores.items() if n and n >= 0.8 * max(scores.values())), ",")


def rows(lines: Iterable[str], delimiter: str, first: int) -> Iterator[Row]:
    """Yield the rows that are neither empty nor comments; the lines are numbered from `first`."""
    kept = ("\n" if line[:1] in '#/% "' and is_comment(line) else line for line in lines)
    if delimiter == SPACES:
        yield from ((n, split(text, SPACES)) for n, text in enumerate(kept, first) if text.strip())
        return
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first
    try:
        for row in reader:
            if row and (row[0].strip() or any(map(str.strip, row))):
                yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        if "end of data" not in str(error) or line + 1 != first + reader.line_num:
            raise LogError(f"line {line} is not valid CSV ({error}); check its quotes") from None
        yield line, ['"']  # the last line is cut inside its quotes


def unstamped(line: str) -> tuple[str, str]:
    """Return a serial monitor's stamp, and the rest of the line."""
    match = STAMP.match(line)
    return (match[1] or match[2], line[match.end() :]) if match else ("", line)


def stamped_rows(lines: Iterable[str], delimiter: str, first: int) -> Iterator[Row]:
    """Yield rows whose first cell is the serial monitor's stamp."""
    for number, (stamp, text) in enumerate(map(unstamped, lines), first):
        if text.strip() and not is_comment(text):
            yield number, [stamp, *split(text, delimiter)]


def pairs(text: str) -> dict[str, str]:
    """Return the `name:value` or `name=value` pairs of a line."""
    return {name.strip("\"' "): value for name, value in _PAIR.findall(text.replace('"', ""))}


def pair_names(keys: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the keys as names; in `T: 20 °C Q: 5`, the unit of T is no part of Q's name."""
    lacking = [name for name in wanted if not find(name, keys)]
    ends = [key.rpartition(" ")[2] for key in keys]
    return [
        end if any(find(name, [end]) for name in lacking) else tidy(key)
        for key, end in zip(keys, ends, strict=True)
    ]


def pair_rows(
    lines: Iterable[str], keys: Sequence[str], *, stamped: bool, merge: bool
) -> Iterator[Row]:
    """Yield a row for each line of pairs or, to `merge`, for the lines until a name repeats."""
    held: dict[str, str] = {}
    start, stamp = 0, ""

    def row() -> Row:
        cells = [held.get(key, "") for key in keys]
        while cells and not cells[-1]:
            cells.pop()
        return start, [stamp] * stamped + cells

    for number, (received, text) in enumerate(map(unstamped, lines), 1):
        if not text.strip() or is_comment(text):
            continue
        found = {key: value for key, value in pairs(text).items() if key in keys}
        if held and (not merge or found.keys() & held.keys()):
            yield row()
            held = {}
        if not found and start and not merge:
            yield number, [received] * stamped + [text.strip()]
        if found and not held:
            start, stamp = number, received
        held |= found
    if held:
        yield row()
