"""Figures of dynamic modes, and of a run that quietens them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch

from ..numerics.kernels import Array
from .responses import Trace
from .style import given_axes, literal

NAMED = 12  # sensors up to which each is labelled
DRAWN = 3  # signals of each kind in a run's figure: from each third, the one that moves most
RANGE = 1e-10  # share of a peak below which a log scale shows nothing more


def _axes(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    if ax is not None:
        return given_axes(ax, rows * columns)
    figure, grid = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    for each in grid.flat:
        each.grid(alpha=0.3)
    return figure, list(grid.flat)


def plot_eigenvalues(opened: Array, closed: Array, ax: Any = None) -> Any:
    """Draw both sets, and the unit circle."""
    figure, (ax,) = _axes(ax, 1, 1, (5, 5))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color="black", linewidth=0.8)
    ax.plot(opened.real, opened.imag, "o", fillstyle="none", color="C3", label="open loop")
    ax.plot(closed.real, closed.imag, "x", markersize=4, color="C0", label="closed loop")
    ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
    ax.set_title("eigenvalues of the learned model", loc="left")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False)
    return figure


def plot_shape(shape: Array, sensors: Sequence[str], positions: Any, title: str, ax: Any) -> Any:
    """Draw a mode over its sensors. Lines join them only if there are many."""
    figure, (ax,) = _axes(ax, 1, 1, (7, 3.2))
    x, few = np.arange(len(shape)) if positions is None else positions, len(shape) <= NAMED
    parts = {"size": np.abs(shape), "real part": shape.real, "imaginary part": shape.imag}
    for (label, part), marker, color in zip(parts.items(), "_ox", ("k", "C0", "C1"), strict=True):
        style = {"marker": marker, "linestyle": "none"} if few else {"linewidth": 1}
        ax.plot(x, part, color=color, label=label, **style)
    if few and positions is None:
        ax.set_xticks(x, map(literal, sensors))
    ax.set_xlabel("sensor" if positions is None else "position")
    ax.set_title(f"shape of a mode: {title}", loc="left")
    ax.legend(fontsize="small")
    return figure


def plot_quietening(
    run: Trace, names: tuple[Sequence[str], Sequence[str]], free: int, ax: Any = None
) -> Any:
    """Draw the signals, the controls, the running variance, and the spectrum before and after.

    `names` are those of the outputs and the controls. The first `free` samples are "before".
    """
    figure, (outputs, inputs, levels, spectra) = _axes(ax, 2, 2, (11, 5.4))
    for ax, rows, labels in zip((outputs, inputs), (run.outputs, run.controls), names, strict=True):
        groups = np.array_split(np.arange(len(rows)), min(DRAWN, len(rows)))
        for i in (group[rows[group].var(axis=1).argmax()] for group in groups):
            ax.plot(run.time, rows[i], linewidth=0.6, label=literal(labels[i]))
        ax.legend(loc="upper right", fontsize="small", ncols=DRAWN)
    count, span = len(run.time), max(min(free // 2, len(run.time)), 2)
    ends = np.arange(span, count + 1, max(span // 4, 1))
    variances = [run.outputs[:, end - span : end].var(axis=1).sum() for end in ends]
    levels.semilogy(run.time[ends - 1], np.maximum(variances, RANGE * max(variances, default=0)))
    for ax in (outputs, inputs, levels):
        ax.set_xlabel("time")

    parts = {"before": run.outputs[:, :free], "after": run.outputs[:, -max(count // 4, 1) :]}
    rate, peak = 1 / (run.time[1] - run.time[0]), 0.0
    segment = min(part.shape[1] for part in parts.values())  # so that peaks can be compared
    for (label, part), color in zip(parts.items(), ("C3", "C0"), strict=True):
        frequencies, densities = welch(part, rate, nperseg=segment)
        peak = max(peak, (total := densities.sum(axis=0)[1:]).max(initial=0.0))
        spectra.semilogy(frequencies[1:], np.maximum(total, RANGE * peak), color, label=label)
    spectra.set_xlabel("frequency, in cycles per unit of time")
    spectra.legend(loc="upper right")
    titles = "signals to suppress", "control", "their variance", "their spectral density"
    for letter, ax, title in zip("abcd", (outputs, inputs, levels, spectra), titles, strict=True):
        ax.set_title(f"{letter}) {title}", loc="left")
    return figure
