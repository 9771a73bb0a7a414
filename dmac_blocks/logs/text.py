"""Open a log as lines of text, without holding the file in memory."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from .faults import LogError

MAX_BYTES = 512 * 2**20
_PIECE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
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


@contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[tuple[TextIO, bool]]:
    """Yield the open file, and whether its last line is ended.

    What is neither marked nor UTF-8 is taken as Windows-1252.
    """
    start = first_bytes(path)
    if start.startswith(_PACKED):
        raise LogError("it is compressed; unpack it first")
    encoding = encoding or next((name for mark, name in _MARKS if start.startswith(mark)), None)
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if encoding is None and abs(even - odd) > len(start[:400]) / 8:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        sample = start.decode(encoding or "utf-8", errors="replace")
    except LookupError:
        raise LogError(f"there is no encoding named {encoding!r}") from None
    if len(_CONTROL.findall(sample.rstrip("\0"))) > max(4, len(sample) / 50):
        raise LogError("it is not text, an .xlsx workbook or a .mat file; export it as CSV")
    try:
        ended = _scan(path, encoding or "utf-8", "strict")
    except UnicodeError:
        if encoding is not None:
            raise LogError(
                f"line {_first_invalid(path, encoding)} is not valid {encoding}"
            ) from None
        encoding = "cp1252"  # digits read the same in any code page; only names can differ
        ended = _scan(path, encoding, "replace")
    with open(path, encoding=encoding or "utf-8", errors="replace") as file:
        yield file, ended


def _scan(path: Path, encoding: str, errors: str) -> bool:
    """Decode the whole file, a piece at a time; tell whether it ends with a newline."""
    last = "\n"
    with open(path, encoding=encoding, errors=errors) as file:
        while piece := file.read(_PIECE):
            if len(piece) == _PIECE and "\n" not in piece:
                raise LogError(f"a line has over {_PIECE:,} characters; write one sample a line")
            last = piece[-1]
    return last == "\n"


def _first_invalid(path: Path, encoding: str) -> int:
    try:
        with open(path, encoding=encoding, errors="replace") as file:
            return next((n for n, line in enumerate(file, 1) if "\ufffd" in line), 1)
    except UnicodeError:  # the byte-order mark is absent
        return 1
