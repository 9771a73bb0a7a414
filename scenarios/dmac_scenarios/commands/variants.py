"""Plants made from others, for the comparison. Each has the input `u`, and shows its states."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np


def loaded(plant: Any) -> Any:
    """Return the plant with a further input, `load`, that adds to `u`."""
    labels = {"inputs": ["u", "load"], **_labels(plant)}
    if isinstance(plant, ct.StateSpace):
        return ct.ss(plant.A, np.tile(plant.B, 2), plant.C, 0, **labels)

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        return plant.updfcn(t, x, u[:1] + u[1:], plant.params)

    return ct.nlsys(rates, None, **labels)


def changing(before: Any, after: Any, when: float) -> ct.NonlinearIOSystem:
    """Return a plant that follows `before` until the time `when`, and `after` from then on."""

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        plant = before if t < when else after
        return plant.updfcn(t, x, u, plant.params)

    return ct.nlsys(rates, None, inputs="u", **_labels(before))


def _labels(plant: Any) -> dict[str, Any]:
    return {"outputs": plant.state_labels, "states": plant.state_labels, "name": plant.name}
