"""Take the NUL bytes out of a terminal's capture.

A board sends them as it resets, or after each string. They also stand in for what was lost.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from .faults import Fault, Mends

_RUN = re.compile(r"(?<![\d.+-])([\d.+-]*+)(\0++)([\d.+\0-]*+)")


def without_nuls(lines: Iterable[str], mends: Mends) -> Iterator[str]:
    """Yield the lines without NULs. A number that they may have cut or spliced becomes a hole."""
    for number, line in enumerate(lines, 1):
        if "\0" in line:
            text = line.rstrip("\n")
            inner = text.strip("\0")
            mended = _RUN.sub(_mended, inner).replace("\0", "")
            if mended == inner.replace("\0", ""):
                mends.add(Fault.NUL, number)
            else:
                mends.add(Fault.NUL_IN_NUMBER, number, f"line {number} has NUL bytes in a number")
            line = mended + line[len(text) :]
        yield line


def _mended(match: re.Match[str]) -> str:
    before, nuls, after = match.groups()
    damaged = (before and after) or ((before or after) and len(nuls) > 1)
    return "nan" if damaged else before + after
