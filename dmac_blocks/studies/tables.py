"""Tables as aligned text and as CSV."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Sequence
from typing import Any

import control as ct
import numpy as np

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return columns of text, the first aligned left and the others right."""
    lines = [list(header)]
    lines += [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )


def brief(text: str, most: int = 20) -> str:
    """Return at most so many lines of the text, and how many more there are."""
    lines = text.split("\n")
    return text if len(lines) <= most else "\n".join([*lines[:most], f"… {len(lines) - most} more"])


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def write_table(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write a CSV file in which text stays text when a spreadsheet opens it."""
    # Excel reads UTF-8 only behind a byte-order mark, which plain names can do without.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    with open(path, "w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def write_log(response: ct.TimeResponseData, path: str | os.PathLike[str]) -> None:
    """Write a response's time, inputs and outputs as a CSV file that `read_log` reads.

    Parameters
    ----------
    response : TimeResponseData
        The response of a loop.
    path : path
        The file to write.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(20), 1.0)
    >>> db.write_log(resp, "run.csv")
    >>> np.genfromtxt("run.csv", delimiter=",", skip_header=1).shape
    (20, 5)
    """
    header = ["time", *(response.input_labels or []), *response.output_labels]
    inputs = [response.u] if response.ninputs else []
    values = np.vstack([response.t, *inputs, response.y]).T
    write_table(path, header, (row.tolist() for row in values))
