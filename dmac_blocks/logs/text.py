"""Decode a log, and find its delimiter and header."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
import stat
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .. import checks

MAX_BYTES = 512 * 2**20
HEADER_LINES = 200
_COMMENT = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|//|%)')  # but not a spreadsheet's error value
_DELIMITERS = (",", ";", "\t", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNIT = re.compile(r"\s*(\(([^()]*)\)|\[([^\[\]]*)\])$")


class LogError(ValueError):
    """A log that cannot be read; the message names the line and the cause."""


def decode(path: str | os.PathLike[str], encoding: str | None) -> str:
    """Return the file's text. What is neither marked nor UTF-8 is taken as Windows-1252."""
    info = os.stat(path)
    if not stat.S_ISREG(info.st_mode):
        raise LogError("it is not a regular file")
    if info.st_size > MAX_BYTES:
        raise LogError(f"it has {info.st_size:,} bytes; the limit is {MAX_BYTES // 2**20} MiB")
    with open(path, "rb") as file:
        data = file.read(info.st_size)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise LogError("it is a workbook or an archive; save it as CSV")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if encoding is None and max(even, odd) > len(data[:400]) / 8:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").rstrip("\x1a")
    except LookupError:
        raise LogError(f"there is no encoding named {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding is None:  # digits read the same in any code page; only names can differ
            return data.decode("cp1252", errors="replace").rstrip("\x1a")
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise LogError(f"line {line} is not valid {encoding}") from None


def tidy(cell: str) -> str:
    """Return a header cell without padding, or the quote that protects it in a spreadsheet."""
    name = " ".join(unicodedata.normalize("NFKC", cell).replace("\u200b", "").split())
    return re.sub(r"^'(?=[=+\-@])", "", name)


def split_unit(name: str) -> tuple[str, str]:
    """Split `T1 (°C)` into the name and its unit."""
    match = _UNIT.search(name)
    if match is None or match.start() == 0:
        return name, ""
    return name[: match.start()], (match[2] or match[3] or "").strip()


def find(wanted: str, header: Sequence[str]) -> list[int]:
    """Return the columns that match a name: exactly, or else whatever their case and unit."""

    def loose(name: str) -> str:
        return re.sub(r"[\s_]+", "", name.casefold())

    wanted = tidy(wanted)
    for matches in (
        lambda cell: cell == wanted,
        lambda cell: loose(cell) == loose(wanted),
        lambda cell: split_unit(cell)[0] == wanted,
        lambda cell: loose(split_unit(cell)[0]) == loose(wanted),
    ):
        if found := [i for i, cell in enumerate(header) if matches(cell)]:
            return found
    return []


class Table(NamedTuple):
    """A log's header, and its data rows with their line numbers."""

    header: list[str]
    line: int
    delimiter: str
    rows: Iterator[tuple[int, list[str]]]


def open_table(text: str, wanted: Sequence[str]) -> Table:
    """Find the first line that holds all the wanted names, under any delimiter."""
    stream = io.StringIO(text, newline=None)
    best: tuple[tuple[int, int], int, list[str]] = (-1, 0), 0, []
    for number in range(1, HEADER_LINES + 1):
        line = stream.readline()
        if not line:
            break
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = _header(line, delimiter)
            found = sum(bool(find(name, header)) for name in wanted)
            if found == len(wanted):
                return Table(header, number, delimiter, _rows(stream, delimiter, number))
            if (found, len(header)) > best[0] and any(header):
                best = (found, len(header)), number, header
    _, number, header = best
    if not header:
        raise LogError("it is empty")
    missing = next(name for name in wanted if not find(name, header))
    hint = "" if "".join(header).isascii() else "; if they look garbled, name the encoding"
    raise LogError(
        f"no column is named {missing!r}; line {number} has "
        f"{checks.listed([cell[:40] for cell in header])}{hint}"
    )


def _header(line: str, delimiter: str) -> list[str]:
    bare = re.sub(r"^\s*(#+|//|%)", "", line)  # numpy.savetxt comments its header out
    try:
        return [
            tidy(c) for c in next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
        ]
    except (csv.Error, StopIteration):
        return []


def _rows(stream: io.StringIO, delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    lines = ("\n" if _COMMENT.match(line) else line for line in stream)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = offset + 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                yield line, row
            line = offset + reader.line_num + 1
    except csv.Error as error:
        raise LogError(f"line {line} is not valid CSV ({error}); check its quotes") from None
