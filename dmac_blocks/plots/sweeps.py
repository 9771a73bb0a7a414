"""Figures of sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from ..numerics.kernels import Array
from ..numerics.quantiles import spread
from .style import literal, panels


class Bundle(NamedTuple):
    """The runs at one point of a sweep."""

    label: str
    traces: Array  # runs × outputs × time; NaN after a divergence
    passed: Array


def plot_sweep(
    time: Array,
    tracked: Sequence[str],
    groups: Sequence[Sequence[Bundle]],
    ordered: bool = True,
    ax: Any = None,
) -> Any:
    """Draw a panel for each group and tracked output, with a curve for each bundle.

    Bundles that are `ordered`, as the values of a parameter are, get a scale of colours.
    """
    views = [(bundles, j) for bundles in groups for j in range(len(tracked))]
    early = np.concatenate([bundle.traces[:, :, :20] for bundles in groups for bundle in bundles])
    columns = 2 if len(views) % 2 == 0 else 1
    figure, axes = panels(len(views) // columns, columns, 13 if columns == 2 else 8.5, ax)
    for ax, (bundles, j) in zip(axes, views, strict=True):
        colors = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(bundles)))
        if not ordered and len(bundles) <= 10:
            colors = mpl.colormaps["tab10"](np.arange(len(bundles)))
        good = []
        for (label, traces, passed), color in zip(bundles, colors, strict=True):
            # A diverged run counts as off the top of the scale, not as absent.
            low, median, high = spread(traces[:, j])
            text = literal(f"{label}: {passed.sum()}/{len(passed)}")
            ax.plot(time, median, color=color, linewidth=1.2, label=text)
            band = np.clip([low, high], -1e9, 1e9)
            ax.fill_between(time, *band, color=color, alpha=0.15, linewidth=0)
            good += list(traces[passed, j])
        ax.set_ylim(_limits(good, early[:, j]))
        ax.set_ylabel(literal(tracked[j]))
        ax.legend(
            title="runs that pass", fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5)
        )
    return figure


def _limits(good: list[Any], early: Array) -> tuple[float, float]:
    """Frame the bulk of the passing runs, or failing those, the start of all runs."""
    values, starts = np.ravel(good or early), early[:, 0]
    low, high = np.nanquantile(np.append(values, starts), [0.01, 0.99])
    low, high = min(low, np.nanquantile(starts, 0.1)), max(high, np.nanquantile(starts, 0.9))
    margin = 0.4 * (high - low) or 1.0
    return float(low - margin), float(high + margin)
