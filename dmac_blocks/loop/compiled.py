"""A whole run in compiled code. The law and the plant come in as function pointers."""

from __future__ import annotations

import functools
from typing import Any

import control as ct
import numba
import numpy as np
from numba.core.errors import NumbaError

from .. import protocol
from ..blocks.block import settings_of
from ..fast.compiling import VECTOR, compile_cached, jit, share, source_digest
from ..fast.entry import entry_point, signature
from ..fast.kernels import borrow, keep_alive
from ..fast.ode import flow
from ..law.settings import automatic
from ..law.state import CONTROL, unpack
from ..law.step import design
from ..numerics.dither import gaussian
from ..numerics.kernels import Array, all_below, assign
from . import hold as holding
from .flows import Integrator
from .hold import held, make_hold, remember
from .network import Network
from .sampling import Sampler

share(holding)
_PLANT_FUNCTION = numba.void(numba.float64, VECTOR, VECTOR, VECTOR, VECTOR)
_LOOP: list[Any] = []
_CHUNK = 4096  # samples between chances to interrupt


def run(network: Network, time: Array, u: Array, x: Array, y: Array, kept: Array) -> int:
    """Fill `y` and `kept` from the start, and advance `x`; return the number of samples done.

    It stops before a sample that diverges or stalls, and does none if the plant is not suited.
    """
    sampler = _sampler(network)
    if sampler is None:
        return 0
    law = settings_of(network.nodes[-1].block)
    rates, outputs, params = _plant_functions(sampler)
    step, read = sampler.affine or (np.zeros((0, 0)), np.zeros((0, 0)))
    solver = sampler.integrator
    tolerances = float(solver.rtol), float(solver.atol), float(solver.max_step)
    hold = sampler.hold._replace(ages=np.ascontiguousarray(sampler.hold.ages))
    plant = (step, read, hold, params, tolerances, sampler.plant.nstates)
    sizes = network.plant.noutputs, network.plant.nstates
    sensors = [node.block for node in network.nodes[1:-1]]
    noises = (
        np.array([reads[0] for reads in network.reads[1:-1]], dtype=np.int64),
        np.array([sensor.std for sensor in sensors], dtype=float),
        np.array([sensor.key for sensor in sensors], dtype=np.int64).reshape(-1, 2),
    )
    wiring = (network.reads[0], network.reads[-1], network.shown, noises, sizes, network.bound)
    data = (law, automatic(law.sizes), plant, wiring, time, u, x, np.empty(len(x)), y, kept)
    advance, controller = entry_point(law)[0], x[len(x) - network.nodes[-1].block.nstates :]
    if not _LOOP:  # every run's data have the same types
        _LOOP.extend(_compile_loop(numba.typeof(data), signature(law)))
    done, due = 0, False
    while done < len(time):
        stop = min(done + _CHUNK, len(time))
        done, due = _LOOP[1](advance, rates, outputs, data, done, stop, due)
        if due:
            design(law, unpack(law.sizes, controller))
        elif done < stop:
            break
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


def _plant_functions(sampler: Sampler) -> tuple[Any, Any, Array]:
    """Return the plant's two functions, compiled, and its parameters as a vector."""
    if sampler.affine is not None:
        return _wrapped(_states, ()), _wrapped(_states, ()), np.zeros(1)
    plant = sampler.plant
    values = {key: protocol.params_in_use(plant)[key] for key in plant.params}
    try:
        params = np.array([*map(float, values.values()), 0.0])
        outputs = _wrapped(plant.outfcn, tuple(values)) if plant.outfcn else _wrapped(_states, ())
        return _wrapped(plant.updfcn, tuple(values)), outputs, params
    except (NumbaError, TypeError, ValueError) as error:
        raise TypeError(
            f"plant {plant.name!r} is marked compilable, but numba cannot compile it. Its "
            f"functions must return arrays, and its params must be numbers. The cause:\n{error}"
        ) from error


@functools.lru_cache(maxsize=64)
def _wrapped(function: Any, names: tuple[str, ...]) -> Any:
    """Give a python-control function the one signature that the loop calls."""
    record = np.dtype([(name, "f8") for name in (*names, "_end")])
    width = len(names) + 1
    compiled = numba.njit(error_model="numpy")(getattr(function, "py_func", function))

    def call(t: float, x: Array, u: Array, params: Array, out: Array) -> None:
        result = compiled(t, x, u, params[:width].view(record)[0])
        if len(result) < len(out):
            out[:] = np.nan  # Python takes over, and names the fault
            return
        for i in range(len(out)):
            out[i] = result[i]

    return numba.njit(_PLANT_FUNCTION, error_model="numpy")(call)


@jit
def _affine(matrix: Array, x: Array, u: Array, stacked: Array, out: Array) -> None:
    """Set out = matrix @ [x; u; 1] through BLAS, which rounds as the uncompiled loop does."""
    assign(stacked[: len(x)], x)
    assign(stacked[len(x) : len(x) + len(u)], u)
    stacked[len(x) + len(u)] = 1.0
    np.dot(matrix, stacked[: matrix.shape[1]], out)


def _compile_loop(data_type: Any, law_signature: Any) -> Any:
    digest = source_digest()

    def loop(
        advance: Any, rates: Any, outputs: Any, data: Any, first: int, stop: int, resume: bool
    ) -> tuple[int, bool]:
        """Return the samples done, and whether the next is half done and waits for a design."""
        _ = digest
        law, operator, plant, wiring, time, u, x, before, y, kept = borrow(data)
        step, read, hold, params, tolerances, n = plant
        drives, senses, shown, (noisy, stds, keys), (count, size), bound = wiring
        inputs, p = u.shape[1], law.sizes.p
        state, memory, controller = x[:size], x[n:size], x[size + len(noisy) :]
        owned = (
            *(
                np.empty(inputs + count + len(noisy) + law.sizes.m),
                np.empty(len(senses)),
                np.empty(len(drives)),
            ),
            *(np.empty((8, n)), np.empty(step.shape[1])),
        )
        signals, sensed, drive, scratch, stacked = borrow(owned)
        measured, control = signals[inputs : inputs + count], signals[-law.sizes.m :]
        done, due = stop, False
        for k in range(first, stop):
            assign(signals[:inputs], u[k])
            if len(step):
                _affine(read, state, drive[:0], stacked, measured)
            else:
                outputs(time[k], state[:n], held(hold, -1, memory, hold.rest), params, measured)
            if not (all_below(state, bound) and all_below(measured, bound)):
                done = k
                break
            if not resume:
                assign(before, x)
            for i in range(len(noisy)):
                draw = gaussian((keys[i, 0], keys[i, 1]), int(x[size + i]), 0)
                signals[inputs + count + i] = signals[noisy[i]] + stds[i] * draw
            for i in range(len(senses)):
                sensed[i] = signals[senses[i]]
            if not advance(law, controller, sensed[:p], sensed[p:], operator, resume):
                done, due = k, True
                break
            resume = False
            for i in range(len(noisy)):
                x[size + i] += 1.0
            assign(control, controller[CONTROL : CONTROL + len(control)])
            for i in range(len(drives)):
                drive[i] = signals[drives[i]]
            good = all_below(control, bound)
            if len(step):
                _affine(step, before[:size], drive, stacked, state)
            else:
                for part in range(len(hold.ages)):
                    start, span = hold.starts[part], hold.starts[part + 1] - hold.starts[part]
                    value = held(hold, part, memory, drive)
                    good = good and flow(
                        rates, params, time[k] + start, span, state[:n], value, tolerances, scratch
                    )
                remember(hold, memory, drive)
            if not good:
                assign(x, before)
                done = k
                break
            for i in range(len(shown)):
                y[k, i] = signals[shown[i]]
            if len(kept):
                assign(kept[k], before)
        keep_alive(owned)
        return done, due

    law_function = numba.types.FunctionType(law_signature)
    plant_function = numba.types.FunctionType(_PLANT_FUNCTION)
    kinds = (law_function, plant_function, plant_function, data_type, numba.int64, numba.int64)
    return compile_cached(loop, (*kinds, numba.boolean))
