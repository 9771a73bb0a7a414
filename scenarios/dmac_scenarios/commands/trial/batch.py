"""`dmac trial --batch`: judge `auto_dmac` beside the best PID, as a control engineer would."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db

from ...output import save, table
from .pid import CIRCLE, NOISE, PID, least_load_error
from .processes import Array, Process, processes, rational
from .workers import in_parallel

SPAN, LOAD, SETTLED = 300, 0.2, 0.05  # samples; half ranges; steps
Row = dict[str, float]


class Change(NamedTuple):
    """A change of the process, and the error in steps that a controller must stay within."""

    gain: float = 1.0
    delay: int = 0  # further samples
    over: int = 1  # samples that the gain takes to move
    bound: float = 1.0


CHANGES = {
    "doubled gain": Change(gain=2.0),
    "a third of the gain": Change(gain=1 / 3),
    "more dead time": Change(delay=4),
    "fourfold drift": Change(gain=4.0, over=2 * SPAN),
    "reversed sign": Change(gain=-1.0, bound=5.0),
}
MEASURES = {
    "peak": "sensitivity peak on the true process",
    "load": "load error, over the PID's",
    "command": "command error, over the PID's",
    "start": "samples from cold to the command",
    "excursion": "excursion meanwhile, in steps",
    "jitter": "input's jitter, in half ranges",
}


class Bench:
    """A controller on a process with a noisy sensor."""

    def __init__(self, process: Process, controller: Any, seed: int, noise: float = NOISE) -> None:
        self.process, self.controller, self.noise = process, controller, noise
        self.rng, self.change, self.elapsed = np.random.default_rng([seed, 7]), Change(), 0
        self.inputs = np.zeros(len(process.numerator) + 8)  # newest first, as are the outputs
        self.outputs = np.zeros(len(process.denominator) - 1)

    def changed(self, change: Change) -> Bench:
        """Return a copy whose process changes now."""
        twin = copy.deepcopy(self)
        twin.change, twin.elapsed = change, 0
        return twin

    def run(self, command: float, load: float = 0.0, samples: int = SPAN) -> tuple[Array, Array]:
        """Return the true errors and the controls."""
        b, a, change = self.process.numerator[1:], self.process.denominator[1:], self.change
        log = np.empty((samples, 2))
        for k, noise in enumerate(self.noise * self.rng.standard_normal(samples)):
            y = b @ self.inputs[change.delay : change.delay + len(b)] - a @ self.outputs
            u = self.controller.step(command, y + noise)[0]
            self.elapsed += 1
            gain = change.gain ** min(self.elapsed / change.over, 1)
            self.inputs[1:], self.outputs[1:] = self.inputs[:-1], self.outputs[:-1]
            self.inputs[0], self.outputs[0], log[k] = gain * (u + load), y, (y - command, u)
        return log[:, 0], log[:, 1]


def _ends_settled(errors: Iterable[Array]) -> bool:
    return all(np.abs(error[-30:]).max() < SETTLED for error in errors)


def measure(process: Process, controller: Any, seed: int, changes: Iterable[str]) -> Row:
    """Command 1 from cold, then 0; apply a load and remove it; then try each change."""
    bench = Bench(process, controller, seed)
    first = bench.run(1.0, samples=2 * SPAN)[0]
    (back, control), (loaded, _), (freed, _) = bench.run(0.0), bench.run(0.0, LOAD), bench.run(0.0)
    if isinstance(controller, PID):
        feedback = rational(*controller.feedback, CIRCLE)
    else:
        feedback = -controller.status.controller()[0, 1](CIRCLE)
    row = {
        "settles": float(_ends_settled([first, back, loaded, freed])),
        "peak": 1 / np.abs(1 + process(CIRCLE) * feedback).min(),
        "load": np.abs([loaded, freed]).sum(),
        "command": np.abs(back).sum(),
        "start": np.flatnonzero(np.abs(first) > 0.1)[-1] + 1.0,
        "excursion": max(first.max(), -1 - first.min()),
        "jitter": control[-100:].std(),
    }
    for name in changes:
        twin = bench.changed(CHANGES[name])
        errors = [twin.run(command)[0] for command in (0.5, 0.0, 0.5)]
        row[name] = float(np.abs(errors).max() < CHANGES[name].bound and _ends_settled(errors[1:]))
    return row


def best_pid(process: Process) -> PID:
    """Return the best PID for loads, with the command weight that then suits steps best."""
    pid = least_load_error(process)

    def error(weight: float) -> float:
        bench = Bench(process, dataclasses.replace(pid, weight=weight), 0, noise=0.0)
        return float(np.abs(bench.run(1.0)[0]).sum())

    return dataclasses.replace(pid, weight=min(np.linspace(0, 1, 11), key=error))


def untuned(seed: int, solver: str) -> db.DMAC:
    """Return `auto_dmac` for any process of the batch."""
    names: Any = {"measurements": "y", "tracked": "y", "controls": "u"}
    return db.auto_dmac(dt=1.0, input_limits=(-1, 1), seed=seed, solver=solver, **names)


def _pair(process: Process, seed: int, solver: str) -> tuple[Row, Row]:
    ours = measure(process, untuned(seed, solver).runtime(), seed, CHANGES)
    theirs = measure(process, best_pid(process), seed, CHANGES)
    for key in ("load", "command"):
        ours[key], theirs[key] = ours[key] / theirs[key], 1.0
    return ours, theirs


def report(out: Path, solver: str, jobs: int) -> None:
    """Run the batch, print its two tables and draw it."""
    batch = processes()
    untuned(0, solver).runtime()  # compiles once, not in every worker
    pairs = in_parallel(_pair, [(p, seed, solver) for seed, p in enumerate(batch)], jobs)
    ours, theirs = (
        {key: np.array([p[i][key] for p in pairs]) for key in pairs[0][i]} for i in (0, 1)
    )
    rows = [
        [
            title,
            *(f"{v:.3g}" for v in (*np.percentile(ours[key], [50, 90]), np.median(theirs[key]))),
        ]
        for key, title in MEASURES.items()
    ]
    print(table(["measure", "median", "9 in 10", "best PID, median"], rows), end="\n\n")
    shares = {"settles": "unchanged process"} | {name: name for name in CHANGES}
    rows = [
        [title, *(f"{side[key].sum():.0f}" for side in (ours, theirs))]
        for key, title in shares.items()
    ]
    print(table([f"of {len(batch)}, settle with", "auto_dmac", "best PID"], rows))
    save(_figure([process.family for process in batch], ours, theirs), out / "batch.png")


def _figure(families: Sequence[str], ours: dict[str, Array], theirs: dict[str, Array]) -> Any:
    figure, grid = plt.subplots(3, 2, figsize=(11, 8.5), layout="constrained")
    names, index = list(dict.fromkeys(families)), np.arange(len(families))
    edges = np.array([*map(families.index, names), len(families)]) - 0.5
    for ax, key in zip(grid.flat, list(MEASURES)[:5], strict=False):
        ax.plot(index, theirs[key], ".", color="0.6", markersize=4, label="best PID, model known")
        ax.plot(index, ours[key], ".", color="C0", label="auto_dmac, from cold")
        ax.set_xticks((edges[1:] + edges[:-1]) / 2, names, rotation=40, ha="right", fontsize=8)
        ax.set_xticks(edges, minor=True)
        ax.grid(axis="x", which="minor", alpha=0.3)
        ax.tick_params(axis="x", which="both", length=0)
        ax.set(xlim=edges[[0, -1]], ylim=(1 if key == "peak" else 0, None))
        ax.set_title(MEASURES[key], loc="left")
    ax, places = grid.flat[-1], np.arange(len(CHANGES))
    for side, shift, color in ((ours, -0.2, "C0"), (theirs, 0.2, "0.6")):
        shares = [100 * side[name].mean() for name in CHANGES]
        ax.bar_label(ax.barh(places + shift, shares, 0.4, color=color), fmt=" %.0f", fontsize=8)
    ax.set_yticks(places, list(CHANGES))
    ax.set(xlim=(0, 110), ylim=(len(CHANGES) - 0.4, -0.6))
    ax.set_title("per cent that survive a change", loc="left")
    figure.legend(handles=grid.flat[0].lines[::-1], loc="outside upper center", ncols=2)
    return figure
