"""Figures of single runs."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..blocks.block import DMAC
from ..blocks.history import History
from ..law.state import PHASES
from ..studies.comparison import Comparison
from ..studies.metrics import references, rows
from .style import literal, panels

COMMAND: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


def _log_size(ax: Any, time: Any, values: Any, **style: Any) -> None:
    ax.semilogy(time, np.where(values == 0, np.nan, np.abs(values)), linewidth=0.8, **style)


def plot_run(response: ct.TimeResponseData, controller: DMAC) -> Any:
    """Draw the paper's four panels."""
    figure, (outputs, inputs, errors, estimates) = panels(2, 2, width=10)
    time, y = response.t, rows(response, controller.tracked)
    for name, signal, r in zip(controller.tracked, y, references(response, len(y)), strict=True):
        outputs.plot(time, signal, label=literal(name))
        outputs.plot(time, r, label="r" if name == controller.tracked[-1] else None, **COMMAND)
        _log_size(errors, time, signal - r)
    for name, signal in zip(controller.controls, rows(response, controller.controls), strict=True):
        inputs.step(time, signal, where="post", linewidth=0.8, label=literal(name))
    theta = controller.history(response).theta.reshape(len(time), -1)
    estimates.plot(time, theta[:, theta.any(axis=0)], linewidth=0.8)
    titles = "output and command", "control", "|error|", "entries of Θ"
    for letter, ax, title in zip("abcd", figure.axes, titles, strict=True):
        ax.set_title(f"{letter}) {title}", loc="left")
    outputs.legend(loc="lower right")
    inputs.legend(loc="lower right")
    return figure


def plot_comparison(comparison: Comparison) -> Any:
    """Overlay the runs. The axes are scaled to those that did not diverge."""
    p, names = len(comparison.tracked), comparison.tracked + comparison.controls
    figure, axes = panels(len(names) + 1, width=9)
    ordered = sorted(
        enumerate(comparison.responses), key=lambda e: comparison.metrics[e[1]].diverged
    )
    for index, label in ordered:
        response, color = comparison.responses[label], f"C{index}"
        diverged = comparison.metrics[label].diverged
        if diverged and axes[0].lines:
            for ax in axes:
                ax.set_ylim(ax.get_ylim())
        signals, r = rows(response, names), references(response, p)
        text = literal(label) + " (diverged)" * diverged
        style = {"linewidth": 1, "alpha": 0.35 if diverged else 1, "zorder": 2 - diverged}
        for i, signal in enumerate(signals):
            steps = "default" if i < p else "steps-post"
            axes[i].plot(response.t, signal, color=color, drawstyle=steps, label=text, **style)
        _log_size(axes[-1], response.t, np.abs(signals[:p] - r).max(axis=0), color=color)
    handles = sorted(axes[0].lines, key=lambda line: line.get_color())
    longest = max(comparison.responses.values(), key=lambda response: len(response.t))
    for ax, command in zip(axes, references(longest, p), strict=False):
        ax.plot(longest.t, command, **COMMAND)
    for ax, name in zip(axes, [*names, "|error|"], strict=True):
        ax.set_ylabel(literal(name))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4))
    return figure


def plot_history(history: History) -> Any:
    """Draw a controller's diagnostics."""
    figure, (phase, order, error, risk) = panels(2, 2, width=10)
    phase.step(history.time, [PHASES.index(name) for name in history.phase], where="post")
    phase.set_yticks(range(len(PHASES)), PHASES)
    order.step(history.time, history.order, where="post")
    order.yaxis.get_major_locator().set_params(integer=True)
    _log_size(error, history.time, history.prediction_error)
    _log_size(risk, history.time, history.risk)
    for ax, title in zip(
        figure.axes, ("phase", "order", "|prediction error|", "risk"), strict=True
    ):
        ax.set_title(title, loc="left")
    return figure
