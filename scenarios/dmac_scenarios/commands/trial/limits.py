"""`dmac trial --limits`: random plants with a limit on one measured signal."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ...output import table
from .case import Case
from .generator import FIRST_FRESH_SEED, family, random_case
from .mpc import known_model_mpc
from .reference import known_model_lqr
from .workers import in_parallel

SHARE = 0.75  # of the farthest that the known-model LQR takes a signal, at which it is limited
COMPARED = 5  # processes on which an MPC runs too; it is slow
ALLOWED = 0.05  # of that farthest, which is the signal's step; also the error allowed, in steps


class Limit(NamedTuple):
    """One side of one signal."""

    name: str
    rest: float
    step: float  # signed

    @property
    def setting(self) -> dict[str, Any]:
        at = self.rest + SHARE * self.step
        return {self.name: (None, at) if self.step > 0 else (at, None)}


class Outcome(NamedTuple):
    """Both are in steps."""

    overstep: float = np.inf
    error: float = np.inf  # RMS at the end of the half step, which the limit allows

    @property
    def passed(self) -> bool:
        return max(self) < ALLOWED


def limited_case(seed: int) -> tuple[Case, Limit]:
    """Return the seed's random plant, started at rest, and a limit on a random measured signal.

    The limit forbids the full step or, on a signal such as a speed, a brisk way there.
    """
    case = dataclasses.replace(random_case(seed), spread=0.0)
    name = case.measurements[int(np.random.default_rng(seed).integers(len(case.measurements)))]
    quiet = dataclasses.replace(case, noise=0.0)
    (row,), y = case.rows([name]), quiet.outputs(known_model_lqr(case), seed)
    assert y is not None
    moved = y[row] - case.rest[row]
    return case, Limit(name, case.rest[row], moved[np.argmax(np.abs(moved))])


def judge(case: Case, limit: Limit, y: Any) -> Outcome:
    """Measure the outputs of a run."""
    if y is None:
        return Outcome()
    tracked, end = case.rows(case.tracked), 3 * case.samples // 4
    moved = (y[tracked, end - case.samples // 20 : end].T - case.rest[tracked]) / case.step
    overstep = np.max((y[case.rows([limit.name])] - limit.rest) / limit.step) - SHARE
    return Outcome(float(overstep), float(np.sqrt(np.mean(np.abs(moved - 0.5).max(axis=1) ** 2))))


def _score(seed: int, solver: str) -> tuple[Outcome, Outcome]:
    """Return the outcomes without the limit and with it."""
    case, limit = limited_case(seed)
    controllers = (case.untuned(seed, solver, output_limits=s) for s in (None, limit.setting))
    free, limited = (judge(case, limit, case.outputs(each, seed)) for each in controllers)
    return free, limited


def _score_mpc(seed: int) -> Outcome:
    case, limit = limited_case(seed)
    case = dataclasses.replace(case, samples=480)
    return judge(case, limit, known_model_mpc(case, limit.name, SHARE * limit.step))


def _row(name: str, outcomes: list[Outcome]) -> list[str]:
    overstep, error = np.array(outcomes).T
    counts = (sum(o.passed for o in outcomes), np.sum(overstep < ALLOWED), np.sum(error < ALLOWED))
    shares = np.percentile(np.maximum(overstep, 0.0), [50, 90], method="nearest")
    return [name, *(f"{count}/{len(outcomes)}" for count in counts), *(f"{s:.3f}" for s in shares)]


def report(plants: int, solver: str, jobs: int) -> None:
    """Print the tables, for those of `plants` whose free run oversteps the limit."""
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + plants)
    scores = zip(seeds, in_parallel(_score, [(seed, solver) for seed in seeds], jobs), strict=True)
    kept = {seed: limited for seed, (free, limited) in scores if free.overstep >= ALLOWED}
    if not kept:
        raise ValueError("no free run oversteps its limit; ask for more --plants")
    header = ["pass", "keep the limit", "reach the command", "overstep, median", "9 in 10"]
    names = dict.fromkeys(map(family, kept))
    rows = [_row(name, [kept[seed] for seed in kept if family(seed) == name]) for name in names]
    print(table(["random plant", *header], [*rows, _row("all", list(kept.values()))]), end="\n\n")
    if few := [seed for seed in kept if family(seed) == "process"][:COMPARED]:
        theirs = in_parallel(_score_mpc, [(seed,) for seed in few], jobs)
        rows = [_row("auto_dmac", [kept[seed] for seed in few]), _row("known-model MPC", theirs)]
        print(table(["first processes", *header], rows))
