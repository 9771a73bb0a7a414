"""Many runs, over settings, plant parameters and seeds."""

from __future__ import annotations

import copy
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .. import checks
from ..responses import rows
from .draws import draw, is_distribution
from .entrants import enter
from .journal import Journal
from .running import measured_run
from .sweep_results import CONTROLLER, Run, Sweep
from .sweep_task import Task


def _run(task: Task, point: dict[str, Any], seed: int) -> Run:
    """Return the run, without its point, which may not survive the way back from a worker."""
    (entrant, params), start = task.case(point, seed), task.start(seed)
    given = entrant.inputs, start
    if task.labelled:
        given = entrant.on_time(task.plant, task.timepts, start, params)
    response, measures = measured_run(
        task.plant, entrant, task.tracked, task.timepts, *given, params, states=False
    )
    trace = None
    if task.traces:
        trace = np.full((len(task.tracked), len(task.timepts)), np.nan)
        if response is not None:
            trace[:, : len(response.t)] = rows(response, task.tracked)
    return Run({}, seed, measures, trace)


def _run_batch(task: Task, jobs: list[tuple[int, dict[str, Any], int]]) -> list[tuple[int, Run]]:
    # Threads of one worker would otherwise share the plant, and its present parameters.
    task = copy.deepcopy(task)
    return [(index, _run(task, point, seed)) for index, point, seed in jobs]


def _as_they_finish(task: Task, batches: Iterator[Any], n_jobs: int) -> Iterator[Any]:
    """Yield the results of the batches, under whichever backend joblib has been given."""
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    except ValueError:  # the backend gives its results only all at once, as "multiprocessing" does
        pass
    else:
        yield from parallel(joblib.delayed(_run_batch)(task, batch) for batch in batches)
        return
    # It also sends its work by plain pickle, which takes neither a lambda nor a StateSpace.
    portable = functools.partial(joblib.wrap_non_picklable_objects, keep_wrapper=False)
    with joblib.Parallel(n_jobs, batch_size=1) as parallel:
        while wave := list(itertools.islice(batches, 2 * joblib.effective_n_jobs(n_jobs))):
            yield from parallel(joblib.delayed(_run_batch)(*map(portable, (task, b))) for b in wave)


def sweep(
    plant: Any,
    controller: Any,
    timepts: ArrayLike,
    inputs: Any = 1.0,
    initial_state: Any | Callable[[np.random.Generator], ArrayLike] = 0.0,
    *,
    vary: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    grid: bool = True,
    seeds: int | Iterable[int] = 10,
    tolerance: float = 0.02,
    traces: bool = True,
    n_jobs: int = -1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    tracked: Any = None,
    suppress: Any = None,
    fresh_noise: bool = False,
    **loop: Any,
) -> Sweep:
    """Run one or several controllers on a plant, for every combination of values and seeds.

    The runs go through joblib, so `joblib.parallel_config(backend="dask")` sends them to a
    cluster. Each depends only on its values and its seed, so all controllers meet the same draws.

    Parameters
    ----------
    plant, timepts, inputs
        As for `simulate`.
    controller : InputOutputSystem, list or dict
        A controller in any form that `sampled_loop` takes, or a dict of them by label. Each run
        replaces the seed of any DMAC. With a dict, the references are the commands at their own
        time, as in `compare`, and each point has the further name "controller".
    initial_state : array_like or callable
        The plant's state, or a function that draws it from a generator seeded for the run.
    vary : dict, optional
        Values for parameters of the plant, arguments of `dmac` or fields of `Options`. A name
        that could be either means the plant's. Each has a list of values, or a `scipy.stats`
        distribution, from which each seed draws one. A setting changes only the DMACs.
    params : dict, optional
        Overrides of the blocks' parameters for every run; `vary` overrides them in turn.
    grid : bool
        False varies one name at a time, with the others nominal. Distributions always apply.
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
    tracked, suppress : list of str, optional
        As for `compare`.
    fresh_noise : bool
        True gives each seed its own draws in the `noise` blocks of `sensors` and `actuators`.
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
    tolerance, time = checks.positive("tolerance", tolerance), checks.real_array("timepts", timepts)
    vary, labelled = dict(vary or {}), isinstance(controller, Mapping)
    if "seed" in vary:
        raise ValueError("pass the seeds as seeds, not in vary")
    if labelled and CONTROLLER in vary:
        raise ValueError(f"vary cannot have the name {CONTROLLER!r}, which labels the controllers")
    drawn = {name: vary.pop(name) for name in list(vary) if is_distribution(vary[name])}
    points = _points(vary, grid)
    if not isinstance(seeds, Iterable):
        seeds = range(checks.whole("seeds", seeds, 1))
    seeds = [checks.whole("each seed", seed) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be distinct, and at least one; got {seeds}")
    controllers = controller if labelled else {None: controller}
    tracked, entrants = enter(plant, controllers, time, inputs, tracked, suppress, loop)
    shared = tracked, time, initial_state, traces, dict(params or {}), bool(fresh_noise)
    task = Task(plant, entrants, labelled, *shared)
    if labelled:
        points = [{CONTROLLER: label, **point} for point in points for label in entrants]
    draws = {seed: {name: draw(name, drawn[name], seed) for name in drawn} for seed in seeds}
    cases = [(point | draws[seed] if drawn else point, seed) for point in points for seed in seeds]
    taken = set(getattr(plant, "params", {}))
    for i, point in enumerate(points):
        for seed in seeds if any(map(task.is_setting, drawn)) else seeds[:1]:
            task.check(point | draws[seed], seed, taken, i < len(entrants) and seed == seeds[0])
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
        for batch in _as_they_finish(task, batches, n_jobs):
            for index, run in batch:
                runs[index] = run._replace(point=cases[index][0])
                journal.store(index, run)
            bar.update(len(batch))
    finished = [run for run in runs if run is not None]
    return Sweep(finished, points, time, tracked, tolerance)


def _points(vary: Mapping[str, Any], grid: bool) -> list[dict[str, Any]]:
    values = {}
    for name, given in vary.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(
                f"vary[{name!r}] must be a list of values, or a distribution; got {given!r}"
            )
        values[name] = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in given]
        if not values[name]:
            raise ValueError(f"vary[{name!r}] has no values")
    if grid or not values:
        return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]
    return [{name: value} for name in values for value in values[name]]
