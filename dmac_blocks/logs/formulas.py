"""Notice a workbook's formulas that were never calculated, as when a program wrote it."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from . import units
from .faults import LogError
from .table import Request, Row, Table

UNCALCULATED = "#formula with no stored value!"  # shaped as an error cell is, to be mended as one


def uncalculated(column: str) -> str:
    """Return what to tell of a column with too many such formulas."""
    return (
        f"column {column!r} holds formulas with no stored values; open the workbook in a "
        "spreadsheet and save it, or write the values"
    )


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Tell whether a workbook asks to be calculated when opened. A stored 0 is then a stand-in."""
    name = "xl/workbook.xml"  # openpyxl's own reading of this flag is true when it is absent
    text = archive.read(name) if name in archive.namelist() else b""
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', text))


def stored_values(sheet: Any, written: Callable[[], Any], awaits: bool) -> Iterator[list[Any]]:
    """Yield a sheet's rows of values. The sheet as `written` is read only as far as needed."""
    formulas: Iterator[tuple[int, Any]] | None = None
    for number, row in enumerate(_rows(sheet)):
        values = [cell.value for cell in row]
        # A formula that gave empty text has the type "str".
        unsure = [
            at
            for at, cell in enumerate(row)
            if cell.data_type == "n" and (cell.value is None or (awaits and cell.value == 0))
        ]
        if unsure:
            formulas = formulas or enumerate(_rows(written()))
            cells = next(cells for n, cells in formulas if n == number)
            for at in unsure:
                values[at] = UNCALCULATED if cells[at].data_type == "f" else values[at]
        yield values


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly
    yield from sheet.iter_rows()


def check_formulas(table: Table, request: Request) -> None:
    """Refuse a needed column of such formulas, and empty those of the other columns."""
    needed = [table.column(name) for name in request.wanted()]
    clocks = [
        at
        for at, pair in enumerate(zip(table.header, table.units, strict=True))
        if units.likeness(*pair)
    ]
    unknown = {at for at in needed + clocks if table.cells(at).count(UNCALCULATED) > 1}
    if request.time is None and request.dt is None and unknown.issuperset(clocks):
        needed += clocks
    for at in needed:
        cells = table.cells(at)
        # Later ones are counted as the rows are read, but a clock must first be seen to rise.
        hides_clock = at in clocks and cells.count(UNCALCULATED) > len(cells) / 3
        if at in unknown and (UNCALCULATED in cells[:3] or hides_clock):
            raise LogError(uncalculated(table.header[at]))
    table.rows = _only_in(table.rows, {*needed, *(at for at in clocks if at not in unknown)})
    table.take_sample()


def _only_in(rows: Iterator[Row], columns: set[int]) -> Iterator[Row]:
    for line, cells in rows:
        kept = ["" if c == UNCALCULATED and at not in columns else c for at, c in enumerate(cells)]
        if any(kept):
            yield line, kept
