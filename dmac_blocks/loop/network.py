"""Evaluate a wired loop: each block once a sample, in an order that needs no iteration."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import protocol
from ..blocks.own_parts import EstimatorDivergedError
from ..numerics.kernels import Array
from ..systems.divergence import DivergenceError
from ..systems.ordering import check_not_direct


class Port(NamedTuple):
    """An output of a node."""

    node: int
    output: int


@dataclass
class Node:
    """A block, and what feeds each of its inputs: a `Port`, or the name of a loop input."""

    block: Any
    role: str
    sources: list[Port | str]
    ideal: Any = None  # the continuous controller that the block stands for
    doubted: bool = False  # it reads a later node, and only trial points say that it may


class Network:
    """Blocks around one vector of signals: the loop's inputs, then every block's outputs.

    The first node is the plant. The nodes are evaluated in `order`, and a block reads a later one
    only at an input without feedthrough. `follows` gives the reference of each output that is known
    to follow one.
    """

    def __init__(
        self,
        nodes: list[Node],
        inputs: list[str],
        outputs: dict[str, Port],
        dt: float,
        bound: float,
        order: list[int],
        follows: dict[str, str],
    ) -> None:
        self.order, self.follows = order, follows
        self.nodes, self.inputs, self.outputs = nodes, inputs, outputs
        self.dt, self.bound, self.plant = dt, bound, nodes[0].block
        self._offsets = list(accumulate([len(inputs), *(node.block.noutputs for node in nodes)]))
        states = list(accumulate([0, *(int(node.block.nstates) for node in nodes)]))
        self.nstates, self.states = states[-1], [slice(*pair) for pair in pairwise(states)]
        self.reads = [np.array([self.place(s) for s in node.sources], dtype=int) for node in nodes]
        self.writes = [slice(*pair) for pair in pairwise(self._offsets)]
        self.shown = np.array([self.place(port) for port in outputs.values()])
        self._plan = [
            (nodes[i].block, self.states[i], self.reads[i], self.writes[i]) for i in order
        ]
        self._doubted = [
            step for i, step in zip(order, self._plan, strict=True) if nodes[i].doubted
        ]
        # A sensor may drop out as NaN, so only the plant and the controllers can diverge.
        self._watched = [nodes[i].role in ("plant", "controller") for i in order]

    def place(self, source: Port | str) -> int:
        """Return a signal's position in the signal vector."""
        if isinstance(source, str):
            return self.inputs.index(source)
        return int(self._offsets[source.node] + source.output)

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for each node."""
        names: list[str] = []
        for node in self.nodes:
            taken = node.block.name in names
            names.append(f"{node.block.name}_{len(names)}" if taken else node.block.name)
        return names

    @cached_property
    def state_labels(self) -> list[str]:
        """The states' names, as `control.interconnect` would give them."""
        return [
            f"{name}_{label}"
            for name, node in zip(self.names, self.nodes, strict=True)
            for label in node.block.state_labels
        ]

    @cached_property
    def controls(self) -> list[str]:
        """The plant's inputs that a controller drives."""
        return [
            label
            for label, port in self.outputs.items()
            if label in self.plant.input_labels and self.nodes[port.node].role == "controller"
        ]

    def without_previews(self) -> Network:
        """Return the loop proper. The blocks that show previewed references come last."""
        nodes = [node for node in self.nodes if node.role != "preview"]
        if len(nodes) == len(self.nodes):
            return self
        outputs = {label: port for label, port in self.outputs.items() if port.node < len(nodes)}
        order = [i for i in self.order if i < len(nodes)]
        return Network(nodes, self.inputs, outputs, self.dt, self.bound, order, self.follows)

    def use(self, params: Any) -> None:
        """Give every block its own parameters, overridden by `params`."""
        for node in self.nodes:
            protocol.use(node.block, params)

    def signals(self, t: float, x: Array, u: Array) -> Array:
        """Return the signal vector at a sample."""
        signals = np.zeros(self._offsets[-1])
        signals[: len(u)] = u
        self._check(t, x[: self.plant.nstates], self.plant, "state_labels")
        for (block, state, reads, writes), watched in zip(self._plan, self._watched, strict=True):
            try:
                signals[writes] = values = protocol.output(block, t, x[state], signals[reads])
            except EstimatorDivergedError as error:
                raise DivergenceError(t, "estimator", f"has no finite estimate: {error}") from error
            if watched:
                self._check(t, values, block, "output_labels")
        for block, state, reads, writes in self._doubted:
            check_not_direct(block, t, x[state], signals[reads], signals[writes])
        return signals

    def next_state(self, t: float, x: Array, signals: Array) -> Array:
        """Return the state at the next sample."""
        following = np.empty(self.nstates)
        for block, state, reads, _ in self._plan:
            if block.nstates:
                following[state] = protocol.update(block, t, x[state], signals[reads])
        return following

    def response(
        self,
        name: str,
        time: Array,
        y: Array,
        x: Array | None,
        u: Array,
        columns: Any = None,
        **more: Any,
    ) -> ct.TimeResponseData:
        """Package a run as `control.input_output_response` does; time is the last axis.

        `columns` says which states `x` holds, if it does not hold them all.
        """
        response = ct.TimeResponseData(
            *(time, y, None, u),
            issiso=False,
            output_labels=list(self.outputs),
            input_labels=self.inputs,
            sysname=name,
            title=f"Input/output response for {name}",
            plot_inputs=bool(self.inputs),
            **more,
        )
        if x is not None:  # the constructor would copy the states, which can be large
            labels = self.state_labels
            response.x, response.nstates = x, len(x)
            response.state_labels = (
                labels if len(x) == len(labels) else [labels[i] for i in columns]
            )
        return response

    def _check(self, t: float, values: Array, block: Any, labels: str) -> None:
        for i, value in enumerate(values.tolist()):
            if not abs(value) < self.bound:
                cause = f"is {value:.3g}, outside the bound of {self.bound:g}"
                raise DivergenceError(t, getattr(block, labels)[i], cause)
