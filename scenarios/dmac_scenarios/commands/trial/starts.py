"""`dmac trial --starts`: start cold, from a model, or from the LQR that was designed for it."""

from __future__ import annotations

import dataclasses
from typing import Any

import control as ct
import numpy as np

from ...output import table
from . import batch
from .case import Case
from .generator import FIRST_FRESH_SEED, random_case
from .reference import known_model_lqr
from .workers import in_parallel

SAMPLES = 800
GAIN, PACE = 2.0, 1.4  # the most by which a wrong model's gain and time scale are off, either way
STARTS = {
    "cold": (),
    "`initial_model`": ("initial_model",),
    "`nominal`": ("nominal",),
    "both": ("initial_model", "nominal"),
}
KEPT = "the LQR alone"
Row = tuple[bool, float, float]  # whether it passes, and its first and later errors in samples


def believed(case: Case, seed: int, wrong: bool) -> Any:
    """Return the plant's linearisation, perhaps with another gain and time scale."""
    plant, rng = case.plant, np.random.default_rng(seed)
    linear = plant if isinstance(plant, ct.StateSpace) else plant.linearize(0, 0)
    gain, pace = np.array([GAIN, PACE]) ** (wrong * rng.uniform(-1, 1, 2))
    names = {"inputs": plant.input_labels, "outputs": plant.output_labels}
    model = ct.ss(pace * linear.A, pace * gain * linear.B, linear.C, 0, **names)
    model.delays = plant.delays
    return model


def _row(case: Case, controller: Any, seed: int) -> Row:
    outcome = case.run(controller, seed)
    return outcome.passed, outcome.first, outcome.lag


def _score(seed: int, wrong: bool, solver: str) -> dict[str, Row]:
    case = dataclasses.replace(random_case(seed), samples=SAMPLES)
    model = believed(case, seed, wrong)
    try:
        lqr = known_model_lqr(dataclasses.replace(case, plant=model))
    except ValueError:  # no Kalman filter exists, so the user would have no such controller
        return {}
    has = {"initial_model": model, "nominal": lqr}
    controllers = {
        name: case.untuned(seed, solver, **{key: has[key] for key in keys})
        for name, keys in STARTS.items()
    }
    return {name: _row(case, each, seed) for name, each in (controllers | {KEPT: lqr}).items()}


def report(plants: int, solver: str, jobs: int) -> None:
    """Print the table. Every other round of the eight families gets a wrong model."""
    batch.untuned(0, solver).runtime()  # compiles once, not in every worker
    tasks = [(FIRST_FRESH_SEED + i, i // 8 % 2 == 1, solver) for i in range(plants)]
    results, rows = in_parallel(_score, tasks, jobs), []
    for wrong in (False, True):
        runs = [run for run, task in zip(results, tasks, strict=True) if run and task[1] == wrong]
        for name in [*STARTS, KEPT] if runs else []:
            passed, first, later = np.array([run[name] for run in runs]).T
            errors = [*np.percentile(first, [50, 90], method="nearest"), np.median(later)]
            model, passes = "wrong" if wrong else "right", f"{passed.sum():.0f}/{len(runs)}"
            rows.append([name, model, passes, *(f"{error:.3g}" for error in errors)])
    print(table(["start", "model", "pass", "first error, median", "9 in 10", "later error"], rows))
