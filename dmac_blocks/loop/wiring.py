"""Connect a plant, controllers, sensors and actuators by signal name."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..blocks.block import DMAC
from ..blocks.hardware import delay
from ..blocks.multirate import multirate
from ..responses import DUE, REFERENCE
from .feedthrough import has_feedthrough
from .hold import dead_times
from .network import Network, Node, Port
from .postponing import Postponed
from .realization import as_system
from .sampling import Sampled, sample


def wire(
    plant: Any,
    controller: Any,
    params: Mapping[str, Any] | None = None,
    /,
    *,
    sensors: Mapping[str, Any] | None = None,
    actuators: Mapping[str, Any] | None = None,
    dt: float | None = None,
    bound: float = 1e12,
    **sampling: Any,
) -> Network:
    """Return the loop's network. `sampled_loop` documents the arguments.

    `params` are those of the run, if they are known; they may switch a feedthrough on.
    """
    several = controller if isinstance(controller, list | tuple) else [controller]
    controllers = [as_system("controller", block) for block in several]
    plant = as_system("plant", plant)
    if not controllers:
        raise ValueError("the list of controllers is empty")
    if params and not isinstance(plant, Sampled) and has_feedthrough(plant, params):
        sampling["feedthrough"] = True
    builder = _Builder(plant, controllers, dt, sampling)
    disturbances = [name for block in controllers for name in getattr(block, "disturbances", ())]
    for signal, chain in _chains("sensors", sensors, "output", builder.plant, disturbances).items():
        builder.add_sensor(signal, chain)
    for index, block in enumerate(controllers):
        builder.add_controller(block, controllers[index + 1 :])
    for signal, chain in _chains("actuators", actuators, "input", builder.plant).items():
        builder.add_actuator(signal, chain)
    return builder.finish(checks.positive("bound", bound))


def _chains(
    what: str, given: Any, role: str, plant: Any, also: Sequence[str] = ()
) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{what} must map signal names to blocks, such as {{'q': block}}")
    checks.positions(f"{what}:", [name for name in given if name not in also], role, plant)
    return {
        signal: list(chain) if isinstance(chain, list | tuple) else [chain]
        for signal, chain in given.items()
    }


def _sample_time(block: Any) -> float | None:
    return None if block.dt is True or not block.dt else float(block.dt)


def _resting_input(controllers: list[Any]) -> dict[str, float]:
    """Return the input that each controller says it finds in place."""
    resting: dict[str, float] = {}
    for block in controllers:
        values = getattr(block, "initial_input", np.zeros(block.noutputs))
        resting.update(zip(block.output_labels, values, strict=True))
    return resting


class _Builder:
    """Collects nodes in the order in which their outputs can be computed."""

    def __init__(self, plant: Any, controllers: list[Any], dt: Any, sampling: Any) -> None:
        self.multirate = dt is not None
        base = _sample_time(controllers[0]) if dt is None else checks.positive("dt", dt)
        if base is None:
            raise ValueError(
                f"controller {controllers[0].name!r} must be discrete, with a numeric sample time"
            )
        self.dt, self.resting = base, _resting_input(controllers)
        inputs = dead_times(plant, sampling.get("delays"))[0]
        rest = [self.resting.get(label, 0.0) for label in inputs]
        own = (_sample_time(plant) or base) if self.multirate else base
        self.plant = sample(plant, own, **{"initial_input": rest, **sampling})
        self.nodes = [Node(self._timed(self.plant), "plant", [])]
        self.sensed = {label: Port(0, i) for i, label in enumerate(self.plant.output_labels)}
        self.outputs = list(self.sensed.items())
        self.extras: list[tuple[str, Port]] = []
        self.driven: dict[str, Port] = {}
        self.references: list[str] = []
        self.operator: list[str] = []
        self.previewed: dict[str, int] = {}
        self.echoes: list[tuple[Node, str]] = []

    def add_sensor(self, signal: str, chain: list[Any]) -> None:
        self.sensed[signal] = self._chain("sensor", signal, chain, self._origin(signal))
        self.extras.append((f"{signal}_measured", self.sensed[signal]))

    def add_actuator(self, signal: str, chain: list[Any]) -> None:
        if signal not in self.driven:
            raise ValueError(f"actuators: no controller drives {signal!r}")
        self.driven[signal] = self._chain("actuator", signal, chain, self.driven[signal])
        self.extras.append((f"{signal}_applied", self.driven[signal]))

    def add_controller(self, block: Any, later: list[Any]) -> None:
        sources = [self._source(block, label) for label in block.input_labels]
        self.nodes.append(Node(self._timed(block), "controller", sources))
        if isinstance(block, DMAC) and block.preview:
            samples = block.preview * round(block.dt / self.dt)
            self.previewed |= dict.fromkeys(set(self.references) & set(sources), samples)
        passed_on = {label for other in later for label in other.input_labels}
        for i, label in enumerate(block.output_labels):
            if label not in passed_on:
                checks.positions("control", [label], "input", self.plant)
            self.driven[label] = Port(len(self.nodes) - 1, i)
            self.outputs.append((label, self.driven[label]))

    def finish(self, bound: float) -> Network:
        free = [label for label in self.plant.input_labels if label not in self.driven]
        self.nodes[0].sources += [self.driven.get(s, s) for s in self.plant.input_labels]
        for label in {s for node in self.nodes for s in node.sources} & set(self.driven):
            raise ValueError(f"disturbance {label!r} is set by a controller; list that one first")
        for node, control in self.echoes:
            node.sources.append(self.driven[control])
        for label in filter(self.previewed.get, self.references):
            line = Postponed(self.previewed[label], self.dt, label + DUE)
            self.nodes.append(Node(line, "preview", [label]))
            self.extras.append((label + DUE, Port(len(self.nodes) - 1, 0)))
        inputs, outputs = self.references + free + self.operator, self.outputs + self.extras
        if inputs:
            checks.names("the loop's list of inputs", inputs)
        checks.names("the loop's list of outputs", [label for label, _ in outputs])
        return Network(self.nodes, inputs, dict(outputs), self.dt, bound)

    def _source(self, block: Any, label: str) -> Port | str:
        """Find what feeds a controller's input: another block, or an input of the loop."""
        if isinstance(block, DMAC) and label in block.port_labels:
            control = label.removesuffix("_applied")
            if control == label:
                self.operator.append(label)
                return label
            # The port asks what acted over the last interval.
            echo = delay(1, initial=self.resting[control], name=f"last_{control}")
            self.nodes.append(Node(echo, "memory", []))
            self.echoes.append((self.nodes[-1], control))
            return Port(len(self.nodes) - 1, 0)
        if label in self.driven:
            return self.driven[label]
        if label not in self.sensed and REFERENCE.fullmatch(label):
            self.references.append(f"r[{len(self.references)}]")
            return self.references[-1]
        if label not in getattr(block, "disturbances", ()):
            checks.positions("measurement", [label], "output", self.plant)
        return self._origin(label)

    def _origin(self, label: str) -> Port | str:
        """Find an output of the plant, or else the input that a measured disturbance is."""
        if label not in self.sensed and label not in self.plant.input_labels:
            raise ValueError(
                f"disturbance {label!r} is not a signal of plant {self.plant.name!r}; it has "
                f"{checks.listed(self.plant.input_labels + self.plant.output_labels)}"
            )
        return self.sensed.get(label, label)

    def _chain(self, role: str, signal: str, chain: list[Any], source: Any) -> Port:
        for given in chain:
            block = copy.deepcopy(as_system(role, given))
            if not block.issiso():
                raise ValueError(f"the {role} on {signal!r} must have one input and one output")
            if block.nstates == 0 and block.dt == 0:  # python-control's default for a static block
                block.dt = None
            if block.name.startswith("sys["):
                block.name = f"{signal}_{getattr(block, 'kind', role)}"
            self.nodes.append(Node(self._timed(block), role, [source]))
            source = Port(len(self.nodes) - 1, 0)
        return source

    def _timed(self, block: Any) -> Any:
        own = _sample_time(block)
        if not self.multirate and own is not None and not checks.same_time(own, self.dt):
            raise ValueError(
                f"{block.name!r} has sample time {own}, but the loop has {self.dt}; to mix whole "
                "multiples of one sample time, pass it as dt"
            )
        return multirate(block, self.dt)
