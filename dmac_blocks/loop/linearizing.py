"""A loop's linearisation, block by block, with its adaptive controllers frozen."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from .. import checks, protocol
from ..blocks.block import DMAC
from ..blocks.hardware import PASS_THROUGH
from ..blocks.multirate import Slowed
from ..numerics.kernels import Array
from ..systems.emulation import Emulated, emulate
from ..systems.joining import join
from ..systems.members import Member, indexed
from .network import Network

STEP = 1e-5  # of the central differences, as a share of each value, or of 1 if that is more


def tangent(block: Any, t: float, x: Array, u: Array) -> ct.StateSpace:
    """Return the linearisation of a block, under the parameters that it now has.

    `control.linearize` would set those anew, and takes steps too short for an ODE solver's error.
    """
    if isinstance(block, PASS_THROUGH):
        return ct.ss([], [], [], 1.0, name=block.name)
    if isinstance(block, Emulated):
        return emulate(tangent(block.block, t, block.present(t, x, u), u), block.dt, ~block.ramps)
    n, point = block.nstates, np.concatenate((x, u))

    def evaluate(z: Array) -> Array:
        following = protocol.update(block, t, z[:n].copy(), z[n:]) if n else z[:0]
        return np.concatenate((following, protocol.output(block, t, z[:n].copy(), z[n:])))

    slopes = np.zeros((n + block.noutputs, len(point)))
    for i, size in enumerate(STEP * np.maximum(np.abs(point), 1.0)):
        step = size * (np.arange(len(point)) == i)
        slopes[:, i] = (evaluate(point + step) - evaluate(point - step)) / (2 * size)
    matrices = slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:]
    return ct.ss(*matrices, block.dt, states=block.state_labels, name=block.name)


def frozen_loop(
    network: Network, response: ct.TimeResponseData, sample: int, name: str
) -> ct.StateSpace:
    """Return the linear loop at a sample of the response."""
    k = checks.sample_index(sample, len(response.t))
    if slow := [node.block.name for node in network.nodes if isinstance(node.block, Slowed)]:
        raise ValueError(
            f"{checks.listed(slow)} runs slower than the loop, so no one linear system describes it"
        )
    t, (x, signals) = response.t[k], _operating_point(network, response, k)
    names, members = indexed("signal", len(signals)), []
    for node, states, reads, writes in zip(
        network.nodes, network.states, network.reads, network.writes, strict=True
    ):
        block = node.block
        if isinstance(block, DMAC):
            linear = block.history(response)[k].controller()
            if not set(linear.input_labels) <= set(block.input_labels):
                raise ValueError(f"controller {block.name!r} feeds back features of your own")
            linear.name, reads = block.name, reads[block.find_inputs(linear.input_labels)]
        else:
            linear = tangent(block, t, x[states], signals[reads])
        members.append(Member(linear, [names[i] for i in reads], names[writes]))
    inputs, outputs = names[: len(network.inputs)], [names[i] for i in network.shown]
    loop = join(members, inputs, outputs, network.dt, f"{name}$frozen")
    loop.update_names(inputs=network.inputs, outputs=list(network.outputs))
    return loop


def _operating_point(
    network: Network, response: ct.TimeResponseData, k: int
) -> tuple[Array, Array]:
    """Return the state and the signals. A DMAC's own state need not have been kept whole."""
    refusal = ValueError("the response must come from this loop, and have kept its states")
    if response.x is None or list(response.input_labels or []) != network.inputs:
        raise refusal
    if list(response.output_labels[: len(network.outputs)]) != list(network.outputs):
        raise refusal
    x, signals = np.zeros(network.nstates), np.zeros(network.writes[-1].stop)
    signals[: len(network.inputs)] = response.u[:, k]
    signals[network.shown] = response.y[: len(network.shown), k]
    at = 0
    for node, states in zip(network.nodes, network.states, strict=True):
        if isinstance(node.block, DMAC):
            last = network.state_labels[states.stop - 1]
            if last not in response.state_labels:
                raise refusal
            at = response.state_labels.index(last) + 1
        elif len(own := response.x[at : at + node.block.nstates, k]) == node.block.nstates:
            x[states], at = own, at + len(own)
        else:
            raise refusal
    for i in network.order:
        if not isinstance(block := network.nodes[i].block, DMAC):
            given = x[network.states[i]], signals[network.reads[i]]
            signals[network.writes[i]] = protocol.output(block, response.t[k], *given)
    return x, signals
