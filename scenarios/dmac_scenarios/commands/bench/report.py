"""Time each way of running the loop beside its baseline, and print the table."""

from __future__ import annotations

import functools
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any
from unittest import mock

import control as ct
import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import dmac_blocks as db

from ...output import table
from ..catalogue import EXPERIMENTS
from ..experiment import Experiment, random_start
from .baseline import PlainDMAC, pathsim_run, plain_run

Row = tuple[str, str, str, str]  # what, ours, the yardstick, their ratio
SPRING, OSCILLATOR, BURGERS = (
    EXPERIMENTS[n] for n in ("mass-damper-spring", "van-der-pol", "burgers")
)


def _seconds(repeats: int, *jobs: Callable[[], Any]) -> list[float]:
    """Return each job's least time. The jobs take turns, so that a slow spell hits them all."""
    times = np.empty((repeats, len(jobs)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[repeat, index] = time.perf_counter() - start
    return list(times.min(axis=0))


def _row(what: str, ours: float, theirs: float, note: str = "", share: bool = False) -> Row:
    """Times are in seconds a sample."""
    ratio = f"{ours / theirs:.2f} of the time" if share else f"{theirs / ours:.3g} times as fast"
    return what, f"{1e6 * ours:.1f} µs{note}", f"{1e6 * theirs:.0f} µs", ratio


def _step_times(step: Any, n: int, samples: int) -> Any:
    """Time `step` in a loop with a random stable plant whose n states are all measured."""
    rng = np.random.default_rng(n)
    A, B, x = rng.standard_normal((n, n)), rng.standard_normal((n, 1)), rng.standard_normal(n)
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    times = np.empty(samples)
    for k in range(samples):
        start = time.perf_counter()
        u = step(1.0, x)
        times[k] = time.perf_counter() - start
        x = A @ x + B @ u
    return times


def _steps(repeats: int) -> Iterator[Row]:
    settings = {**SPRING.module.PRINTED, **SPRING.module.AUTHORS}
    for n in (2, 7, 31, 100):
        names = [f"x{i}" for i in range(n)]
        ports: Any = {"dt": 0.1, "measurements": names, "tracked": "x0", "controls": "u"}
        block, plain, runs = db.dmac(solver="fast", **ports, **settings), np.inf, []
        for _ in range(repeats if n < 10 else 2):
            baseline = PlainDMAC(n, 0, **settings).step
            plain = min(plain, _step_times(baseline, n, 1000 if n < 100 else 120).mean())
            runs.append(_step_times(block.runtime().step, n, 1000))
        times = min(runs, key=np.mean)
        yield _row(f"`dmac` step, fast, {n} sensors", times.mean(), plain, _slowest(times))


def _slowest(times: Any) -> str:
    return f" (slowest {1e3 * times.max():.2g} ms)"


def _untuned_times(solver: str) -> tuple[Any, Any]:
    """Time 1,500 steps from cold on a noisy process; also return which were taken in tracking."""
    process = db.sample(ct.tf(1, np.poly([-1 / 10, -1 / 4, -1 / 2]) * 80), 1.0, delays=2.0)
    names: Any = {"measurements": "y", "tracked": "y", "controls": "u"}
    runtime = db.auto_dmac(dt=1.0, input_limits=(-5, 5), solver=solver, **names).runtime()
    x, times, states = np.zeros(process.nstates), np.empty(1500), []
    for k, noise in enumerate(0.005 * np.random.default_rng(0).standard_normal(len(times))):
        y, start = process.C @ x + noise, time.perf_counter()
        u = runtime.step(1.0 * (k < 600), y)
        times[k] = time.perf_counter() - start
        x = process.A @ x + process.B @ (u + 0.3 * (900 <= k < 1200))
        if k % 100 == 0:  # reading the status between all steps would spoil their caches
            states.append(runtime.status.phase == "tracking")
    return times, np.repeat(states, 100)


def _untuned_steps(repeats: int) -> Iterator[Row]:
    settings = {**SPRING.module.PRINTED, **SPRING.module.AUTHORS}
    for solver in ("dlqr", "fast"):
        plain, median, runs = np.inf, np.inf, []
        for _ in range(repeats):
            plain = min(plain, np.median(_step_times(PlainDMAC(1, 0, **settings).step, 1, 1500)))
            times, tracking = _untuned_times(solver)
            median = min(median, np.median(times[tracking]))
            runs.append(times)
        times, what = min(runs, key=np.mean), f"`auto_dmac` step, {solver}"
        yield _row(f"{what}, median while tracking", median, plain, share=True)
        yield _row(f"{what}, mean from cold", times.mean(), plain, _slowest(times), share=True)


def _quiet_times(sensors: int) -> Any:
    """Time 2,000 steps from cold on a travelling wave that excites itself."""
    names: Any = {"measurements": [f"y{i}" for i in range(sensors)], "tracked": [], "controls": "u"}
    runtime = db.auto_dmac(dt=1.0, input_limits=(-1, 1), **names).runtime()
    pattern, rng = np.exp(1j * np.linspace(0, 7, sensors)), np.random.default_rng(0)
    z, times = 1 + 0j, np.empty(2000)
    for k in range(len(times)):
        y = rng.normal((pattern * z).real, 0.01)
        start = time.perf_counter()
        u = runtime.step([], y)[0]
        times[k] = time.perf_counter() - start
        z = 1.02 * np.exp(0.6j) * z / np.hypot(1, 0.2 * abs(z)) + rng.normal(0.1 * u, 0.002)
    return times


def _quiet_steps(repeats: int) -> Iterator[Row]:
    one, few, many = (
        min((_quiet_times(n) for _ in range(repeats)), key=np.mean) for n in (1, 200, 2000)
    )
    ours = [f"{1e6 * times.mean():.0f} µs{_slowest(times)}" for times in (one, few, many)]
    yield "quietening step, dlqr, mean from cold", ours[0], "", ""
    ratio = f"{many.mean() / few.mean():.2f} times the time"
    yield "the same with 2,000 sensors, against 200", ours[2], ours[1], ratio


def _start(experiment: Experiment) -> Any:
    return random_start(experiment.plant())(np.random.default_rng(1))


def _simulate(experiment: Experiment, solver: str, samples: int) -> Callable[[], Any]:
    plant, controller = experiment.plant(), experiment.controller("authors", solver=solver)
    task = experiment.dt * np.arange(samples), 1.0, [_start(experiment), 0]
    return functools.partial(db.simulate, plant, controller, *task)


def _loops(repeats: int) -> Iterator[Row]:
    for experiment in (SPRING, OSCILLATOR, BURGERS):
        # This Burgers start fails to track, the fast solver's hardest case; later on it diverges.
        n = min(experiment.samples, 2000)
        start, name = _start(experiment), experiment.name
        loop = db.sampled_loop(experiment.plant(), experiment.controller("authors"))
        wired = functools.partial(
            ct.input_output_response, loop, experiment.timepts[:n], 1.0, [start, 0]
        )
        plain, fast, slow = _seconds(
            repeats if n < 2000 else 3,
            functools.partial(plain_run, experiment, start, n),
            _simulate(experiment, "fast", n),
            wired,
        )
        yield _row(f"`simulate`, fast, {name}", fast / n, plain / n)
        with mock.patch.object(ct, "dlqr", wraps=ct.dlqr) as spy:
            wired()
        note = f" ({spy.call_count / n:.2f} `dlqr` calls)"
        yield _row(f"`input_output_response`, dlqr, {name}", slow / n, plain / n, note, share=True)
        if find_spec("pathsim") and experiment is not BURGERS:
            rivals = (
                functools.partial(pathsim_run, experiment, start, n, lean) for lean in (False, True)
            )
            ours, *theirs = _seconds(repeats, _simulate(experiment, "dlqr", n), *rivals)
            for inside, seconds in zip(("our runtime", "the lean loop"), theirs, strict=True):
                what = f"`simulate`, dlqr, {name}, against PathSim with {inside}"
                yield _row(what, ours / n, seconds / n)


def _peak_memory(job: Callable[[], Any]) -> str:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1024:.0f} KiB"


def _sweep(seeds: int, jobs: int, samples: int) -> Callable[[], Any]:
    plant, controller = OSCILLATOR.plant(), OSCILLATOR.controller("authors", solver="fast")
    task = OSCILLATOR.dt * np.arange(samples), 1.0, random_start(plant)
    options: Any = {"seeds": seeds, "n_jobs": jobs, "traces": False, "progress": False}
    return functools.partial(db.sweep, plant, controller, *task, **options)


def _scaling(repeats: int) -> Iterator[Row]:
    short, long = _seconds(repeats, *(_simulate(SPRING, "fast", n) for n in (10_000, 100_000)))
    yield (
        "`simulate`, 100,000 samples against 10,000",
        f"{1e3 * long:.0f} ms",
        f"{1e3 * short:.1f} ms",
        f"{long / short:.1f} times the time",
    )

    def stepping(samples: int) -> None:
        runtime, rng = SPRING.controller("auto", solver="fast").runtime(), np.random.default_rng(0)
        for _ in range(samples):
            runtime.step(1.0, rng.standard_normal(2))

    few, many = (_peak_memory(functools.partial(stepping, n)) for n in (2000, 20_000))
    yield "runtime's peak memory, 20,000 steps against 2,000", many, few, ""
    task = SPRING.plant(), SPRING.controller("auto", solver="fast"), 0.1 * np.arange(5000), 1.0
    brief, whole = (
        _peak_memory(functools.partial(db.simulate, *task, states=kept))
        for kept in ("history", True)
    )
    yield '5,000 samples of `auto_dmac`, `states="history"` against `True`', brief, whole, ""
    few, many = (_peak_memory(_sweep(seeds, 1, 10_000)) for seeds in (10, 100))
    yield "sweep's peak memory, 100 runs against 10", many, few, ""
    if joblib.cpu_count() > 1:
        _sweep(50, 2, 1000)()  # starts the workers
        two, one = _seconds(min(repeats, 3), *(_sweep(1000, jobs, 1000) for jobs in (2, 1)))
        yield (
            "sweep of 1,000 runs, two cores against one",
            f"{two:.2f} s",
            f"{one:.2f} s",
            f"{one / two:.2f} times as fast",
        )


def compile_all() -> None:
    """Compile all that the benchmark runs, or load it; print how long each takes."""
    jobs = {
        "the paper's law": SPRING.controller("authors", solver="fast").runtime,
        "the Riccati solver": SPRING.controller("auto", solver="fast").runtime,
        **{
            f"the loop with {e.name}": _simulate(e, "fast", 2)
            for e in (SPRING, OSCILLATOR, BURGERS)
        },
    }
    times = {name: _seconds(1, job)[0] for name, job in jobs.items()}
    parts = ", ".join(f"{name} {seconds:.1f}" for name, seconds in times.items())
    print(f"{sum(times.values()):.1f} s: {parts}", flush=True)


def _compile_afresh() -> None:
    with tempfile.TemporaryDirectory() as cache:
        script = f"from {__name__} import compile_all; compile_all()"
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def report(repeats: int) -> None:
    """Print the measurements."""
    if not (ct.slycot_check() and find_spec("numba")):
        raise ImportError("the benchmark needs numba and slycot; install dmac-blocks[bench]")
    print(f"{platform.platform()}, {joblib.cpu_count()} cores, Python {platform.python_version()}")
    print("compiling from an empty cache takes ", end="", flush=True)
    _compile_afresh()
    print("compiling or loading here takes ", end="", flush=True)
    compile_all()
    with threadpool_limits(1):
        parts = _steps, _untuned_steps, _quiet_steps, _loops, _scaling
        rows = [row for part in parts for row in part(repeats)]
    print(table(["what", "dmac-blocks", "yardstick", "ratio"], rows))
    if not find_spec("pathsim"):
        print("PathSim is not installed, so its rows are missing; it is in dmac-blocks[bench].")
