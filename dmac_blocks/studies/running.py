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
from .metrics import Metrics, metrics


def measured_run(
    plant: Any, controller: Any, tracked: list[str], references: list[str], *task: Any, **loop: Any
) -> tuple[ct.TimeResponseData | None, Metrics]:
    """Simulate and measure. A run that diverges gives its response so far."""
    try:
        response = simulate(plant, controller, *task, **loop)
    except DivergenceError as error:
        if isinstance(error, StallError):
            warnings.warn(f"a run counts as diverged, but only {error}", stacklevel=2)
        return error.response, Metrics()
    return response, metrics(response, tracked, controls_of(controller), references)


def cascade_of(controller: Any) -> list[Any]:
    """Return a controller, or a cascade of them, as a list."""
    return list(controller) if isinstance(controller, list | tuple) else [controller]


def controls_of(controller: Any) -> list[str]:
    """Return the outputs of a controller, or of the last one in a cascade."""
    return list(cascade_of(controller)[-1].output_labels)


def plant_start(plant: Any, state: Any) -> Any:
    """Return a loop's initial state from the plant's."""
    if isinstance(state, list | tuple) and len(state) == 2 and hasattr(state[0], "__len__"):
        return list(state)  # already [plant's, controller's]
    if np.ndim(state) == 0:
        return state
    return [checks.vector("initial_state", state, as_system("plant", plant).nstates), 0.0]
