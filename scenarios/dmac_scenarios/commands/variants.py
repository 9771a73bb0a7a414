"""Plants made from others, for the comparison."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

LOAD_INPUT = "added_load"


def with_states(plant: Any) -> Any:
    """Return a transfer function as a `StateSpace`, and any other plant as it is."""
    if not isinstance(plant, ct.TransferFunction):
        return plant
    return _like(plant, ct.ss(plant, name=plant.name))


def loaded(plant: Any, controls: Sequence[str]) -> Any:
    """Return the plant with a further input, which adds to each of the controls."""
    labels = {**_labels(plant), "inputs": [*plant.input_labels, LOAD_INPUT]}
    mix = np.column_stack([np.eye(plant.ninputs), np.isin(plant.input_labels, controls)])
    if isinstance(plant, ct.StateSpace):
        return _like(plant, ct.ss(plant.A, plant.B @ mix, plant.C, plant.D @ mix, **labels))

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        return plant.updfcn(t, x, mix @ u, plant.params)

    def outputs(t: float, x: Any, u: Any, params: Any) -> Any:
        return plant.output(t, x, mix @ u)

    return _like(plant, ct.nlsys(rates, plant.outfcn and outputs, **labels))


def changing(before: Any, after: Any, when: float) -> ct.NonlinearIOSystem:
    """Return a plant that follows `before` until the time `when`, and `after` from then on."""
    if before.nstates != after.nstates:
        raise ValueError("the changed plant must have as many states as the first")

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        plant = before if t < when else after
        return plant.updfcn(t, x, u, plant.params)

    def outputs(t: float, x: Any, u: Any, params: Any) -> Any:
        return (before if t < when else after).output(t, x, u)

    return _like(before, ct.nlsys(rates, before.outfcn and outputs, **_labels(before)))


def _labels(plant: Any) -> dict[str, Any]:
    signals = {
        f"{role}s": getattr(plant, f"{role}_labels") for role in ("input", "output", "state")
    }
    return {**signals, "name": plant.name, "dt": plant.dt}


def _like(plant: Any, variant: Any) -> Any:
    """Give the variant the plant's dead times."""
    if (delays := getattr(plant, "delays", None)) is not None:
        if not isinstance(delays, dict):
            delays = dict(zip(plant.input_labels, np.resize(delays, plant.ninputs), strict=True))
        variant.delays = delays
    return variant
