"""What the figures share."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def literal(text: str) -> str:
    """Return text that matplotlib shows as it is: no mathtext, and not hidden from legends."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def given_axes(ax: Any, count: int) -> tuple[Any, list[Any]]:
    """Return the figure of the user's axes, and `count` axes. Those beyond theirs are not shown."""
    axes = np.ravel(np.array(ax, dtype=object)).tolist()
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be matplotlib axes, or a list of them; got {type(ax).__name__}")
    if len(axes) > count:
        raise ValueError(f"ax has {len(axes)} axes, but the figure has only {count} panels")
    return axes[0].figure, axes + [Figure().add_subplot() for _ in range(count - len(axes))]


def panels(
    rows: int, columns: int = 1, width: float = 8.0, ax: Any = None
) -> tuple[Any, list[Any]]:
    """Return a figure and its axes, which share a time axis unless they are the user's `ax`."""
    if ax is not None:
        return given_axes(ax, rows * columns)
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
