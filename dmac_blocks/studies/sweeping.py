"""Many runs, over settings, plant parameters and seeds."""

from __future__ import annotations

import copy
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .. import checks
from ..blocks.block import DMAC
from ..blocks.fixed import OPTIONS, SETTINGS
from ..loop import parameters
from ..loop.simulation import given_ahead
from ..loop.wiring import wire
from ..responses import rows
from .journal import Journal
from .running import measured_run, plant_start
from .sweep_results import Run, Sweep


@dataclass(frozen=True)
class _Task:
    """What all runs of a sweep share."""

    plant: Any
    controller: DMAC
    timepts: Any
    inputs: Any
    initial_state: Any
    traces: bool
    loop: dict[str, Any]
    params: dict[str, Any]

    def split(self, point: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return a point's controller settings and plant parameters."""
        declared, own = getattr(self.plant, "params", {}), (*SETTINGS, *OPTIONS, "name")
        settings = {k: v for k, v in point.items() if k in own and k not in declared}
        return settings, self.params | {k: v for k, v in point.items() if k not in settings}

    def check(self, point: dict[str, Any], seed: int, taken: set[str]) -> None:
        """Refuse a bad value now, and compile once instead of in every worker.

        `taken` holds the parameters that are known to be the loop's, and gains this point's.
        """
        settings, params = self.split(point)
        self.controller.replace(**settings).runtime()
        if set(params) <= taken:
            return
        network = wire(self.plant, self.controller, params, **self.loop)
        start = plant_start(self.plant, self.start(seed))
        task = given_ahead(network, self.timepts, self.inputs, start)
        unread = parameters.unread_in_run(network, params, self.timepts, *task) - taken
        taken.update(params)
        if fixed := unread & set(self.params):
            raise TypeError(f"{parameters.unknown(network, min(fixed))}, and no block reads it")
        if unread:
            raise TypeError(
                f"unknown setting {min(unread)!r}; the settings are {', '.join(SETTINGS + OPTIONS)}"
                f", and the plant declares {checks.listed(parameters.declared(network)) or 'none'}"
            )

    def start(self, seed: int) -> Any:
        state = self.initial_state
        return state(np.random.default_rng(seed)) if callable(state) else state

    def run(self, point: dict[str, Any], seed: int) -> Run:
        settings, params = self.split(point)
        controller = self.controller.replace(seed=seed, **settings)
        task = self.timepts, self.inputs, plant_start(self.plant, self.start(seed)), params
        signals = controller.tracked, controller.input_labels[: len(controller.tracked)]
        response, measures = measured_run(
            self.plant, controller, *signals, *task, states=False, **self.loop
        )
        trace = None
        if self.traces:
            trace = np.full((len(controller.tracked), len(self.timepts)), np.nan)
            if response is not None:
                trace[:, : len(response.t)] = rows(response, controller.tracked)
        return Run(point, seed, measures, trace)


def _run_batch(task: _Task, jobs: list[tuple[int, dict[str, Any], int]]) -> list[tuple[int, Run]]:
    # Threads of one worker would otherwise share the plant, and its present parameters.
    task = copy.deepcopy(task)
    return [(index, task.run(point, seed)) for index, point, seed in jobs]


def sweep(
    plant: Any,
    controller: DMAC,
    timepts: ArrayLike,
    inputs: Any = 1.0,
    initial_state: Any | Callable[[np.random.Generator], ArrayLike] = 0.0,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    params: Mapping[str, Any] | None = None,
    grid: bool = True,
    seeds: int | Iterable[int] = 10,
    tolerance: float = 0.02,
    traces: bool = True,
    n_jobs: int = -1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **loop: Any,
) -> Sweep:
    """Run a controller on a plant for every combination of values and seeds.

    The runs go through joblib, so `joblib.parallel_config(backend="dask")` sends them to a
    cluster. Each depends only on its values and its seed.

    Parameters
    ----------
    plant, timepts, inputs
        As for `simulate`.
    controller : DMAC
        The nominal controller. Each run replaces its seed.
    initial_state : array_like or callable
        The plant's state, or a function that draws it from a generator seeded for the run.
    vary : dict, optional
        Values for parameters of the plant, arguments of `dmac` or fields of `Options`. A name
        that could be either means the plant's.
    params : dict, optional
        Overrides of the blocks' parameters for every run; `vary` overrides them in turn.
    grid : bool
        False varies one name at a time, with the others nominal.
    seeds : int or list of int
        The seeds, or how many to take from 0.
    tolerance : float
        A run passes if its `steady_error` is at most this.
    traces : bool
        False keeps only the metrics, and not the tracked outputs over time.
    n_jobs : int
        Workers; -1 is one for each core.
    progress : bool, optional
        Show a progress bar; by default on a terminal, for a sweep that takes over a second.
    checkpoint : path, optional
        A folder that keeps each finished run. The same call then resumes from it. A run that
        could differ is never reused, and a warning says so.
    **loop
        Keywords of `sampled_loop`.

    Returns
    -------
    Sweep
        The metrics of every run, and their traces.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> task = dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300)
    >>> db.sweep(*task, vary={"forgetting": [0.99, 1.0]}, seeds=1, n_jobs=1).pass_rate
    1.0
    """
    if not isinstance(controller, DMAC):
        raise TypeError("sweep varies a controller from dmac or auto_dmac; for others, use compare")
    tolerance, time = checks.positive("tolerance", tolerance), checks.real_array("timepts", timepts)
    task = _Task(plant, controller, time, inputs, initial_state, traces, loop, dict(params or {}))
    points = _points(vary or {}, grid)
    if not isinstance(seeds, Iterable):
        seeds = range(checks.whole("seeds", seeds, 1))
    seeds = [checks.whole("each seed", seed) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be distinct, and at least one; got {seeds}")
    wire(plant, controller, **loop)
    taken = set(getattr(plant, "params", {}))
    for point in points:
        task.check(point, seeds[0], taken)
    cases = list(itertools.product(points, seeds))
    journal = Journal(checkpoint, task, cases)
    runs = journal.load()
    jobs = [(i, *case) for i, case in enumerate(cases) if runs[i] is None]
    # Batches spread the cost of sending the task, but an interruption loses those under way.
    size = min(max(len(jobs) // (8 * joblib.effective_n_jobs(n_jobs)), 1), 1 if checkpoint else 32)
    batches = (jobs[at : at + size] for at in range(0, len(jobs), size))
    bar = tqdm(
        total=len(cases),
        initial=len(cases) - len(jobs),
        unit="run",
        disable=None if progress is None else not progress,
        delay=0 if progress else 1,
    )
    # joblib gives each worker one BLAS thread; so must a sweep that stays in this process.
    with bar, threadpool_limits(1):
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for batch in parallel(joblib.delayed(_run_batch)(task, batch) for batch in batches):
            for index, run in batch:
                runs[index] = run._replace(point=cases[index][0])  # a worker's is only a copy
                journal.store(index, run)
            bar.update(len(batch))
    finished = [run for run in runs if run is not None]
    return Sweep(finished, points, time, list(controller.tracked), tolerance)


def _points(vary: Mapping[str, Sequence[Any]], grid: bool) -> list[dict[str, Any]]:
    values = {}
    for name, given in vary.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"vary[{name!r}] must be a list of values; got {given!r}")
        values[name] = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in given]
        if not values[name]:
            raise ValueError(f"vary[{name!r}] has no values")
    if "seed" in values:
        raise ValueError("pass the seeds as seeds, not in vary")
    if grid or not values:
        return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]
    return [{name: value} for name in values for value in values[name]]
