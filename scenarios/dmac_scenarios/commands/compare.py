"""`dmac compare`: DMAC against LQR designs, on a fixed plant and on one that changes."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import control as ct
import numpy as np

import dmac_blocks as db
from dmac_blocks.blocks.linear import margins

from ..output import save, table
from .experiment import Experiment, random_start
from .variants import LOAD_INPUT, changing, loaded, with_states

LOAD = 0.05  # as a share of the input limit
RANKED = ("iae", "travel", "deviation_cost")
SHOWN = (*RANKED, "settling_time", "peak_input")


def equilibrium(experiment: Experiment, model: Any, output: float) -> ct.OperatingPoint:
    """Return the operating point at which the tracked outputs are at `output`."""
    ports = experiment.ports
    free = [i for i, name in enumerate(model.input_labels) if name not in ports["controls"]]
    point = ct.find_operating_point(
        model,
        np.full(model.nstates, output),
        0,
        outputs=np.full(model.noutputs, output),
        input_indices=free,
        output_indices=[model.output_labels.index(name) for name in ports["tracked"]],
    )
    if point.states is None:
        raise ValueError(
            f"no equilibrium of plant {model.name!r} was found at the output {output:g}"
        )
    return point


def known_model_lqr(
    experiment: Experiment, model: Any, output: float, settings: Mapping[str, Any]
) -> Any:
    """Design about the equilibrium at `output`, with the weights and limits in `settings`.

    Its integrator is the one that the gain is designed for, whatever step DMAC takes.
    """
    shared = {key: settings[key] for key in ("Q", "R", "input_limits") if key in settings}
    point = equilibrium(experiment, model, output)
    return db.integral_lqr(model, operating_point=point, **shared, **experiment.ports)


def true_margins(experiment: Experiment, plant: Any, controller: ct.StateSpace) -> db.Margins:
    """Return the margins of a linear controller on the plant, linearised at the unit command."""
    linear, ports = (
        plant.linearize(equilibrium(experiment, plant, 1.0), copy_names=True),
        experiment.ports,
    )
    sensed = [name for name in controller.input_labels if name in plant.output_labels]
    model = db.sample(linear, experiment.dt, delays=getattr(plant, "delays", None))
    return margins(-controller[:, sensed] * ct.ss(model)[sensed, ports["controls"]])


def compare(
    experiment: Experiment,
    out: Path,
    settings: str,
    seed: int,
    solver: str,
    overrides: Mapping[str, Any],
    samples: int | None,
) -> int:
    """Print a table for each period and one of margins, and write them with the figures."""
    script, dt, count = experiment.script, experiment.dt, samples or experiment.samples
    shared = {"input_limits": (-experiment.limit, experiment.limit), **overrides}
    plant, controller = script.build(settings, seed, solver, shared)
    if controller.dt != dt:
        raise ValueError("dmac compare keeps the script's dt")
    other = experiment.plant(**{**script.split(overrides)[0], **experiment.wrong})
    plant, other = with_states(plant), with_states(other)
    adaptive = {"auto_dmac": controller}
    if settings != "auto":
        limits = {"input_limits": shared["input_limits"]}
        untuned = script.build("auto", seed, solver, limits)[1]
        adaptive = {f"DMAC, {settings}": controller, "auto_dmac": untuned}
    weights = {**getattr(experiment.module, "PRINTED", {}), **shared}
    models = {"LQR, true model": (plant, 1.0)}
    if experiment.wrong:
        models["LQR, wrong model"] = other, 0.0
    known = {name: known_model_lqr(experiment, *model, weights) for name, model in models.items()}

    k, half = np.arange(2 * count), count + count // 2
    time, start = dt * k, random_start(plant)(np.random.default_rng(seed))
    load, change = LOAD * experiment.limit, _listed(experiment.wrong)
    report = _Report(out, experiment.name, seed)
    print(f"{report.title}: every controller has input_limits={shared['input_limits']}")
    if settings == "authors" and script.caveat:
        print(f"DMAC, authors: {script.caveat}")

    def commands(values: Any) -> Any:
        return {"r": np.tile(values, (len(controller.tracked), 1))}

    inputs = commands(np.where(k < count, 1.0, 0.5)) | {LOAD_INPUT: load * (k >= half)}
    fixed = db.compare(loaded(plant, controller.controls), adaptive | known, time, inputs, start)
    report.period("learning", "from a cold start to the command 1", fixed, 0, time[count])
    report.period("command", "the command steps to 0.5", fixed, time[count], dt * half)
    report.period(
        "load", f"a load of {load:g} adds to the input", fixed, dt * half, 2 * time[count]
    )
    wrong = f"the wrong model has {change}, and is linearised at 0"
    report.whole("fixed", wrong if change else "the plant as it is built", fixed)

    linear = {
        name: block.history(fixed.responses[name])[count].controller()
        for name, block in adaptive.items()
        if name in fixed.responses and len(fixed.responses[name].t) > count
    }
    for name, model in models.items():
        unlimited = known_model_lqr(experiment, *model, {**weights, "input_limits": None})
        linear[name] = ct.linearize(
            unlimited, 0, 0, eps=1.0, copy_names=True
        )  # exact: it is affine
    report.margins({name: true_margins(experiment, plant, c) for name, c in linear.items()})

    if not experiment.wrong:
        return 0
    # At its command a plant can change unnoticed, so the command moves afterwards.
    command = np.where((k >= 1.1 * count) & (k < 1.5 * count), 0.5, 1.0)
    rivals = adaptive | {"LQR, first model": known["LQR, true model"]}
    moved = changing(plant, other, time[count])
    changed = db.compare(moved, rivals, time, commands(command), start, states=False)
    what = f"the plant changes to {change}; then the command steps to 0.5 and back"
    report.period("changed", what, changed, time[count], 2 * time[count])
    report.whole("change", f"at t = {time[count]:g} the plant changes to {change}", changed)
    return 0


def _listed(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in params.items())


class _Report:
    """Prints the tables, and writes the files."""

    def __init__(self, out: Path, name: str, seed: int) -> None:
        out.mkdir(parents=True, exist_ok=True)
        self._stem, self.title = out / f"{name}-compare", f"{name}, seed {seed}"

    def period(
        self, kind: str, what: str, result: db.Comparison, start: float, stop: float
    ) -> None:
        part = result.between(start, stop)
        rows = [
            [name + " (diverged)" * row.diverged, *(f"{getattr(row, key):.3g}" for key in SHOWN)]
            for name, row in part.metrics.items()
        ]
        print(f"\n{kind}, t = {start:g} to {stop:g}: {what}\n{table(['controller', *SHOWN], rows)}")
        for key in RANKED:
            values = {name: getattr(row, key) for name, row in part.metrics.items()}
            ranked = sorted(filter(lambda n: values[n] < np.inf, values), key=values.__getitem__)
            print(f"by {key}, lowest first: {' < '.join(ranked) or 'all diverged'}")
        part.to_csv(f"{self._stem}-{kind}.csv")

    def whole(self, kind: str, what: str, result: db.Comparison) -> None:
        result.to_csv(f"{self._stem}-{kind}.csv")
        if result.responses:
            save(result.plot(), Path(f"{self._stem}-{kind}.png"), f"{self.title}: {what}")

    def margins(self, found: Mapping[str, db.Margins]) -> None:
        header = ["controller", "sensitivity peak", "gain margin", "phase margin", "delay margin"]
        rows = [
            [name, *(f"{value:.3g}" if m.peak < np.inf else "unstable" for value in m)]
            for name, m in found.items()
        ]
        print("\nmargins on the true plant at the command 1, with the gains at the end of learning")
        print(table(header, rows))
        with open(f"{self._stem}-margins.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *([name, *m] for name, m in found.items())])
