"""`dmac trial`: run the named, hard and random cases, and print the tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import dmac_blocks as db

from ...output import table
from ..catalogue import EXPERIMENTS
from .case import Case, Outcome
from .generator import FIRST_FRESH_SEED, family, random_case
from .hard import HARD
from .named import NAMED
from .reference import known_model_lqr
from .workers import in_parallel

MAIN = ("printed DMAC", "auto_dmac", "known-model LQR")
Results = list[dict[str, Outcome]]  # for each run, each controller's


def controller_for(case: Case, kind: str, seed: int, solver: str) -> Any:
    """Return one of `MAIN`."""
    if kind == "known-model LQR":
        return known_model_lqr(case)
    if kind == "printed DMAC":
        return db.dmac(seed=seed, solver=solver, initial_input=case.input, **case.ports)
    return case.untuned(seed, solver)


def _score(group: str, seed: int, solver: str) -> dict[str, Outcome]:
    named = NAMED | HARD
    case = named[group]() if group in named else random_case(seed)
    kinds = MAIN[:2] if group in HARD else MAIN  # a dead band has no linear model
    return {kind: case.run(controller_for(case, kind, seed, solver), seed) for kind in kinds}


def _row(name: str, results: Results) -> list[str]:
    passes = [
        f"{sum(run[kind].passed for run in results)}/{len(results)}" if kind in results[0] else ""
        for kind in MAIN
    ]
    ours = [run["auto_dmac"] for run in results]
    medians = np.median([(run.peak, run.lag) for run in ours], axis=0)
    return [name, *passes, *(f"{value:.3g}" for value in medians)]


def _print(title: str, groups: Sequence[str], results: Results) -> None:
    pairs = list(zip(groups, results, strict=True))
    rows = [_row(name, [run for g, run in pairs if g == name]) for name in dict.fromkeys(groups)]
    print(table([title, *MAIN, "peak", "lag"], [*rows, _row("all", results)]), end="\n\n")


def report(seeds: int, plants: int, solver: str, jobs: int) -> None:
    """Print the runs that pass, and the median peak and lag of `auto_dmac`."""
    for settings in ("printed", "auto"):  # compiles once, not in every worker
        EXPERIMENTS["mass-damper-spring"].controller(settings, solver=solver).runtime()
    fresh = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + plants)
    studies = {
        "named plant": [(name, seed) for name in NAMED for seed in range(seeds)],
        "hard plant": [(name, seed) for name in HARD for seed in range(seeds)],
        "random plant": [(family(seed), seed) for seed in fresh],
    }
    for title, tasks in studies.items():
        if tasks:
            results = in_parallel(_score, [(*task, solver) for task in tasks], jobs)
            _print(title, [group for group, _ in tasks], results)
