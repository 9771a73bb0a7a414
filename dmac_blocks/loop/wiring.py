"""Connect a plant, controllers, sensors and actuators by signal name."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..blocks.block import DMAC
from ..blocks.hardware import delay
from ..blocks.multirate import multirate
from ..responses import DUE
from ..systems.adoption import Adopted, adopt, blocks_of, first_sample_time
from ..systems.feedthrough import has_feedthrough
from ..systems.hold import dead_times
from ..systems.members import Surroundings, followed_in_order, read, sample_time, written
from ..systems.ordering import reading_ahead
from ..systems.realization import as_system
from ..systems.sampling import Sampled, sample
from .network import Network, Node, Port
from .postponing import Postponed


def wire(
    plant: Any,
    controller: Any,
    params: Mapping[str, Any] | None = None,
    step: float | None = None,
    /,
    *,
    sensors: Mapping[str, Any] | None = None,
    actuators: Mapping[str, Any] | None = None,
    dt: float | None = None,
    bound: float = 1e12,
    tracked: Any = None,
    controls: Any = None,
    external: Any = None,
    **sampling: Any,
) -> Network:
    """Return the loop's network. `sampled_loop` documents the arguments.

    `params` are those of the run, if they are known; they may switch a feedthrough on. `step` is
    that of the run's times, which serves as the sample time if nothing else has one.
    """
    blocks, plant = blocks_of(controller), as_system("plant", plant)
    if params and not isinstance(plant, Sampled) and has_feedthrough(plant, params):
        sampling["feedthrough"] = True
    base = first_sample_time([*blocks, plant]) or step if dt is None else checks.positive("dt", dt)
    if base is None:
        raise ValueError(
            f"controller {blocks[0].name!r} must be discrete, with a numeric sample time, or else "
            "the loop needs dt, the time at which to sample it"
        )
    if dt is None and (own := sample_time(plant)) and not checks.same_time(own, base):
        raise ValueError(
            f"plant {plant.name!r} has sample time {own}, but dt is {base} in controller "
            f"{next(filter(sample_time, blocks)).name!r}; to run both, pass the loop a dt that "
            "divides them"
        )
    inputs = dead_times(plant, sampling.get("delays"))[0]
    adopted = adopt(blocks, base, _surroundings(plant, inputs, tracked, controls, external))
    resting = _resting_input(blocks)
    sampling = {"initial_input": [resting.get(label, 0.0) for label in inputs], **sampling}
    sampled = sample(plant, base if dt is None else sample_time(plant) or base, **sampling)
    builder = _Builder(sampled, adopted, base, dt is not None)
    disturbances = [s for s in read(adopted.members) if s in inputs]
    disturbances = [s for s in disturbances if s not in written(adopted.members)]
    for signal, chain in _chains("sensors", sensors, "output", sampled, disturbances).items():
        builder.add_sensor(signal, chain)
    builder.add_controllers(resting)
    for signal, chain in _chains("actuators", actuators, "input", sampled).items():
        builder.add_actuator(signal, chain)
    return builder.finish(checks.positive_limit("bound", bound))


def _surroundings(
    plant: Any, inputs: list[str], tracked: Any, controls: Any, external: Any
) -> Surroundings:
    tracked_names, controls, external = (
        [] if given is None else checks.names_or_none(what, given)
        for what, given in (("tracked", tracked), ("controls", controls), ("external", external))
    )
    checks.positions("tracked signal", tracked_names, "output", plant)
    checks.positions("control", controls, "input", plant)
    follows = dict(tracked) if isinstance(tracked, Mapping) else followed_in_order(tracked_names)
    if not all(isinstance(r, str) and re.fullmatch(r"r\[\d+\]", r) for r in follows.values()):
        raise ValueError(f"tracked must give each output a reference such as 'r[0]'; got {tracked}")
    return Surroundings(plant.output_labels, inputs, follows, controls, external, plant)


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


def _resting_input(controllers: list[Any]) -> dict[str, float]:
    """Return the input that each controller says it finds in place."""
    resting: dict[str, float] = {}
    for block in controllers:
        values = getattr(block, "initial_input", np.zeros(block.noutputs))
        resting.update(zip(block.output_labels, values, strict=True))
    return resting


class _Builder:
    """Collects the nodes: the plant, sensors, controllers, actuators and previews."""

    def __init__(self, plant: Any, adopted: Adopted, dt: float, multirate: bool) -> None:
        self.plant, self.adopted, self.dt, self.multirate = plant, adopted, dt, multirate
        self.nodes = [Node(self._timed(self.plant), "plant", [])]
        self.sensed: dict[str, Port | str] = {
            label: Port(0, i) for i, label in enumerate(self.plant.output_labels)
        }
        self.outputs = [(label, Port(0, i)) for i, label in enumerate(self.plant.output_labels)]
        self.extras: list[tuple[str, Port]] = []
        self.driven: dict[str, Port] = {}
        self.operator: list[str] = []
        self.previewed: dict[str, int] = {}
        self.echoes: list[tuple[Node, str]] = []
        self.controllers: list[int] = []  # their nodes, by their place in the list

    def add_sensor(self, signal: str, chain: list[Any]) -> None:
        port = self._chain("sensor", signal, chain, self.sensed.get(signal, signal))
        self.sensed[signal] = port
        self.extras.append((f"{signal}_measured", port))

    def add_actuator(self, signal: str, chain: list[Any]) -> None:
        if signal not in self.driven:
            raise ValueError(f"actuators: no controller drives {signal!r}")
        self.driven[signal] = self._chain("actuator", signal, chain, self.driven[signal])
        self.extras.append((f"{signal}_applied", self.driven[signal]))

    def add_controllers(self, resting: dict[str, float]) -> None:
        members, ports = self.adopted.members, []
        for (block, _, writes), ideal in zip(members, self.adopted.ideals, strict=True):
            ports.append({s: self._port(s, resting) for s in getattr(block, "port_labels", ())})
            self.controllers.append(len(self.nodes))
            self.driven |= {label: Port(len(self.nodes), i) for i, label in enumerate(writes)}
            self.nodes.append(Node(self._timed(block), "controller", [], ideal))
        self.outputs += [(label, self.driven[label]) for label in self.adopted.shown]
        for (block, reads, _), own, place in zip(members, ports, self.controllers, strict=True):
            known = self.sensed | self.driven | own
            self.nodes[place].sources += [known.get(label, label) for label in reads]
            if isinstance(block, DMAC) and block.preview:
                samples = block.preview * round(block.dt / self.dt)
                self.previewed |= dict.fromkeys(set(self.adopted.references) & set(reads), samples)
        for i in reading_ahead(members, self.adopted.order):
            self.nodes[self.controllers[i]].doubted = True

    def finish(self, bound: float) -> Network:
        adopted = self.adopted
        free = [label for label in self.plant.input_labels if label not in self.driven]
        self.nodes[0].sources += [self.driven.get(s, s) for s in self.plant.input_labels]
        for node, control in self.echoes:
            node.sources.append(self.driven[control])
        for label in filter(self.previewed.get, adopted.references):
            line = Postponed(self.previewed[label], self.dt, label + DUE)
            self.nodes.append(Node(line, "preview", [label]))
            self.extras.append((label + DUE, Port(len(self.nodes) - 1, 0)))
        inputs = adopted.references + adopted.external + free + self.operator
        outputs = self.outputs + self.extras
        if inputs:
            checks.names("the loop's list of inputs", inputs)
        checks.names("the loop's list of outputs", [label for label, _ in outputs])
        last = self.controllers[-1]
        order = [i for i in range(last) if i not in self.controllers]
        order += [*(self.controllers[i] for i in adopted.order), *range(last + 1, len(self.nodes))]
        return Network(self.nodes, inputs, dict(outputs), self.dt, bound, order, adopted.follows)

    def _port(self, label: str, resting: dict[str, float]) -> Port | str:
        """Find what feeds an optional port of a DMAC: a memory, or an input of the loop."""
        control = label.removesuffix("_applied")
        if control == label:
            self.operator.append(label)
            return label
        # The port asks what acted over the last interval.
        echo = delay(1, initial=resting[control], name=f"last_{control}")
        self.nodes.append(Node(echo, "memory", []))
        self.echoes.append((self.nodes[-1], control))
        return Port(len(self.nodes) - 1, 0)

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
        own = sample_time(block)
        if not self.multirate and own is not None and not checks.same_time(own, self.dt):
            raise ValueError(
                f"{block.name!r} has sample time {own}, but the loop has {self.dt}; to mix whole "
                "multiples of one sample time, pass it as dt"
            )
        return multirate(block, self.dt)
