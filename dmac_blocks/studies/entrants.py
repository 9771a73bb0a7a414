"""The controllers of a study: how each is wired, and what it is scored on."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..loop import parameters, task
from ..loop.network import Network
from ..loop.simulation import given_ahead, network_for
from ..responses import REFERENCE
from ..systems.members import indexed


class Entrant(NamedTuple):
    """A controller, with the arguments of `simulate` that are its own."""

    controller: Any
    inputs: Any
    loop: dict[str, Any]
    references: list[str]  # the input of its loop that each tracked output follows; or none
    controls: list[str]
    foreign: frozenset[str]  # parameters that only other controllers have

    def own(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that are not another controller's."""
        return {key: value for key, value in params.items() if key not in self.foreign}

    def network(self, plant: Any, timepts: ArrayLike, params: Any) -> Network:
        """Return its loop."""
        return network_for(plant, self.controller, timepts, self.inputs, params, **self.loop)

    def on_time(self, plant: Any, timepts: ArrayLike, start: Any, params: Any) -> tuple[Any, Any]:
        """Return the inputs and the state that put each command in force at its own time."""
        if not any(getattr(block, "preview", 0) for block in blocks_in(self.controller)):
            return self.inputs, start
        return given_ahead(self.network(plant, timepts, params), timepts, self.inputs, start)


def blocks_in(controller: Any) -> list[Any]:
    """Return a controller, or a list of blocks, as a list."""
    return list(controller) if isinstance(controller, list | tuple) else [controller]


def enter(
    plant: Any,
    controllers: Mapping[Any, Any],
    timepts: ArrayLike,
    inputs: Any,
    tracked: Any,
    suppress: Any,
    loop: dict[str, Any],
) -> tuple[list[str], dict[Any, Entrant]]:
    """Return the tracked outputs, and the entrants by label.

    A controller that does not say what it tracks, or what it drives, is taken to be like the rest.
    """
    if not controllers:
        raise ValueError("there are no controllers to compare")

    def wired(label: Any, keywords: dict[str, Any]) -> Network:
        return network_for(plant, controllers[label], timepts, inputs, None, **keywords)

    alone: dict[Any, Network] = {}
    for label in controllers:
        with contextlib.suppress(ValueError):  # it is raised below, unless the others can help
            alone[label] = wired(label, loop)
    explicit = [label for label in alone if _says_what_it_tracks(controllers[label])]
    peers = [alone[label] for label in explicit or alone]
    quietened = _suppressed(controllers, tracked, suppress)
    tracked = [] if quietened else tracked
    said = [{y: r for y, r in peer.follows.items() if REFERENCE.fullmatch(r)} for peer in peers]
    if tracked is None and (tracked := _agreed(said, plant)) is None:
        for label in controllers.keys() - alone.keys():
            wired(label, loop)
        raise ValueError("the controllers do not name one set of tracked outputs; pass tracked")
    usual = {y: r for follows in said for y, r in follows.items()} if explicit else {}
    usual |= tracked if isinstance(tracked, Mapping) else {}
    tracked = tracked if quietened else checks.names("tracked", tracked)
    spare = (r for r in indexed("r", len(usual) + len(tracked)) if r not in usual.values())
    helped = {
        "tracked": usual | {name: next(spare) for name in tracked if name not in usual},
        "controls": next((peer.controls for peer in peers if peer.controls), None),
    }
    keywords, networks = {}, {}
    for label in controllers:
        stands = label in explicit or _is_given_its_own_commands(alone.get(label), inputs, timepts)
        keywords[label] = loop if stands else helped | loop
        networks[label] = alone[label] if stands else wired(label, keywords[label])
    if isinstance(inputs, Mapping):
        task.check_names(
            inputs, list(dict.fromkeys(s for n in networks.values() for s in n.inputs))
        )
    declared = {key for network in networks.values() for key in parameters.declared(network)}
    return quietened or tracked, {
        label: Entrant(
            controllers[label],
            _share(inputs, network),
            keywords[label],
            [] if quietened else _references(label, network, tracked, usual),
            network.controls,
            frozenset(declared.difference(parameters.declared(network))),
        )
        for label, network in networks.items()
    }


def _suppressed(controllers: Mapping[Any, Any], tracked: Any, suppress: Any) -> list[str]:
    """Return the signals to measure about their means, if the study is of those."""
    named = [] if tracked is None else checks.names_or_none("tracked", tracked)
    if suppress is not None and named:
        raise ValueError("a study measures the signals in tracked or those in suppress; give one")
    if suppress is not None:
        return checks.names("suppress", suppress)
    blocks = [b for each in controllers.values() for b in blocks_in(each) if hasattr(b, "tracked")]
    if named or (tracked is None and (not blocks or any(block.tracked for block in blocks))):
        return []
    said = {tuple(block.suppress) for block in blocks if block.suppress and not block.tracked}
    said = said or {tuple(block.measurements) for block in blocks}
    if len(said) != 1:
        raise ValueError(
            "the controllers do not name one set of signals to suppress; pass suppress"
        )
    return list(said.pop())


def _agreed(said: list[dict[str, str]], plant: Any) -> list[str] | None:
    """Return the outputs that the controllers track, or else the plant's only one."""
    named = {tuple(follows) for follows in said if follows}
    if not named and len(outputs := getattr(plant, "output_labels", ())) == 1:
        return list(outputs)
    return list(named.pop()) if len(named) == 1 else None


def _says_what_it_tracks(controller: Any) -> bool:
    return any(hasattr(block, "tracked") for block in blocks_in(controller))


def _is_given_its_own_commands(network: Network | None, inputs: Any, timepts: Any) -> bool:
    """Tell whether the inputs are the controller's own, such as xd and ud, and not references."""
    if network is None or all(map(REFERENCE.fullmatch, network.follows.values())):
        return False
    if isinstance(inputs, Mapping):
        return not any(map(REFERENCE.fullmatch, inputs))
    try:
        task.input_rows(inputs, network.inputs, len(timepts))
    except ValueError:
        return False
    return np.iterable(inputs)


def _share(inputs: Any, network: Network) -> Any:
    """Return those of the named inputs that this loop has."""
    if not isinstance(inputs, Mapping):
        return inputs
    return {name: value for name, value in inputs.items() if task.is_among(name, network.inputs)}


def _references(
    label: Any, network: Network, tracked: list[str], usual: dict[str, str]
) -> list[str]:
    """Return the reference of each of `tracked`. One that does not say is like the rest."""
    references = [name for name in network.inputs if REFERENCE.fullmatch(name)]
    followed = network.follows or {name: r for name, r in usual.items() if r in references}
    known = [followed.get(name) for name in tracked]
    spare = [r for r in references if r not in known]
    unsaid = checks.listed([name for name in tracked if name not in followed])
    if 0 < known.count(None) < len(spare):
        warnings.warn(
            f"controller {label!r} does not say which of {checks.listed(spare)} the outputs "
            f"{unsaid} follow; they are scored against the first",
            stacklevel=4,
        )
    if known.count(None) <= len(spare):
        return [r or spare.pop(0) for r in known]
    if len(network.inputs) < len(tracked) or not set(network.follows.values()) <= set(references):
        raise ValueError(
            f"the loop of controller {label!r} has no reference for {unsaid}; its inputs are "
            f"{checks.listed(network.inputs) or 'none'}"
        )
    return network.inputs[: len(tracked)]  # it has too few, so other inputs stand for them
