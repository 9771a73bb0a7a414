"""The figure of an identified model."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..numerics.kernels import Array
from .style import given_axes, literal


def plot_identification(
    *,
    time: Array,
    held_out: Array,
    signals: Array,
    free_run: Array,
    baseline: Array,
    drift: Array,
    step_time: Array,
    step_response: Array,
    inputs: list[str],
    titles: dict[str, str],
    time_unit: str,
    ax: Any = None,
) -> Any:
    """Draw each output's free run above the inputs, and its step responses beside it.

    `titles` is by output. `signals` has the inputs and then the outputs, with time first, and
    `step_response` is by output, input and time. The lines break at NaN.
    """
    count = len(titles)
    figure, axes = _layout(count) if ax is None else given_axes(ax, 2 * count + 1)
    runs, below, steps = axes[:count], axes[count], axes[count + 1 : 2 * count + 1]
    for row, (ax, (name, title)) in enumerate(zip(runs, titles.items(), strict=True)):
        measured = signals[:, len(inputs) + row]
        ax.plot(time, measured, color="0.7", linewidth=3, label="measured")
        ax.plot(time, free_run[:, row], color="black", linewidth=1, label="free run")
        ax.plot(time, baseline[:, row], "--", color="C3", linewidth=1, label="baseline")
        if np.isfinite(drift[:, row]).any():
            ax.plot(time, drift[:, row], ":", color="C2", linewidth=1.5, label="drift")
        low, high = np.nanmin(measured), np.nanmax(measured)  # a runaway must not hide the data
        ax.set_ylim(*np.clip(ax.get_ylim(), low - (high - low) / 2, high + (high - low) / 2))
        ax.set_ylabel(literal(name))
        ax.set_title(title, loc="left")
    for column, name in enumerate(inputs):
        below.step(time, signals[:, column], where="post", linewidth=1, label=literal(name))
    below.set_ylabel(literal(inputs[0]) if len(inputs) == 1 else "inputs")
    for ax in (*runs, below):
        shade: dict[str, Any] = {"color": "C8", "alpha": 0.15, "linewidth": 0, "label": "held out"}
        ax.fill_between(time, 0, 1, where=held_out, transform=ax.get_xaxis_transform(), **shade)
    for step, responses in zip(steps, step_response, strict=True):
        step.plot(step_time, responses.T)
        step.locator_params(axis="x", nbins=4)
        step.set_title("response to a unit step", loc="left")
    for ax in (below, step):
        ax.set_xlabel(f"time ({time_unit})")
    for ax in (*runs, below, *steps):
        ax.grid(alpha=0.3)
    lines = max((ax.lines for ax in runs), key=len)  # only some outputs may drift
    handles = [*lines, *runs[0].collections, *below.lines]
    if key := axes[2 * count + 1 :]:
        key[0].legend(handles=handles, loc="center", ncols=2)
    else:
        runs[0].legend(handles=handles)
    return figure


def _layout(count: int) -> tuple[Any, list[Any]]:
    """Return a figure with axes for the runs, the inputs, the step responses and the legend."""
    figure = plt.figure(figsize=(11, 2.2 + 2.4 * count), layout="constrained")
    grid = figure.add_gridspec(count + 1, 2, width_ratios=(5, 2), height_ratios=[2] * count + [1])
    axes: list[Any] = []
    for row in range(count + 1):
        axes.append(figure.add_subplot(grid[row, 0], sharex=axes[0] if axes else None))
        axes[-1].tick_params(labelbottom=row == count)
    axes += [figure.add_subplot(grid[row, 1]) for row in range(count + 1)]
    axes[-1].axis("off")
    return figure, axes
