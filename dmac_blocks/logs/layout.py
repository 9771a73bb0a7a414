"""Find the table in a log's text: its delimiter, its header and units, and its first row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from . import splitting, units
from .cells import is_missing, is_value
from .faults import LogError
from .names import column, find, long_format, position, split_unit, tidy
from .splitting import DELIMITERS, SPACES, headings, is_comment, split
from .table import Row, Table, no_column

HEADER_LINES = 200
_BELOW = 3  # rows of units and the like that may part a header from its data
_INTERVAL = re.compile(
    r'\W*(?:Delta_X|Sample Interval|Sampling Period)"?[\s:,;"]+(\d[\d.,]*?(?:e[+-]?\d+)?)'
    r'"?(?: ?([a-zμµ]+))?(?:[\t;"]|,(?!\d+[\t\n])|\s*$)',
    re.IGNORECASE,
)


class _Header(NamedTuple):
    names: list[str]
    line: int  # also the number of lines to skip
    delimiter: str
    named: bool = True


def open_table(lines: Iterator[str], wanted: Sequence[str]) -> Table:
    """Return the table that has the wanted columns, by name or by position."""
    head = [line.lstrip("\ufeff") for line in islice(lines, HEADER_LINES + 20)]
    filled = [line for line in head if line.strip()]
    if not filled:
        raise LogError("it is empty")
    stamped = 2 * sum(bool(splitting.STAMP.match(line)) for line in filled) > len(filled)
    bare = [splitting.unstamped(line)[1] for line in head] if stamped else head
    stamp = ["serial monitor's stamp"] * stamped
    keys, merge = _keys(bare)
    if keys and not _by_name(bare, wanted, ","):
        rows = splitting.pair_rows(chain(head, lines), keys, stamped=stamped, merge=merge)
        names = stamp + splitting.pair_names(keys, wanted)
        return Table(names, _units(names), [], rows, stamped=stamped).take_sample()
    data = [line for line in bare if line.strip() and not is_comment(line)]
    delimiter = splitting.delimiter_of(data[-20:])
    header = _by_name(bare, wanted, delimiter) or _by_position(bare, wanted, delimiter)
    if header is None:
        raise _not_found(bare, wanted, delimiter)
    read = splitting.stamped_rows if stamped else splitting.rows
    rows = read(chain(head[header.line :], lines), header.delimiter, header.line + 1)
    names, where = stamp + header.names, f"line {header.line}" if header.named else "it"
    table = Table(names, _units(names), [], rows, where, header.delimiter, header.named, stamped)
    table.interval = _interval(bare[: header.line])
    if any("End_of_Header" in line for line in bare[: header.line]) and names[-1] == "Comment":
        names[-1] = ""  # LabVIEW writes no cell for it
    return (_below_units(table) if header.named else table).take_sample()


def _units(names: list[str]) -> list[str]:
    return [split_unit(name)[1] for name in names]


def _keys(lines: list[str]) -> tuple[list[str], bool]:
    """Return the names of a log of pairs, and whether a sample takes several lines."""
    found = [
        splitting.pairs(line[:2000]) for line in lines if line.strip() and not is_comment(line)
    ]
    counts = Counter(key for pairs in found for key in pairs)
    keys = [key for key, count in counts.items() if count >= max(2, len(found) / 20)]
    whole = [[key for key in pairs if key in keys] for pairs in found]
    if 2 * sum(map(bool, whole)) <= len(found):
        return [], False
    longest = max(whole, key=len)
    merge = len(longest) < len(keys)
    return keys if merge else longest, merge


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_value, filled)) >= len(filled)


def _by_name(lines: list[str], wanted: Sequence[str], usual: str) -> _Header | None:
    """Find the line that holds the wanted names. Of several, take the one next to the data."""
    found: list[tuple[tuple[bool, bool], _Header]] = []
    words = [name for name in wanted if position(name) is None]
    for at, line in enumerate(lines[:HEADER_LINES]):
        if not line.strip():
            continue
        below = list(
            islice((t for t in lines[at + 1 :] if t.strip() and not is_comment(t)), _BELOW)
        )
        width = next((len(c) for t in below if _is_data(c := split(t, usual))), 0)
        for delimiter in (*sorted(DELIMITERS, key=line.count, reverse=True), SPACES):
            names = headings(line, delimiter, width)
            if not all(find(name, names) for name in words or wanted):
                continue
            if not words and not _names_are_numbers(names, wanted, at, below):
                continue
            if len(names) == width and not any(len(split(t, delimiter)) > 1 for t in below):
                delimiter = usual  # the header is written in another way than the data
            elif delimiter == SPACES and (len(names) != width or usual != SPACES):
                continue
            if _repeats(lines[at:], delimiter, words):
                break
            near = any(_is_data(split(text, delimiter)) for text in below)
            timed = any(units.likeness(name, "") for name in names)
            found.append(((near, timed), _Header(names, at + 1, delimiter)))
            break
        if found and all(map(is_value, split(line, usual))):
            break
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _names_are_numbers(names: list[str], wanted: Sequence[str], at: int, below: list[str]) -> bool:
    """Tell a header such as `x-axis,1,2` or `101,102` from a row of data with those values."""
    filled = [name for name in names if name]
    if not all(is_value(name) or is_missing(name) for name in filled):
        return bool(units.likeness(filled[0], "")) or (at == 0 and not _is_data(filled[:1]))
    counts = filled == [str(i) for i in range(len(filled))] and "." in "".join(below[:1])
    return at == 0 and (counts or any(column(name, [""] * len(names)) is None for name in wanted))


def _repeats(lines: list[str], delimiter: str, names: Sequence[str]) -> tuple[str, int] | None:
    """Return a name that is a value in several rows of data, and the column that it is in."""
    for name in names:
        rows = (split(line, delimiter) for line in lines if name.casefold() in line.casefold())
        places = Counter(i for row in rows if any(map(is_value, row)) for i in find(name, row))
        for at, count in places.most_common(1):
            if count > 2 and find(name, split(lines[0], delimiter))[:1] in ([], [at]):
                first = split(lines[0], delimiter)
                if not find(name, first) or any(map(is_value, first)):
                    return name, at
    return None


def _first_row(lines: list[str], delimiter: str) -> tuple[int, int] | None:
    """Return the index of the first line that is shaped as the data are, and their width."""
    rows = {
        at: cells
        for at, line in enumerate(lines)
        if not is_comment(line) and _is_data(cells := split(line, delimiter))
    }
    if not rows:
        return None
    shapes = {at: (len(c), is_value(c[0]) or is_missing(c[0])) for at, c in rows.items()}
    width, numeric = Counter(shapes.values()).most_common(1)[0][0]
    return next(at for at, (n, v) in shapes.items() if n >= width and v >= numeric), width


def _by_position(lines: list[str], wanted: Sequence[str], delimiter: str) -> _Header | None:
    """Find the data's first row, and the header above it if there is one."""
    start = _first_row(lines, delimiter)
    if start is None or any(position(name) is None for name in wanted):
        return None
    first, width = start
    header = _Header([str(i + 1) for i in range(width)], first, delimiter, named=False)
    for at in [at for at in range(first) if lines[at].strip()][:-3:-1]:
        names = headings(lines[at], delimiter, width)
        if sum(map(bool, names[width:])) > 2 or len(names) < width or _is_data(names[:width]):
            break
        if 2 * sum(map(bool, names)) <= width:
            break  # a title, padded by a spreadsheet
        if header.named and not any(map(units.known, header.names)):
            break  # the line below is the header, not a row of units
        header = _Header(names, at + 1, delimiter)
    return header


def _not_found(lines: list[str], wanted: Sequence[str], usual: str) -> LogError:
    words = [name for name in wanted if position(name) is None]
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    if filled and (repeat := _repeats(filled, usual, words)):
        top = headings(filled[0], usual)
        labelled = repeat[1] < len(top) and not any(map(is_value, top))
        return long_format(repeat[0], top[repeat[1]] if labelled else str(repeat[1] + 1))
    plain = _by_position(lines, ["1"], usual)
    options = [
        (sum(bool(find(name, names)) for name in words), len(names), -at, names)
        for at, line in enumerate(lines[:HEADER_LINES], 1)
        for delimiter in {*DELIMITERS, usual}
        if any(names := headings(line, delimiter)) and not _is_data(names)
    ]
    count, width, at, names = max(options, default=(0, 0, 0, []))
    if plain and not plain.named and (not count or width < len(plain.names) or usual == SPACES):
        return LogError(
            f"it has no header that fits its {len(plain.names)} columns, so none is named "
            f"{words[0]!r}; name them by position, from 1"
        )
    if plain and plain.named and not count:
        at, names = -plain.line, plain.names
    missing = next((name for name in wanted if not find(name, names)), None)
    if missing is None:
        return LogError(f"line {-at} names {len(names)} columns, but no rows of that width follow")
    return no_column(missing, f"line {-at or 1}", names)


def _below_units(table: Table) -> Table:
    """Take the rows of units that follow the header, and an oscilloscope's `Increment`."""
    stated = [i for name in ("Start", "Increment") for i in find(name, table.header)]
    stated = stated if len(stated) == 2 else []
    row: Row | None
    while row := next(table.rows, None):
        cells = {i: tidy(c) for i, c in enumerate(row[1]) if table.stamped <= i < len(table.header)}
        own = {i: cell for i, cell in cells.items() if i not in stated}
        if all(map(is_missing, own.values())) or any(
            re.match(r"[+\-\u2212]?[.,]?\d(?!/)", cell) for cell in own.values()
        ):
            table.rows = chain([row], table.rows)
            break
        if stated and stated[1] in cells:
            table.interval = _seconds(cells[stated[1]], "s")
            for i in stated:
                table.header[i] = ""
        for i, cell in own.items() if len(own) > 1 else ():
            if cell and (not table.units[i] or units.known(cell)):
                table.units[i] = cell.strip("[]() ")
    return table


def _interval(preamble: list[str]) -> float | None:
    found = [match for line in preamble if (match := _INTERVAL.match(line))]
    return _seconds(found[-1][1], found[-1][2] or "s") if found else None


def _seconds(number: str, unit: str) -> float | None:
    try:
        value = float(number.replace(",", ".")) * units.SECONDS[units.known(unit) or ""]
    except (KeyError, ValueError):
        return None
    return value if 0 < value < float("inf") else None
