"""`dmac trial`: run the cases, and print the tables."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import joblib
import numpy as np
from tqdm import tqdm

import dmac_blocks as db

from ..mass_damper_spring import EXPERIMENT
from ..output import table
from .case import UPSETS, Case, Outcome
from .generator import family, random_case
from .named import NAMED
from .reference import known_model_lqr

FIRST_FRESH_SEED = 10_000  # the mechanisms were tuned on lower seeds only
LONG = "long run"  # five times the samples, most of them quiet
MAIN = ("printed DMAC", "auto_dmac", "known-model LQR")
WITHOUT: dict[str, dict[str, Any]] = {
    "lags": {"lags": 1},
    "select_order": {"select_order": False},
    "offset": {"offset": False},
    "normalize": {"normalize": False},
    "incremental": {"incremental": False},
    "probe_size": {"probe_size": 0.0},
    "gate": {"gate": False},
    "relearn": {"relearn": False},
    "redesign_threshold": {"redesign_threshold": 0.0},
    "reject_outliers": {"reject_outliers": False},
}


class Result(NamedTuple):
    """One run."""

    group: str
    controller: str
    outcome: Outcome
    seconds: float


def controller_for(case: Case, kind: str, seed: int, solver: str) -> Any:
    """Return one of `MAIN`, or auto_dmac without one of its mechanisms."""
    if kind == "known-model LQR":
        return known_model_lqr(case)
    if kind == "printed DMAC":
        return db.dmac(seed=seed, solver=solver, initial_input=case.input, **case.ports)
    auto = db.auto_dmac(seed=seed, solver=solver, initial_input=case.input, **case.ports)
    dither = 0.02 * case.half_range if kind == "probe_size" else 0.0
    return auto.replace(dither=dither, **WITHOUT.get(kind, {}))


def _score(group: str, seed: int, kinds: Sequence[str], solver: str) -> list[Result]:
    case = NAMED[group]() if group in NAMED else random_case(seed)
    if group == LONG:
        case = dataclasses.replace(case, samples=5 * case.samples)
    results = []
    for kind in kinds:
        controller, start = controller_for(case, kind, seed, solver), time.perf_counter()
        outcome = case.run(controller, seed, group if group in UPSETS else "")
        results.append(Result(group, kind, outcome, time.perf_counter() - start))
    return results


def _score_all(
    tasks: list[tuple[str, int]], kinds: Sequence[str], solver: str, jobs: int
) -> list[Result]:
    EXPERIMENT.controller("auto", solver=solver).runtime()  # compiles once, not in every worker
    work = (joblib.delayed(_score)(*task, kinds, solver) for task in tasks)
    done = joblib.Parallel(jobs, return_as="generator")(work)
    return [r for batch in tqdm(done, total=len(tasks), disable=None, leave=False) for r in batch]


def _passes(results: Sequence[Result]) -> str:
    return f"{sum(result.outcome.passed for result in results)}/{len(results)}"


def _median(results: Sequence[Result], measure: str) -> str:
    value = np.median([getattr(result.outcome, measure) for result in results])
    return f"{value:.3g}" if value < 1000 else f"{value:.0f}" if value < 1e5 else "large"


def _pick(results: list[Result], kind: str, wanted: Callable[[str], bool]) -> list[Result]:
    return [result for result in results if result.controller == kind and wanted(result.group)]


def report(seeds: int, plants: int, ablate: bool, solver: str, jobs: int) -> None:
    """Print the scorecard or, if `ablate`, what switching off each mechanism does."""
    fresh = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + plants)
    tasks = [(name, seed) for name in NAMED for seed in range(seeds)]
    tasks += [(family(seed), seed) for seed in fresh]
    if ablate:
        tasks += [(upset, seed) for upset in (*UPSETS, LONG) for seed in fresh[: plants // 4]]
        _print_ablation(_score_all(tasks, ["auto_dmac", *WITHOUT], solver, jobs))
        return
    results = _score_all(tasks, MAIN, solver, jobs)
    groups: dict[str, Callable[[str], bool]] = {name: name.__eq__ for name in NAMED}
    groups["all named plants"] = NAMED.__contains__
    groups |= {f"random: {name}": name.__eq__ for name in sorted({family(s) for s in fresh})}
    if plants:
        groups["all random plants"] = lambda group: group not in NAMED
    rows = []
    for name, wanted in groups.items():
        parts = [_pick(results, kind, wanted) for kind in MAIN]
        cells = [f"{_passes(p)}, {_median(p, 'peak')}, {_median(p, 'cost')}" for p in parts]
        rows.append([name, *cells, _median(parts[1], "lag")])
    print("Each cell: runs that pass, median peak, median cost.")
    print(table(["plant", *MAIN, "lag of auto_dmac"], rows))


def _print_ablation(results: list[Result]) -> None:
    sets: dict[str, Callable[[str], bool]] = {
        "named": NAMED.__contains__,
        "random": lambda group: group not in (*NAMED, *UPSETS, LONG),
        **{name: name.__eq__ for name in (*UPSETS, LONG)},
    }
    rows = []
    for kind in ("auto_dmac", *WITHOUT):
        runs = _pick(results, kind, lambda group: True)
        passes = [_passes(_pick(results, kind, wanted)) for wanted in sets.values()]
        seconds = f"{np.median([run.seconds for run in runs]):.2f}"
        name = "nothing" if kind == "auto_dmac" else f"`{kind}`"
        rows.append([name, *passes, _median(runs, "peak"), seconds])
    print(table(["switched off", *sets, "median peak", "seconds a run"], rows))
