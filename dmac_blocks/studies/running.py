"""One run of a study: its start, its signals and its measures."""

from __future__ import annotations

import warnings
from typing import Any

import control as ct
import numpy as np

from .. import checks
from ..loop.simulation import simulate
from ..systems.divergence import DivergenceError, StallError
from ..systems.realization import as_system
from .entrants import Entrant
from .metrics import Metrics, metrics


def measured_run(
    plant: Any, entrant: Entrant, tracked: list[str], *task: Any, **more: Any
) -> tuple[ct.TimeResponseData | None, Metrics]:
    """Simulate and measure. A run that diverges gives its response so far."""
    keywords: Any = entrant.loop | more
    try:
        response = simulate(plant, entrant.controller, *task, **keywords)
    except DivergenceError as error:
        if isinstance(error, StallError):
            warnings.warn(f"a run counts as diverged, but only {error}", stacklevel=2)
        return error.response, Metrics()
    if not entrant.references:
        return response, metrics(response, [], entrant.controls, suppress=tracked)
    return response, metrics(response, tracked, entrant.controls, entrant.references)


def plant_start(plant: Any, state: Any) -> Any:
    """Return a loop's initial state from the plant's."""
    if isinstance(state, list | tuple) and len(state) == 2 and hasattr(state[0], "__len__"):
        return list(state)  # already [plant's, controller's]
    if np.ndim(state) == 0:
        return state
    return [checks.vector("initial_state", state, as_system("plant", plant).nstates), 0.0]
