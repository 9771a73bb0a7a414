"""A whole run in compiled code. The law and the plant come in as function pointers."""

from __future__ import annotations

import time as clock
from typing import Any

import control as ct
import numba
import numpy as np
from numba.core.errors import NumbaError

from .. import protocol
from ..blocks.block import advance_of, settings_of
from ..fast.compiling import Compiled, compiled, jit, share, source_digest
from ..fast.entry import call_law
from ..fast.ode import flow
from ..fast.plants import StaleError, call_plant, plant_function
from ..fast.settings import settings_view
from ..fast.views import borrow, keep_alive
from ..law.settings import automatic
from ..law.state import CONTROL, unpack
from ..numerics.dither import gaussian
from ..numerics.kernels import Array, all_below, assign
from . import hold as holding
from .flows import Integrator
from .hold import make_hold, remember, write_held
from .network import Network
from .recording import Recorder
from .sampling import Sampler

share(holding)
_LOOP: list[Compiled] = []
FIRST_CHUNK, PAUSE = 64, 0.05  # samples, and then seconds, between chances to interrupt
MOST_STEPS = 20_000  # of the ODE solver between them too, for a plant may turn stiff
PAUSED, DUE, FAILED = range(3)  # why the compiled loop returns; a design is due in mid-sample


def run(network: Network, time: Array, u: Array, x: Array, y: Array, recorder: Recorder) -> int:
    """Fill `y` and the `recorder`; advance `x`; return the samples done.

    It stops before a sample that diverges, stalls or raises, and does none for an unsuited plant.
    """
    sampler = _sampler(network)
    if sampler is None:
        return 0
    law = settings_of(block := network.nodes[-1].block)
    try:
        functions, params = _plant_functions(sampler)
    except StaleError:
        return 0
    rates, outputs = [function.address for function in functions] or (0, 0)
    step, read = sampler.affine or (np.zeros((0, 0)), np.zeros((0, 0)))
    solver = sampler.integrator
    tolerances = float(solver.rtol), float(solver.atol), float(solver.max_step)
    hold = sampler.hold._replace(ages=np.ascontiguousarray(sampler.hold.ages))
    plant = (rates, outputs, step, read, hold, params, tolerances, sampler.plant.nstates)
    sizes = network.plant.noutputs, network.plant.nstates
    sensors = [node.block for node in network.nodes[1:-1]]
    noises = (
        np.array([reads[0] for reads in network.reads[1:-1]], dtype=np.int64),
        np.array([sensor.std for sensor in sensors], dtype=float),
        np.array([sensor.key for sensor in sensors], dtype=np.int64).reshape(-1, 2),
    )
    wiring = (network.reads[0], network.reads[-1], network.shown, noises, sizes, network.bound)
    compiled_law: Any = advance_of(block)
    entry = (compiled_law.address, compiled_law.packed, automatic(law.sizes))
    columns = recorder.columns[recorder.columns < len(x)]  # the rest are for previewed references
    record = (recorder.kept, columns, recorder.watched, recorder.last)
    data = (entry, plant, wiring, time, u, x, np.empty(len(x)), y, record)
    s = unpack(law.sizes, x[network.states[-1]])
    if not _LOOP:  # every run's data have the same types
        _LOOP.append(_compile_loop(numba.typeof(data)))
    done, why, chunk = 0, PAUSED, FIRST_CHUNK
    while done < len(time) and why != FAILED:
        if why != DUE:
            recorder.watch(done, x)
        first, began = done, clock.perf_counter()
        done, why = _LOOP[0].call(data, first, min(first + chunk, len(time)), why == DUE)
        if why == DUE:
            compiled_law.design(s)
        else:
            chunk = int((done - first) * PAUSE / (clock.perf_counter() - began + PAUSE / 100)) + 1
    return done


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


def _plant_functions(sampler: Sampler) -> tuple[list[Compiled], Array]:
    """Return the plant's two functions, compiled, unless it is linear; and its parameters."""
    if sampler.affine is not None:
        return [], np.zeros(0)
    plant = sampler.plant
    values = {key: protocol.params_in_use(plant)[key] for key in plant.params}
    try:
        params = np.array([*map(float, values.values())])
        outputs = (plant.outfcn, tuple(values)) if plant.outfcn else (_states, ())
        return [plant_function(plant.updfcn, tuple(values)), plant_function(*outputs)], params
    except (NumbaError, TypeError, ValueError) as error:
        raise TypeError(
            f"plant {plant.name!r} is marked compilable, but numba cannot compile it. Its "
            f"functions must return arrays, and its params must be numbers. The cause:\n{error}"
        ) from error


@jit
def _affine(matrix: Array, x: Array, u: Array, out: Array) -> None:
    """Set out = matrix @ [x; u; 1]."""
    for i in range(len(out)):
        row = matrix[i]
        total = row[-1]
        for j in range(len(x)):
            total += row[j] * x[j]
        for j in range(len(u)):
            total += row[len(x) + j] * u[j]
        out[i] = total


def _compile_loop(data_type: Any) -> Compiled:
    digest = source_digest()

    def loop(data: Any, first: int, stop: int, resume: bool) -> tuple[int, int]:
        """Return the samples done, and why it stops there."""
        _ = digest
        entry, plant, wiring, time, u, x, spare, y, record = borrow(data)
        kept, columns, watched, last = record
        advance, packed, operator = entry
        law = settings_view(packed)
        rates, outputs, step, read, hold, params, tolerances, n = plant
        drives, senses, shown, (noisy, stds, keys), (count, size), bound = wiring
        inputs, p = u.shape[1], law.sizes.p
        state, memory, controller = x[:size], x[n:size], x[size + len(noisy) :]
        owned = (
            np.empty(inputs + count + len(noisy) + law.sizes.m),
            np.empty(len(senses)),
            np.empty(len(drives)),
            np.empty(len(hold.sources)),
            (np.empty((9, n)), np.empty(len(hold.sources))),
        )
        signals, sensed, drive, value, scratch = borrow(owned)
        lent = scratch[0][0]
        measured, control = signals[inputs : inputs + count], signals[-law.sizes.m :]
        done, why, effort, whole = stop, PAUSED, 0, len(columns) == len(x)
        for k in range(first, stop):
            assign(signals[:inputs], u[k])
            good = True
            if len(step):
                _affine(read, state, drive[:0], measured)
            else:
                write_held(hold, -1, memory, hold.rest, value)
                assign(lent, state[:n])  # the plant may write to it
                good = call_plant(outputs, (time[k], lent, value, params, measured))
            if not (good and all_below(state, bound) and all_below(measured, bound)):
                done, why = k, FAILED
                break
            before = kept[k, : len(x)] if whole else spare
            if not resume:
                assign(before, x)
            for i in range(len(noisy)):
                draw = gaussian((keys[i, 0], keys[i, 1]), int(x[size + i]), 0)
                signals[inputs + count + i] = signals[noisy[i]] + stds[i] * draw
            for i in range(len(senses)):
                sensed[i] = signals[senses[i]]
            if not call_law(
                advance, (packed, controller, sensed[:p], sensed[p:], operator, resume)
            ):
                done, why = k, DUE
                break
            resume = False
            for i in range(len(noisy)):
                x[size + i] += 1.0
            assign(control, controller[CONTROL : CONTROL + len(control)])
            for i in range(len(drives)):
                drive[i] = signals[drives[i]]
            good = all_below(control, bound)
            if len(step):
                _affine(step, before[:size], drive, state)
            else:
                for part in range(len(hold.ages)):
                    start, span = hold.starts[part], hold.starts[part + 1] - hold.starts[part]
                    write_held(hold, part, memory, drive, value)
                    t = time[k] + start
                    if good:
                        steps = flow(rates, params, t, span, state[:n], value, tolerances, scratch)
                        good, effort = steps > 0, effort + steps
                remember(hold, memory, drive)
            if not good:
                assign(x, before)
                done, why = k, FAILED
                break
            for i in range(len(shown)):
                y[k, i] = signals[shown[i]]
            if not whole:
                for i in range(len(columns)):
                    kept[k, i] = before[columns[i]]
            changed = False
            for i in range(len(watched)):
                changed |= x[watched[i]] != last[i]
            if changed or effort > MOST_STEPS:
                done = k + 1
                break
        keep_alive(owned)
        return done, why

    return compiled(loop, (data_type, numba.int64, numba.int64, numba.boolean))
