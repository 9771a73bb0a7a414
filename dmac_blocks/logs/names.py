"""Match the names that users give to the names of a log's columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from .. import checks
from .faults import LogError

_UNIT = re.compile(r"\s*(\(([^()]*)\)|\[([^\[\]]*)\])$")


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


def position(name: str) -> int | None:
    """Return the index of the column that a name such as "2" stands for, counting from 1."""
    return int(name) - 1 if re.fullmatch(r"[1-9][0-9]{0,5}", name) else None


def column(name: str, header: Sequence[str], skip: int = 0) -> int | None:
    """Return the one column with this name, or else at this position after the first `skip`."""
    found = find(name, header)
    if len(found) > 1:
        raise LogError(f"{len(found)} columns match {name!r}")
    if found:
        return found[0]
    at = position(name)
    return at + skip if at is not None and at + skip < len(header) else None


def find_paths(
    names: Sequence[str], paths: Sequence[Sequence[str]], separator: str, *, parents: bool = False
) -> list[int]:
    """Return the one path that each name is the end of, or else that has it as its position.

    With `parents`, a name may also leave out a path's last part.
    """
    whole = [tidy(separator.join(path)) for path in paths]
    found = []
    for name in names:
        bare = name.replace('"', "")
        count = bare.count(separator) + 1
        matches = find(bare, whole) or find(bare, [separator.join(p[-count:]) for p in paths])
        if parents and not matches:
            matches = find(bare, [separator.join(path[:-1][-count:]) for path in paths])
        if not matches and (at := position(name)) is not None and at < len(paths):
            matches = [at]
        if not matches:
            raise LogError(f"no signal is named {name!r}; it has {checks.listed(whole) or 'none'}")
        if len(matches) > 1:
            options = checks.listed([whole[at] for at in matches])
            raise LogError(f"{name!r} could be {options}; give more of the name, or its position")
        found.append(matches[0])
    if len(set(found)) < len(found):
        raise LogError(f"two of {checks.listed(names)} match one signal")
    return found


def long_format(name: str, label: str) -> LogError:
    """Return the error for a signal's name that was found among the cells of column `label`."""
    return LogError(
        f"it is in long format, with one reading a row: {name!r} is a value in column {label!r}. "
        "Make a column of each signal with pandas' pivot_table and resample, and pass the DataFrame"
    )
