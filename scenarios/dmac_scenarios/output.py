"""What scenarios print and write."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import dmac_blocks as db

TOLERANCE = 0.02  # RMS error over the last tenth of a run that counts as tracking


def save(figure: Any, path: Path, title: str = "") -> None:
    """Write a figure as PNG, and close it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if title:
        figure.suptitle(title)
    figure.savefig(path, dpi=110)
    plt.close(figure)
    print(f"wrote {path}")


def verdict(metrics: db.Metrics) -> int:
    """Print the metrics and whether the run tracked; return the exit status."""
    if not metrics.diverged:
        for name, value in dataclasses.asdict(metrics).items():
            if name != "diverged":
                print(f"{name.replace('_', ' '):14} {value:.4g}")
    tracked = metrics.steady_error <= TOLERANCE
    print(
        f"{'tracked' if tracked else 'FAILED to track'}: the steady error is "
        f"{metrics.steady_error:.2g}, against a limit of {TOLERANCE}"
    )
    return int(not tracked)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table that also reads well in a terminal."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
