"""The runs of a sweep: what they share, and how a point and a seed make one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..blocks.block import DMAC
from ..blocks.fixed import OPTIONS, SETTINGS
from ..loop import fidelity, parameters
from ..loop.simulation import given_ahead
from . import draws
from .entrants import Entrant, blocks_in
from .running import plant_start
from .sweep_results import CONTROLLER


@dataclasses.dataclass(frozen=True)
class Task:
    """What all runs of a sweep share."""

    plant: Any
    entrants: dict[Any, Entrant]
    labelled: bool  # whether the controllers came as a dict, so that each point names one
    tracked: list[str]
    timepts: Any
    initial_state: Any
    traces: bool
    params: dict[str, Any]
    fresh_noise: bool

    def case(self, point: Mapping[str, Any], seed: int) -> tuple[Entrant, dict[str, Any]]:
        """Return the entrant and the parameters of a run."""
        values = dict(point)
        entrant = self.entrants[values.pop(CONTROLLER) if self.labelled else None]
        settings = {key: value for key, value in values.items() if self.is_setting(key)}
        declared = {key for block in blocks_in(entrant.controller) for key in _params_of(block)}
        params = {k: v for k, v in values.items() if k not in settings or k in declared}
        controller = draws.seeded(entrant.controller, seed, settings)
        loop = draws.with_fresh_noise(entrant.loop, seed) if self.fresh_noise else entrant.loop
        return entrant._replace(controller=controller, loop=loop), entrant.own(self.params | params)

    def start(self, seed: int) -> Any:
        """Return the loop's initial state for a seed."""
        state = self.initial_state
        drawn = state(np.random.default_rng(seed)) if callable(state) else state
        return plant_start(self.plant, drawn)

    def shared(self) -> Task:
        """Return what is left beside `case` and `start`."""
        return dataclasses.replace(self, entrants={}, initial_state=None)

    def check(self, point: dict[str, Any], seed: int, taken: set[str], first: bool) -> None:
        """Refuse a bad value now, and compile once instead of in every worker.

        `taken` holds the parameters that are known to be the loop's, and gains this point's. For
        the `first` point of a controller it also gives the warning that a worker would swallow.
        """
        entrant, params = self.case(point, seed)
        for block in blocks_in(entrant.controller):
            if isinstance(block, DMAC):
                block.runtime()
        if set(params) <= taken and not first:
            return
        network = entrant.network(self.plant, self.timepts, params)
        inputs, x = given_ahead(network, self.timepts, entrant.inputs, self.start(seed))
        if first:
            network.use(params)
            fidelity.warn_of_coarse_sampling(network, self.timepts[0], x, inputs[:, 0])
        unread = parameters.unread_in_run(network, params, self.timepts, inputs, x) - taken
        taken.update(params)
        if fixed := unread & set(self.params):
            raise TypeError(f"{parameters.unknown(network, min(fixed))}, and no block reads it")
        if unread:
            settings = ", ".join(SETTINGS + OPTIONS) if self._adapts() else "a DMAC's alone"
            raise TypeError(
                f"unknown setting {min(unread)!r}; the settings are {settings}, and the plant "
                f"declares {checks.listed(parameters.declared(network)) or 'none'}"
            )

    def is_setting(self, name: str) -> bool:
        """Tell whether a varied name means a setting of the DMACs."""
        own = name in (*SETTINGS, *OPTIONS, "name") and name not in _params_of(self.plant)
        return own and self._adapts()

    def _adapts(self) -> bool:
        blocks = (block for each in self.entrants.values() for block in blocks_in(each.controller))
        return any(isinstance(block, DMAC) for block in blocks)


def _params_of(system: Any) -> Mapping[str, Any]:
    return getattr(system, "params", {})
