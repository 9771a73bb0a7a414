"""`dmac compare`: DMAC against LQR designs, on a fixed plant and on one that changes."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import control as ct
import numpy as np

import dmac_blocks as db

from ..experiment import Experiment, random_start
from ..output import save


def changing(before: Any, after: Any, when: float) -> ct.NonlinearIOSystem:
    """Return a plant that follows `before` until the time `when`, and `after` from then on."""

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        return (before if t < when else after).dynamics(t, x, u)

    states = before.state_labels
    return ct.nlsys(rates, None, inputs="u", outputs=states, states=states, name=before.name)


def known_model_lqr(
    experiment: Experiment, model: Any, paper: Mapping[str, Any], output: float
) -> Any:
    """Design with the weights and integrator step of `paper`, about the equilibrium at `output`."""
    tracked = [model.output_labels.index(name) for name in experiment.tracked]
    level = np.full(model.nstates, output)
    point = ct.find_operating_point(
        model, level, 0, outputs=level, input_indices=[], output_indices=tracked
    )
    weights = {key: paper[key] for key in ("Q", "R", "integrator_step") if key in paper}
    return db.integral_lqr(model, operating_point=point, **weights, **experiment.ports)


def compare(
    experiment: Experiment,
    out: Path,
    settings: str,
    seed: int,
    solver: str,
    overrides: Mapping[str, Any],
    samples: int | None,
) -> int:
    """Print both tables, and write them with their figures."""
    plant, controller = experiment.build(settings, seed, solver, overrides)
    if controller.dt != experiment.dt:
        raise ValueError("dmac compare keeps the paper's dt")
    own = {
        k: v for k, v in overrides.items() if k in inspect.signature(experiment.plant).parameters
    }
    other = experiment.plant(**{**own, **experiment.wrong})
    paper = {
        **experiment.printed,
        **({} if settings == "printed" else experiment.authors),
        **overrides,
    }
    controllers = {f"DMAC, {settings}": controller} if settings != "auto" else {}
    controllers["auto_dmac"] = (
        controller if settings == "auto" else experiment.controller("auto", seed, solver)
    )
    controllers["LQR, true model"] = known_model_lqr(experiment, plant, paper, 1.0)
    wrong = {"LQR, wrong model": known_model_lqr(experiment, other, paper, 0.0)}
    count, change = (
        samples or experiment.samples,
        ", ".join(f"{k} = {v:g}" for k, v in experiment.wrong.items()),
    )
    k = np.arange(2 * count)
    time, start = experiment.dt * k, random_start(plant)(np.random.default_rng(seed))
    # At its command a plant can change unnoticed, so the command moves afterwards.
    command = np.where((k >= 1.1 * count) & (k < 1.5 * count), 0.5, 1.0)
    cases = {
        "fixed": (
            f"the wrong model has {change}, and is linearised at 0",
            plant,
            controllers | wrong,
            time[:count],
            1.0,
        ),
        "change": (
            f"at t = {time[count]:g} the plant changes to {change}",
            changing(plant, other, time[count]),
            {name.replace("true", "first"): block for name, block in controllers.items()},
            time,
            command,
        ),
    }
    for case, (title, *task) in cases.items():
        result = db.compare(*task, start)  # type: ignore[call-arg, arg-type]
        title = f"{experiment.name}, seed {seed}: {title}"
        if settings == "authors" and experiment.caveat:
            title += f"\nDMAC, authors: {experiment.caveat}"
        print(f"\n{title}\n{result}")
        for measure in ("rms_error", "cost"):
            values = {name: getattr(row, measure) for name, row in result.metrics.items()}
            print(f"lowest {measure}: {min(values, key=values.__getitem__)}")
        save(result.plot(), out / f"{experiment.name}-compare-{case}.png", title)
        result.to_csv(out / f"{experiment.name}-compare-{case}.csv")
    return 0
