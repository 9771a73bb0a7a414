"""What the figures share."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt


def literal(text: str) -> str:
    """Return text that matplotlib shows as it is: no mathtext, and not hidden from legends."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def panels(rows: int, columns: int = 1, width: float = 8.0) -> tuple[Any, list[Any]]:
    """Return a figure and its axes, which share a time axis."""
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=(width, 0.8 + 2.3 * rows),
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    for ax in grid.flat:
        ax.grid(alpha=0.3)
    for ax in grid[-1]:
        ax.set_xlabel("time")
    return figure, list(grid.flat)
