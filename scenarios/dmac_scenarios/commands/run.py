"""`dmac run`: one run of one of the paper's examples."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db

from ..experiment import Experiment, random_start
from ..output import save, verdict


def run(
    experiment: Experiment,
    out: Path,
    settings: str = "authors",
    seed: int = 0,
    solver: str = "dlqr",
    overrides: Mapping[str, Any] | None = None,
    samples: int | None = None,
) -> int:
    """Simulate, print the metrics, and write the signals and figures; return the exit status."""
    plant, controller = experiment.build(settings, seed, solver, overrides or {})
    out.mkdir(parents=True, exist_ok=True)
    time = controller.dt * np.arange(samples or experiment.samples)
    start = random_start(plant)(np.random.default_rng(seed))
    title = f"{experiment.name}: {settings} settings, seed {seed}"
    if settings == "authors" and experiment.caveat:
        title += f"\n{experiment.caveat}"
    print(title)
    try:
        response = ct.input_output_response(
            db.sampled_loop(plant, controller), time, 1.0, [start, 0]
        )
    except db.DivergenceError as error:
        print(error)
        response = error.response
    if response is None or len(response.t) < 2:
        return verdict(db.Metrics())
    db.write_log(response, out / f"{experiment.name}.csv")
    print(f"wrote {out / experiment.name}.csv")
    save(controller.plot(response), out / f"{experiment.name}.png", title)
    if experiment.field_plot:
        save(_field(response, plant.nstates), out / f"{experiment.name}-field.png", title)
    return verdict(db.metrics(response, controller.tracked, controller.controls))


def _field(response: ct.TimeResponseData, nodes: int) -> Any:
    figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    field = response.y[:nodes]
    size = np.quantile(np.abs(field), 0.995)
    extent = (response.t[0], response.t[-1], 0.5, nodes + 0.5)
    image = ax.imshow(
        field, "RdBu_r", aspect="auto", origin="lower", extent=extent, vmin=-size, vmax=size
    )
    ax.set(xlabel="time", ylabel="node")
    figure.colorbar(image, label="w", extend="both")
    return figure
