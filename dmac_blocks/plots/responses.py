"""Figures of single runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.kernels import Array
from .style import literal, panels

COMMAND: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
DEPTH = 1e-6  # share of a signal's size below which a log scale shows nothing more of it
LABELLED = 10  # entries of Θ in the legend


class Trace(NamedTuple):
    """A run, with one row for each signal."""

    time: Array
    commands: Array
    outputs: Array
    controls: Array
    diverged: bool = False


def _log_size(ax: Any, time: Any, values: Any, **style: Any) -> None:
    ax.semilogy(time, np.where(values == 0, np.nan, np.abs(values)), linewidth=0.8, **style)


def _cut_off(ax: Any, size: float = 0.0) -> None:
    """End a log scale above the rounding errors of signals of this `size`, if that is known."""
    values = np.concatenate([[], *(line.get_ydata() for line in ax.lines)])
    if len(values := values[np.isfinite(values)]):
        floor = max(DEPTH * min(values.max(), size or np.inf), DEPTH**2 * size)
        if values.min() < floor:
            ax.set_ylim(floor, max(min(3 * values.max(), ax.get_ylim()[1]), 100 * floor))


def _size(run: Trace) -> float:
    return float(max(np.abs(run.commands).max(), np.abs(run.outputs[:, 0]).max()))


def _entries(ax: Any, time: Array, theta: Array, names: Sequence[str]) -> None:
    """Draw the entries of Θ that are ever in use. The legend names those that end up largest."""
    theta = theta.reshape(len(time), -1)
    used = np.flatnonzero(theta.any(axis=0))
    named = np.sort(used[np.argsort(-np.abs(theta[-1, used]), kind="stable")[:LABELLED]])
    lines = dict(zip(used, ax.plot(time, theta[:, used], "0.75", linewidth=0.8), strict=True))
    for i, line in lines.items():
        line.set_label(literal(names[i]))
    for count, i in enumerate(named):
        lines[i].set(color=f"C{count}", zorder=3)
    if len(named):
        title = f"largest of {len(used)}" if len(used) > len(named) else None
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "title": title}
        ax.legend(handles=[lines[i] for i in named], fontsize="small", **place)


def plot_run(
    run: Trace,
    tracked: Sequence[str],
    controls: Sequence[str],
    theta: Array,
    entries: Sequence[str],
    ax: Any = None,
) -> Any:
    """Draw the paper's four panels. `entries` names those of Θ, row by row."""
    figure, axes = panels(2, 2, 11, ax)
    outputs, inputs, errors, estimates = axes
    for name, signal, r in zip(tracked, run.outputs, run.commands, strict=True):
        outputs.plot(run.time, signal, label=literal(name))
        outputs.plot(run.time, r, label="r" if name == tracked[-1] else None, **COMMAND)
        _log_size(errors, run.time, signal - r)
    for name, signal in zip(controls, run.controls, strict=True):
        inputs.step(run.time, signal, where="post", linewidth=0.8, label=literal(name))
    _cut_off(errors, _size(run))
    _entries(estimates, run.time, theta, entries)
    titles = "output and command", "control", "|error|", "entries of Θ"
    for letter, ax, title in zip("abcd", axes, titles, strict=True):
        ax.set_title(f"{letter}) {title}", loc="left")
    outputs.legend(loc="lower right")
    inputs.legend(loc="lower right")
    return figure


def plot_comparison(runs: Mapping[str, Trace], names: Sequence[str], ax: Any = None) -> Any:
    """Overlay the runs, whose outputs and controls have `names`. Diverged ones set no scale."""
    (figure, axes), own = panels(len(names) + 1, 1, 9, ax), ax is None
    before = len(axes[0].lines)
    calmest = sorted(runs, key=lambda name: np.abs(np.diff(runs[name].controls)).sum())  # on top
    for index, (label, run) in sorted(enumerate(runs.items()), key=lambda e: e[1][1].diverged):
        color, diverged = f"C{index}", run.diverged
        if diverged and axes[0].lines:
            for ax in axes:
                ax.set_ylim(ax.get_ylim())
        text = literal(label) + " (diverged)" * diverged
        layer = 2 - diverged - calmest.index(label) / len(runs)
        style = {"linewidth": 1, "alpha": 0.35 if diverged else 1, "zorder": layer}
        for i, signal in enumerate([*run.outputs, *run.controls]):
            steps = "default" if i < len(run.outputs) else "steps-post"
            axes[i].plot(run.time, signal, color=color, drawstyle=steps, label=text, **style)
        _log_size(axes[-1], run.time, np.abs(run.outputs - run.commands).max(axis=0), color=color)
    handles = sorted(axes[0].lines[before:], key=lambda line: line.get_color())
    longest = max(runs.values(), key=lambda run: len(run.time))
    for ax, command in zip(axes, longest.commands, strict=False):
        ax.plot(longest.time, command, zorder=3, **COMMAND)
    for ax, name in zip(axes, [*names, "|error|"], strict=True):
        ax.set_ylabel(literal(name))
    _cut_off(axes[-1], _size(longest))
    if own:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4))
    else:
        axes[0].legend(handles=handles)
    return figure


def plot_history(
    time: Array,
    states: Mapping[str, tuple[Sequence[str], Array]],
    sizes: Mapping[str, Array],
    steps: Mapping[str, tuple[Array, Array]],
    ax: Any = None,
    whole: Sequence[str] = (),
) -> Any:
    """Draw a panel for each entry, in the order given.

    `states` holds the possible values and a series of them, `sizes` series for a log scale, and
    `steps` series with times of their own. Only those that are named in `whole` are never cut off.
    """
    figure, axes = panels(-(-(len(states) + len(sizes) + len(steps)) // 3), 3, 13, ax)
    free = iter(axes)
    for (choices, series), ax in zip(states.values(), free, strict=False):
        ax.step(time, [choices.index(value) for value in series], where="post")
        ax.set_yticks(range(len(choices)), choices)
    for series, ax in zip(sizes.values(), free, strict=False):
        _log_size(ax, time, series)
        _cut_off(ax)
    for (title, (times, series)), ax in zip(steps.items(), free, strict=False):
        ax.step(times, np.where(np.isfinite(series), series, np.nan), where="post")
        if series.dtype.kind == "i":
            ax.yaxis.get_major_locator().set_params(integer=True)
        elif title not in whole and len(shown := series[np.isfinite(series)]):
            # The first gentle gains have margins that would dwarf the rest.
            ax.set_ylim(0, min(1.1 * shown.max(), 3 * np.median(shown)) or 1)
    for ax, title in zip(axes, [*states, *sizes, *steps], strict=False):
        ax.set_title(title, loc="left")
    return figure
