"""A run of the paper's law in compiled code, as far as that can take it."""

from __future__ import annotations

import contextlib
import functools
import time as clock
from typing import Any

import control as ct
import numba
import numpy as np

from .. import protocol
from ..blocks.block import stepper_of
from ..fast.compiling import SOURCE, compiled, kernel, share, signals_postponed
from ..fast.matrices import all_below, copy
from ..fast.ode import flow
from ..fast.paper import CONTROL, sample
from ..fast.plants import PLANT, StaleError, plant_function
from ..numerics.dither import gaussian
from ..numerics.kernels import Array
from ..systems import hold as holding
from ..systems.flows import Integrator
from ..systems.hold import make_hold, remember, write_held
from ..systems.sampling import Sampler
from .network import Network
from .recording import Recorder

share(holding)
FIRST_CHUNK, PAUSE = 1000, 0.05  # samples, and then seconds, between chances to interrupt
MOST_STEPS = 20_000  # of the ODE solver between them too, for a plant may turn stiff
PAUSED, UNUSUAL, FAILED = range(3)  # why the compiled loop returns


class CompiledRun:
    """Fills `y` and the recorder, for the samples that compiled code can take."""

    def __init__(self, functions: list[Any], plant: Any, network: Network, *run: Any) -> None:
        time, u, y, recorder = run
        sensors = [node.block for node in network.nodes[1:-1]]
        noises = (
            np.array([reads[0] for reads in network.reads[1:-1]], dtype=np.int64),
            np.array([sensor.std for sensor in sensors], dtype=float),
            np.array([sensor.key for sensor in sensors], dtype=np.int64).reshape(-1, 2),
        )
        sizes = network.plant.noutputs, network.plant.nstates
        wiring = network.reads[0], network.reads[-1], network.shown, noises, sizes, network.bound
        stepper: Any = stepper_of(network.nodes[-1].block)
        self._data = stepper.constants, plant, wiring, time, u, y, recorder.kept, recorder.columns
        self._functions, self._recorder, self._samples = functions, recorder, len(time)
        self._loop, self._failed = _compiled_loop(self._data), False

    def carry_on(self, first: int, x: Array) -> int:
        """Advance `x` from the sample `first`; return the sample that Python must take next.

        That is one that the compiled law leaves to Python. After one that diverges, stalls or
        raises, Python takes all the rest.
        """
        done, why, chunk = np.array([first]), PAUSED, FIRST_CHUNK
        self._recorder.watch(first, x)
        while done[0] < self._samples and why == PAUSED and not self._failed:
            start, began = int(done[0]), clock.perf_counter()
            stop, why = min(start + chunk, self._samples), FAILED
            # If the plant raises, Python will name the fault, or get past it as NumPy and SciPy do.
            with signals_postponed(), contextlib.suppress(Exception):
                why = self._loop(*self._functions, self._data, x, done, stop)
            self._failed = why == FAILED
            chunk = (
                int((done[0] - start) * PAUSE / (clock.perf_counter() - began + PAUSE / 100)) + 1
            )
        return int(done[0])


def compiled_run(
    network: Network, time: Array, u: Array, y: Array, recorder: Recorder
) -> CompiledRun | None:
    """Return the run, or None if the plant is not one that can be compiled."""
    if (sampler := _sampler(network)) is None:
        return None
    try:
        functions, params = _plant_functions(sampler)
    except StaleError:
        return None
    step, read = sampler.affine or (np.zeros((0, 0)), np.zeros((0, 0)))
    solver, hold = sampler.integrator, sampler.hold
    tolerances = float(solver.rtol), float(solver.atol), float(solver.max_step)
    hold = hold._replace(ages=np.ascontiguousarray(hold.ages))
    plant = step, read, hold, params, tolerances, sampler.plant.nstates
    return CompiledRun(functions, plant, network, time, u, y, recorder)


def _sampler(network: Network) -> Sampler | None:
    plant = network.plant
    sampler = getattr(plant, "sampler", None)
    if sampler is None and isinstance(plant, ct.StateSpace):
        none = np.zeros(plant.ninputs)
        hold = make_hold(network.dt, list(range(plant.ninputs)), none, none, False)
        overrides = protocol.params_in_use(plant)
        sampler = Sampler(plant, hold, Integrator(None, 1.0, 1.0), False)
        sampler.use(overrides)
    if sampler is None or sampler.affine is not None:
        return sampler
    suited = sampler.continuous and sampler.integrator.method in (None, "RK45")
    suited = suited and not sampler.watched  # only the plain loop notices a missed feedthrough
    return sampler if suited and getattr(sampler.plant, "compilable", False) else None


def _states(t: float, x: Array, u: Array, params: Any) -> Array:
    return x


@functools.cache
def _compiled_states() -> Any:
    return plant_function(_states, ())


def _plant_functions(sampler: Sampler) -> tuple[list[Any], Array]:
    """Return the plant's rates and outputs, compiled, and its parameters."""
    if sampler.affine is not None:  # it calls neither
        return [_compiled_states()] * 2, np.zeros(0)
    plant = sampler.plant
    values = {key: protocol.params_in_use(plant)[key] for key in plant.params}
    try:
        params, names = np.array([*map(float, values.values()), 0.0]), tuple(values)
        outputs = plant_function(plant.outfcn, names) if plant.outfcn else _compiled_states()
        return [plant_function(plant.updfcn, names), outputs], params
    except (numba.NumbaError, TypeError, ValueError) as error:
        raise TypeError(
            f"plant {plant.name!r} is marked compilable, but numba cannot compile it. Its "
            f"functions must return arrays, and its params must be numbers. The cause:\n{error}"
        ) from error


@kernel
def _affine(matrix: Array, x: Array, u: Array, out: Array) -> None:
    """Set out = matrix @ [x; u; 1]."""
    for i in range(len(out)):
        total = matrix[i, -1]
        for j in range(len(x) + len(u)):
            total += matrix[i, j] * (x[j] if j < len(x) else u[j - len(x)])
        out[i] = total


@kernel
def _gather(signals: Array, places: Array, out: Array) -> None:
    for i in range(len(places)):
        out[i] = signals[places[i]]


_LOOP: list[Any] = []


def _compiled_loop(data: Any) -> Any:
    digest = SOURCE

    def loop(rates: Any, outputs: Any, data: Any, x: Array, done: Array, stop: int) -> int:
        """Take samples up to `stop`. Each changes `x` and `done` only once it is whole."""
        _ = digest
        law, plant, wiring, time, u, y, kept, columns = data
        step, read, hold, params, tolerances, n = plant
        drives, senses, shown, (noisy, stds, keys), (count, size), bound = wiring
        inputs, m, p, effort = u.shape[1], len(law[3]), len(law[1]), 0
        signals, new = np.empty(inputs + count + len(noisy) + m), np.empty(len(x))
        sensed, drive, held = (
            np.empty(len(senses)),
            np.empty(len(drives)),
            np.empty(len(hold.sources)),
        )
        measured, control, nothing = signals[inputs : inputs + count], signals[-m:], drive[:0]
        state, memory, controller = new[:size], new[n:size], new[size + len(noisy) :]
        for k in range(done[0], stop):
            copy(x, new)
            copy(u[k], signals[:inputs])
            if len(step):
                _affine(read, state, nothing, measured)
            else:
                write_held(hold, -1, memory, hold.rest, held)
                outputs(time[k], state[:n].copy(), held, params, measured)
            if not (all_below(state, bound) and all_below(measured, bound)):
                return FAILED
            for i in range(len(noisy)):
                draw = gaussian((keys[i, 0], keys[i, 1]), int(x[size + i]), 0)
                signals[inputs + count + i] = signals[noisy[i]] + stds[i] * draw
                new[size + i] += 1.0

            _gather(signals, senses, sensed)
            if not sample(law, controller, sensed[:p], sensed[p:], nothing, False):
                return UNUSUAL
            copy(controller[law[0][CONTROL] :], control)
            if not all_below(control, bound):
                return FAILED

            _gather(signals, drives, drive)
            if len(step):
                _affine(step, x[:size], drive, state)
            else:
                for part in range(len(hold.ages)):
                    start, span = hold.starts[part], hold.starts[part + 1] - hold.starts[part]
                    write_held(hold, part, memory, drive, held)
                    steps = flow(rates, params, time[k] + start, span, state[:n], held, tolerances)
                    if steps == 0:
                        return FAILED
                    effort += steps
                remember(hold, memory, drive)

            _gather(signals, shown, y[k])
            _gather(x, columns, kept[k])
            copy(new, x)
            done[0] = k + 1
            if effort > MOST_STEPS:
                break
        return PAUSED

    if not _LOOP:  # every run's data have the same types
        others = numba.typeof(data), numba.float64[::1], numba.int64[::1], numba.int64
        _LOOP.append(compiled(loop, (PLANT, PLANT, *others)))
    return _LOOP[0]
