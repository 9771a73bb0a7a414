"""Read a trace that CODESYS saved as CSV: settings, and then a block of rows for each variable.

[key]; [value]
Flags; 16
0.Variable; PLC_PRG.u
0.Data;
; 10; 0.5           a time and a value
"""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from . import splitting
from .cells import Numbers, plain
from .faults import Fault, LogError, Mends
from .log import Log
from .names import find_paths
from .series import Series, join
from .table import Request, Row
from .text import Text

_TOP = re.compile(r'(?i)\W*\[key\]"? *([;,\t|])[ "]*\[value\]')
_XML = re.compile(r"\s*(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*<Trace[\s>]")
_TITLE_LINES = 10  # that may stand above it
_VARIABLE = re.compile(r"(?i)\d+\.Variable")
_UNIT_FLAGS = {0x10: "ms", 0x20: "us"}  # the runtime's TRACE_PACKET_FLAGS_TIMESTAMP_MS and _US
_BOOLEANS = {"true": 1.0, "false": 0.0}


def trace_delimiter(text: Text) -> str | None:
    """Return the delimiter of a text that starts as a trace does, or else None."""
    top = list(islice(text.lines(Mends()), _TITLE_LINES))
    if _XML.match("".join(top)):
        raise LogError("it is a CODESYS trace in XML; load it in CODESYS and save it as CSV")
    return next((match[1] for match in map(_TOP.match, top) if match), None)


def read_trace(text: Text, delimiter: str, request: Request) -> Log:
    """Read the text twice: for the variables' names, and then for the wanted ones' samples."""
    names, flags, last = _survey(splitting.rows(text.lines(Mends()), delimiter, 1), delimiter)
    wanted = find_paths(request.names, [name.split(".") for name in names], ".")
    numbers, mends = Numbers(delimiter, request.decimal), Mends()
    blocks = {at: (array("d"), array("d"), array("I")) for at in wanted}
    for at, (line, cells) in _samples(splitting.rows(text.lines(mends), delimiter, 1)):
        if at not in blocks:
            continue
        try:
            time, value = _sample(cells, line, names[at], numbers)
        except LogError as error:
            mends.add(Fault.CUT if line == last else Fault.GARBLED, line, str(error))
            continue
        values, times, lines = blocks[at]
        values.append(value)
        times.append(time)
        lines.append(line)
    found = [Series(np.array(v), np.array(t), np.array(n)) for v, t, n in blocks.values()]
    mends.check(max(len(series.times) for series in found))
    numbers.finish()
    return join(found, request, mends, *_time_unit(flags))


def _survey(rows: Iterable[Row], delimiter: str) -> tuple[list[str], str, int]:
    """Return the variables' names, the trace's flags, and the number of its last line."""
    names, flags, last = [], "", 0
    for line, (key, *cells) in rows:
        last = line
        if key:
            value, *rest = cells or [""]
            while rest and value.count("[") > value.count("]"):  # as in `a[1,2]`, between commas
                value += delimiter + rest.pop(0)
            if _VARIABLE.fullmatch(plain(key)):
                names.append(value.strip())
            elif plain(key).casefold() == "flags":
                flags = value
    return names, flags, last


def _samples(rows: Iterable[Row]) -> Iterator[tuple[int, Row]]:
    """Yield each row that has no key, after the number of its variable."""
    at = -1
    for line, cells in rows:
        if not cells[0].strip():
            yield at, (line, cells)
        elif _VARIABLE.fullmatch(plain(cells[0])):
            at += 1


def _sample(cells: list[str], line: int, name: str, numbers: Numbers) -> tuple[float, float]:
    if len(cells) < 3 or any(map(str.strip, cells[3:])):
        raise LogError(f"line {line} is not a time and one value of {name!r}")
    time = numbers.read(cells[1], line, "time")
    if not math.isfinite(time):
        raise LogError(f"line {line} has no time")
    value = _BOOLEANS.get(cells[2].strip().casefold())
    return time, numbers.read(cells[2], line, name) if value is None else value


def _time_unit(flags: str) -> tuple[str, str]:
    """Return the unit of the times, and how it is known."""
    try:
        return _UNIT_FLAGS[int(flags, 0) & sum(_UNIT_FLAGS)], "as its flags state"
    except (KeyError, ValueError):
        return "ms", "assumed (if not, give time_unit)"
