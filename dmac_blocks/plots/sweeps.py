"""Figures of sweeps."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np

from ..studies.sweep_results import Sweep, label
from .style import literal, panels


def plot_sweep(sweep: Sweep) -> Any:
    """Draw a panel for each varied name and tracked output, with a curve for each value."""
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for point in sweep.points:
        groups.setdefault(tuple(point), []).append(point)
    views = [(points, j) for points in groups.values() for j in range(len(sweep.tracked))]
    columns = 2 if len(views) % 2 == 0 else 1
    figure, axes = panels(len(views) // columns, columns, width=13 if columns == 2 else 8.5)
    for ax, (points, j) in zip(axes, views, strict=True):
        colors = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(points)))
        good = []
        for point, color in zip(points, colors, strict=True):
            part = sweep.select(**point)
            traces = np.array([run.trace[j] for run in part.runs if run.trace is not None])
            # A diverged run counts as off the top of the scale, not as absent.
            ranked = np.where(np.isnan(traces), np.inf, traces)
            low, median, high = np.quantile(ranked, [0.1, 0.5, 0.9], axis=0, method="nearest")
            text = literal(f"{label(point)}: {part.passes}/{len(part.runs)}")
            ax.plot(sweep.time, median, color=color, linewidth=1.2, label=text)
            band = np.clip([low, high], -1e9, 1e9)
            ax.fill_between(sweep.time, *band, color=color, alpha=0.15, linewidth=0)
            passed = [run.metrics.steady_error <= sweep.tolerance for run in part.runs]
            good += list(traces[passed])
        ax.set_ylim(_limits(good, sweep, j))
        ax.set_ylabel(literal(sweep.tracked[j]))
        ax.legend(
            title="runs that pass", fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5)
        )
    return figure


def _limits(good: list[Any], sweep: Sweep, j: int) -> tuple[float, float]:
    """Frame the bulk of the passing runs, or failing those, the start of all runs."""
    early = [run.trace[j, :20] for run in sweep.runs if run.trace is not None]
    values = np.ravel(good or early)
    starts = np.array([trace[0] for trace in early])
    low, high = np.nanquantile(np.append(values, starts), [0.01, 0.99])
    low, high = min(low, np.nanquantile(starts, 0.1)), max(high, np.nanquantile(starts, 0.9))
    margin = 0.4 * (high - low) or 1.0
    return float(low - margin), float(high + margin)
