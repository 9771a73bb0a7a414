"""Run a loop directly, compiled where that is possible."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import protocol
from ..blocks.block import DMAC, check_state, settings_of
from ..blocks.hardware import Noise
from ..blocks.validity import is_count
from ..law.auto.commands import primed
from ..law.vector import layout
from ..numerics.kernels import Array
from ..systems.divergence import DivergenceError
from ..systems.sampling import Sampled
from . import fidelity, parameters, starting
from .network import Network
from .parts import unwrapped
from .recording import Recorder
from .task import input_rows, named_inputs, step_of, times
from .wiring import wire


def simulate(
    plant: Any,
    controller: Any,
    timepts: ArrayLike,
    inputs: Any = 0.0,
    initial_state: Any = 0.0,
    params: Mapping[str, Any] | None = None,
    *,
    states: bool | Literal["history"] = True,
    **loop: Any,
) -> ct.TimeResponseData:
    """Return what `control.input_output_response` gives for `sampled_loop(plant, controller)`.

    For the paper's law with `solver="fast"` the whole loop is compiled, if the plant is linear or
    `compilable` and the loop has no ports, and no further blocks than `noise` sensors.

    Parameters
    ----------
    plant, controller
        As for `sampled_loop`.
    timepts : array_like
        Times, one sample apart. They set the sample time if no block has one.
    inputs : float, array_like, list or dict
        The loop's inputs: a constant, one row for each input, or a list of constants and rows.
        A dict gives them by name, where "xd" stands for `xd[0]`, `xd[1]`, …. It must have the
        references; any other input that it leaves out is zero.
    initial_state : float, array_like or list
        The plant's state, then the controller's; missing entries are zero. A scalar fills the
        plant's state alone.
    params : dict, optional
        Overrides of the blocks' parameters. One that no block declares or reads is reported.
    states : bool or "history"
        False leaves the states out of the response, which saves most of its memory. "history"
        keeps of each DMAC only what `DMAC.history` shows, less the covariance: for `auto_dmac`
        that is about a kilobyte a sample, and the model and gain each time that they change.
    **loop
        Keywords of `sampled_loop`.

    Returns
    -------
    TimeResponseData
        The loop's inputs, outputs and states at each sample.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> resp.output_labels
    ['q', 'qdot', 'u']
    """
    name = loop.pop("name", None) or "loop"
    network = network_for(plant, controller, timepts, inputs, params, **loop)
    time = times(timepts, network.dt)
    u = input_rows(inputs, network.inputs, len(time))
    x = starting.initial_state(network, initial_state)
    starting.warn_of_unknown_coordinates(network, x)
    # A plant that was sampled just now is already discretised under its own parameters.
    ready = not params and isinstance(network.plant, Sampled) and network.plant is not plant
    for node in network.nodes[ready:]:
        protocol.use(node.block, params)
    unread = parameters.watch(network, params or {})
    y = np.empty((len(time), len(network.outputs)))
    recorder = Recorder(network, states, len(time))

    def response(count: int, success: bool) -> ct.TimeResponseData:
        parts = time[:count], y[:count], u[:count]
        return recorder.response(name, *parts, params=params, success=success)

    warned = fidelity.warn_of_coarse_sampling(network, time[0], x, u[0])
    compiled, done = _compiled_run(network, time, u, x, y, recorder), 0
    try:
        # Compiled code takes the samples that it can. Python takes the rest, and raises any error.
        while True:
            k = done = compiled.carry_on(done, x) if compiled else done
            if k == len(time):
                break
            signals = network.signals(time[k], x, u[k])
            y[k], done = signals[network.shown], k + 1
            recorder.keep(k, x)
            x = network.next_state(time[k], x, signals)
    except DivergenceError as error:
        error.response = response(done, False) if done else None
        raise
    if not warned:  # a nonlinear loop may have come to a place where its gain is higher
        fidelity.warn_of_coarse_sampling(network, time[-1] + network.dt, x, u[-1])
    for key in sorted(unread):
        warnings.warn(
            f"{parameters.unknown(network, key)}, and the run never read it", stacklevel=2
        )
    return response(done, True)


def network_for(
    plant: Any, controller: Any, timepts: ArrayLike, inputs: Any, params: Any, /, **loop: Any
) -> Network:
    """Return the network for a run, whose times and named inputs fill in what `loop` leaves out."""
    loop = {key: value for key, value in loop.items() if key not in ("name", "states")}
    if isinstance(inputs, Mapping) and inputs:
        loop.setdefault("external", list(named_inputs(inputs, len(np.atleast_1d(timepts)))))
    return wire(plant, controller, params, step_of(timepts), **loop)


def _compiled_run(
    network: Network, time: Array, u: Array, x: Array, y: Array, recorder: Recorder
) -> Any:
    """Return the run in compiled code, or None if this loop cannot be compiled."""
    _, *sensors, controller = (node.block for node in network.nodes)
    if not isinstance(controller, DMAC) or not all(isinstance(s, Noise) for s in sensors):
        return None
    if controller.solver != "fast" or controller.port_labels or settings_of(controller).sizes.tunes:
        return None
    from .compiled import compiled_run

    check_state(controller, x[network.states[-1]])
    if not all(is_count(x[states][0]) for states in network.states[1:-1]):
        return None
    return compiled_run(network, time, u, y, recorder)


def given_ahead(
    network: Network, timepts: ArrayLike, inputs: Any, initial_state: Any
) -> tuple[Array, Array]:
    """Return the inputs and the state with which each command is in force at its own time.

    A controller with `preview` gets the later ones early, and starts with the first ones in hand.
    """
    u = input_rows(inputs, network.inputs, len(times(timepts, network.dt)))
    x, ahead = starting.initial_state(network, initial_state), u.copy()
    for node, place, reads in zip(network.nodes, network.states, network.reads, strict=True):
        block, ratio = unwrapped(node.block), getattr(node.block, "ratio", 1)
        if node.role == "preview":
            count = block.nstates - 1
            values = np.pad(u[:, reads[0]], (0, count), mode="edge")
            ahead[:, reads[0]], x[place] = values[count:], np.append(values[count - 1 :: -1], 1.0)
        elif isinstance(block, DMAC) and block.preview:
            own = reads[: len(block.tracked)]
            if own.max() < u.shape[1]:
                samples = np.minimum(ratio * np.arange(block.preview), len(u) - 1)
                _prime(block, x[place][: block.nstates], u[np.ix_(samples, own)])
    return ahead.T, x


def _prime(block: DMAC, x: Array, coming: Array) -> None:
    """Give the block's state `x` the commands for its next `preview` samples."""
    check_state(block, x)
    where = layout(settings_of(block).sizes)
    state: Any = where.unpack(x)
    x[:] = where.pack(state._replace(commands=primed(state.commands, coming)))
