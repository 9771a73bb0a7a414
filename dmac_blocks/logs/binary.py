"""Get at the data in Excel workbooks and MATLAB files."""

from __future__ import annotations

import csv
import datetime
import functools
import io
import threading
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np
import scipy.io

from .faults import LogError
from .formulas import awaits_calculation, stored_values
from .names import find, position
from .text import MAX_BYTES, Path

_FILTERS = threading.RLock()  # two threads that swap the warning filters would leave them changed


@contextmanager
def _reading(problem: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and objects, which do not matter here
            yield
    except (LogError, MemoryError):
        raise
    except Exception as error:
        raise LogError(problem) from error


@contextmanager
def open_sheets(path: Path, decimal: str | None) -> Iterator[dict[str, Iterator[str]]]:
    """Yield each sheet of a workbook by name, as tab-separated lines."""
    import openpyxl  # it is slow to import, and few logs need it

    with open(path, "rb") as file, ExitStack() as books:

        @functools.cache
        def book(data_only: bool) -> Any:
            opened = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
            return books.enter_context(closing(opened))

        def lines(sheet: Any) -> Iterator[str]:
            rows = stored_values(sheet, lambda: book(data_only=False)[sheet.title], awaits)
            return _lines(rows, decimal or ".")

        with _reading("it is an archive or a damaged workbook, not .xlsx; save it as CSV"):
            archive = zipfile.ZipFile(file)
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_BYTES:
                raise LogError(f"it unpacks to {size:,} bytes; the limit is {MAX_BYTES >> 20} MiB")
            sheets, awaits = book(data_only=True).worksheets, awaits_calculation(archive)
        yield {sheet.title: lines(sheet) for sheet in sheets}


def _lines(rows: Iterator[list[Any]], mark: str) -> Iterator[str]:
    buffer = io.StringIO()
    writer, width = csv.writer(buffer, delimiter="\t", lineterminator="\n"), 0
    while True:
        with _reading("the workbook is damaged; open it and save it as CSV"):
            row = next(rows, None)
        if row is None:
            return
        width = max(width, len(row))  # a sheet stores no trailing empty cells
        writer.writerow([_text(cell, mark) for cell in row] + [""] * (width - len(row)))
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {cell - datetime.timedelta(cell.days)}"
    if isinstance(cell, float):
        return repr(cell).replace(".", mark)
    return (
        "" if cell is None else " ".join(str(int(cell) if cell in (True, False) else cell).split())
    )


def load_mat(path: Path) -> dict[str, Any]:
    """Return the contents of a .mat file, with structs as dicts."""
    with open(path, "rb") as file, _reading("it is a damaged .mat file; save it again"):
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            raise LogError("it is a version 7.3 .mat file; save it with the option '-v7'")
        return dict(scipy.io.loadmat(file, simplify_cells=True))


def has_variables(contents: Mapping[str, Any], wanted: Sequence[str]) -> bool:
    """Tell whether a .mat file has arrays with all these names."""
    try:
        names = list(variables(contents, wanted))
    except LogError:
        return False
    return all(find(name, names) for name in wanted)


def variables(contents: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """Return the numbers in a .mat file by name.

    A struct's fields go by their own names, and by `struct.field` where those clash or are
    wanted. The columns of a matrix `y` are `y_1`, `y_2`, …, or only numbered if positions
    are wanted and it is the one matrix.
    """
    found = dict(_leaves(contents, ""))
    matrices = [value for value in found.values() if value.ndim == 2]
    if any(position(name) is not None for name in wanted):
        if len(matrices) != 1:
            raise LogError(f"it has {len(matrices)} matrices, so name its variables, not positions")
        return {str(i): column for i, column in enumerate(_columns(matrices[0]), 1)}
    short = [name.rpartition(".")[2] for name in found]
    named: dict[str, Any] = {}
    for (full, value), last in zip(found.items(), short, strict=True):
        name = full if short.count(last) > 1 or find(full, wanted) else last
        if value.ndim == 2:
            named |= {f"{name}_{i}": column for i, column in enumerate(_columns(value), 1)}
        else:
            named[name] = value
    if not named:
        raise LogError("it has no arrays of numbers; save tables and objects as plain arrays")
    return named


def _columns(matrix: Any) -> Any:
    return matrix.T if len(matrix) >= matrix.shape[1] else matrix


def _leaves(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif not name.startswith("__") and isinstance(value, np.ndarray | int | float):
            array = np.asarray(value)
            if array.dtype.kind in "biufc" and array.ndim <= 2:
                yield prefix + name, array
