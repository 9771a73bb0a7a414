"""Open a log as lines of text, without holding the file in memory."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TextIO

from .faults import LogError, Mends
from .nuls import Habit, check_newlines, habit_of, without_nuls

MAX_BYTES = 512 * 2**20
_PIECE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")

Path = str | os.PathLike[str]


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, which must be a regular one within the size limit."""
    info = os.stat(path)
    if not stat.S_ISREG(info.st_mode):
        raise LogError("it is not a regular file")
    if info.st_size > MAX_BYTES:
        raise LogError(f"it has {info.st_size:,} bytes; the limit is {MAX_BYTES // 2**20} MiB")
    with open(path, "rb") as file:
        return file.read(2000)


class Text(NamedTuple):
    """An open text file."""

    file: TextIO
    ended: bool  # its last line has its newline
    nuls: Habit | None  # if it has any

    def lines(self, mends: Mends) -> Iterator[str]:
        """Return the lines, from the first."""
        self.file.seek(0)
        lines: Iterable[str] = without_nuls(self.file, self.nuls, mends) if self.nuls else self.file
        return iter(lines) if self.ended else (line.rstrip("\x1a") for line in lines)


@contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[Text]:
    """Yield the open file. What is neither marked nor UTF-8 is taken as Windows-1252."""
    start = first_bytes(path)
    if start.startswith(_PACKED):
        raise LogError("it is compressed; unpack it first")
    encoding = encoding or next((name for mark, name in _MARKS if start.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(start)
    try:
        sample = start.decode(encoding or "utf-8", errors="replace").replace("\0", "")
    except LookupError:
        raise LogError(f"there is no encoding named {encoding!r}") from None
    if len(_CONTROL.findall(sample)) > max(4, len(sample) / 50):
        raise LogError("it is not text, an .xlsx workbook or a .mat file; export it as CSV")
    try:
        scanned = _scan(path, encoding or "utf-8", "strict")
    except UnicodeError:
        if encoding is not None:
            raise LogError(
                f"line {_first_invalid(path, encoding)} is not valid {encoding}"
            ) from None
        encoding = "cp1252"  # digits read the same in any code page; only names can differ
        scanned = _scan(path, encoding, "replace")
    with open(path, encoding=encoding or "utf-8", errors="replace") as file:
        ended, has_nuls = scanned
        yield Text(file, ended, habit_of(file) if has_nuls else None)


def _unmarked_utf16(start: bytes) -> str | None:
    """Return the form of UTF-16 that the bytes are in: NULs at odd or even places, not strays."""
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) <= len(start[:400]) / 8:
        return None
    if 2 * len(re.findall(rb"\0\d(?=\0)", start)) < len(re.findall(rb"\d", start)):
        return None  # in UTF-16, a digit stands between two NULs
    return "utf-16-le" if odd > even else "utf-16-be"


def _scan(path: Path, encoding: str, errors: str) -> tuple[bool, bool]:
    """Decode the whole file in pieces; tell whether it ends with a newline, and if it has NULs."""
    last, has_nuls, first = "\n", False, True
    with open(path, encoding=encoding, errors=errors) as file:
        while piece := file.read(_PIECE):
            if "\0" in piece:
                if first or len(piece) == _PIECE:  # a short last piece may be a part of one row
                    check_newlines(piece)
                piece, has_nuls = piece.replace("\0", ""), True
            if len(piece) == _PIECE and "\n" not in piece:
                raise LogError(f"a line has over {_PIECE:,} characters; write one sample a line")
            last, first = piece[-1:] or last, False
    return last == "\n", has_nuls


def _first_invalid(path: Path, encoding: str) -> int:
    try:
        with open(path, encoding=encoding, errors="replace") as file:
            return next((n for n, line in enumerate(file, 1) if "\ufffd" in line), 1)
    except UnicodeError:  # the byte-order mark is absent
        return 1
