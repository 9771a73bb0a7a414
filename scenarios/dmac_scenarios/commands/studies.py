"""`dmac sweep` and `dmac paper`: the paper's studies, over many seeds."""

from __future__ import annotations

import csv
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dmac_blocks as db

from ..flags import SETTINGS
from ..output import TOLERANCE, save, table
from .catalogue import EXPERIMENTS
from .experiment import Experiment, random_start

# auto_dmac has no λ, R_Θ, Q or R to tune; these are its knobs. Times are in samples.
AUTO_PROBES, AUTO_TIMES = [0.03, 0.1, 0.3, 0.6], [10, 30, 100]


def _sweep(
    experiment: Experiment,
    settings: str,
    out: Path,
    solver: str,
    vary: Any,
    built: Any = None,
    **options: Any,
) -> db.Sweep:
    """Return the sweep over `vary`, on the plant that is built with the arguments `built`."""
    plant, runs = experiment.plant(**built or {}), out / "runs"
    varied = vary or [f"{name}={value}" for name, value in (built or {}).items()] or ["nominal"]
    if any(runs.glob("*.npz")):
        print(f"the run files in {runs} itself are from an older release, and are not reused")
    return db.sweep(
        plant,
        experiment.controller(settings, solver=solver),
        experiment.timepts,
        initial_state=random_start(plant),
        vary=vary,
        grid=False,
        tolerance=TOLERANCE,
        checkpoint=runs / "-".join([experiment.name, settings, *varied]),
        **options,
    )


def _sweep_of_rebuilt_plants(
    experiment: Experiment, settings: str, out: Path, solver: str, vary: Any, **options: Any
) -> db.Sweep:
    """Vary the arguments of `build_plant`, which the plant itself need not know of."""
    points = [{name: value} for name, values in vary.items() for value in values]
    parts = [_sweep(experiment, settings, out, solver, None, point, **options) for point in points]
    pairs = zip(points, parts, strict=True)
    runs = [run._replace(point=point) for point, part in pairs for run in part.runs]
    return dataclasses.replace(parts[0], runs=runs, points=points)


def sensitivity(
    experiment: Experiment, out: Path, settings: str, solver: str, seeds: int, jobs: int
) -> dict[str, db.Sweep]:
    """Vary the controller's settings, then the plant's parameters; write a figure for each."""
    tuning: Mapping[str, Any] = experiment.tuning
    if settings == "auto":
        times = [experiment.dt * samples for samples in AUTO_TIMES]
        tuning = {"probe_size": AUTO_PROBES, "response_time": times}
    results = {}
    for kind, vary in (("settings", tuning), ("plant", experiment.physical)):
        if not vary:
            continue
        study = _sweep_of_rebuilt_plants if kind == "plant" and experiment.rebuilds else _sweep
        result = study(experiment, settings, out, solver, vary, seeds=seeds, n_jobs=jobs)
        title = f"{experiment.name}, {settings} settings: median and 10-90 % band of {seeds} seeds"
        print(f"\n{title}\n{result}")
        save(result.plot(), out / f"{experiment.name}-sweep-{kind}.png", title)
        result.to_csv(out / f"{experiment.name}-sweep-{kind}.csv")
        results[kind] = result
    return results


def paper(out: Path, solver: str, seeds: int, starts: int, jobs: int) -> int:
    """Write the 13 figures for the authors' settings and for auto_dmac, and the pass rates."""
    header = ["plant", "settings", "nominal", "median peak", "settings varied", "plant varied"]
    rows = []
    for experiment in EXPERIMENTS.values():
        for settings in SETTINGS:
            folder = out / settings
            nominal = _sweep(experiment, settings, folder, solver, None, seeds=starts, n_jobs=jobs)
            varied = ["", ""]
            if settings != "printed":
                # The paper shows runs that converge; the table says how typical those are.
                good = (r.seed for r in nominal.runs if r.metrics.steady_error <= TOLERANCE)
                experiment.script.run(folder, settings, next(good, 0), solver)
                studies = sensitivity(experiment, folder, settings, solver, seeds, jobs)
                varied = [f"{s.passes}/{len(s.runs)}" for s in studies.values()]
            peak = f"{nominal.median('peak_output'):.2g}"
            rows.append([experiment.name, settings, f"{nominal.passes}/{starts}", peak, *varied])
    print(f"\nRuns that end within {TOLERANCE} RMS of the command:\n{table(header, rows)}")
    with (out / "pass-rates.csv").open("w", newline="") as file:
        # "8 of 10", because a spreadsheet reads 8/10 as a date.
        csv.writer(file).writerows([header, *([c.replace("/", " of ") for c in r] for r in rows)])
    return 0
