"""Take the model and the controller that a user already has, for the self-tuning law."""

from __future__ import annotations

import copy
import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from .. import checks, naming
from ..law.auto.design import experiment
from ..law.auto.steps.presume import model_gives_a_gain
from ..law.settings import Settings
from ..numerics.kernels import Array
from ..systems.adoption import blocks_of
from ..systems.controllers import as_controller
from ..systems.models import linearized
from ..systems.realization import as_system
from .configure import Recipe
from .signals import Signals

_NEEDED = ("normalize", "incremental", "offset", "gate")


def adopted(recipe: Recipe, named: Signals, dt: float) -> Recipe:
    """Return the recipe with both as discrete systems, whose signals are in the law's order."""
    given = {key: getattr(recipe, key) is not None for key in ("initial_model", "nominal")}
    given["initial_model"] &= bool(recipe.options.normalize)  # else it is the paper's Θ₀
    for key in filter(given.get, given):
        if not all(getattr(recipe.options, option) for option in _NEEDED):
            raise ValueError(f"{key} needs the options {', '.join(_NEEDED)}, as in auto_dmac")
    if given["initial_model"]:
        recipe = _with_sampled_model(recipe, named, dt)
    elif recipe.operating_point is not None:
        raise ValueError("operating_point is that of auto_dmac's initial_model, which is not given")
    if given["nominal"] and named.tracked:  # `configure` refuses it otherwise
        recipe = dataclasses.replace(recipe, nominal=joined(recipe.nominal, named, dt))
    return recipe


def warn_of_a_poor_start(recipe: Recipe, law: Settings) -> None:
    """Say so if a model cannot give control from the first sample."""
    if law.sizes.p and law.start.model is not None and not model_gives_a_gain(law, law.start.model):
        warnings.warn(
            "initial_model gives no gain that can be trusted, so the controller will begin by "
            "probing. Check that the controls can hold the tracked outputs, and that the dead time "
            f"is well under the {law.sizes.lags} samples that the controller looks back",
            stacklevel=4,
        )
    through_zero = recipe.initial_model is not None and not recipe.options.offset
    if through_zero and recipe.initial_input is not None and law.action.initial_input.any():
        warnings.warn(
            "initial_model is fitted to the signals themselves, but with this initial_input the "
            "plant does not rest at zero. If the model is for deviations from that rest, pass "
            "options=Options(offset=True)",
            stacklevel=4,
        )


def joined(nominal: Any, named: Signals, dt: float) -> Any:
    """Return a copy of the nominal controller, as one discrete system."""
    try:
        if any(hasattr(block, "runtime") for block in blocks_of(nominal)):
            raise TypeError("it must not be a DMAC itself; status.controller() gives a fixed one")
        return as_controller(copy.deepcopy(nominal), dt=dt, **named._asdict())
    except (TypeError, ValueError) as error:
        raise type(error)(f"nominal: {error}") from None


def _with_sampled_model(recipe: Recipe, named: Signals, dt: float) -> Recipe:
    model = as_system("initial_model", _identified(recipe.initial_model))
    if model.isdtime(strict=True) and model.dt is not True and not checks.same_time(model.dt, dt):
        raise ValueError(f"initial_model has sample time {model.dt}, but dt is {dt}")
    sampled, rest, _ = linearized(model, dt, recipe.operating_point)
    if not all(np.isfinite(part).all() for part in (sampled.A, sampled.B, sampled.C)):
        raise ValueError("initial_model is not finite at its operating point")

    driving = named.controls + named.disturbances
    inputs = _names("input", sampled.input_labels, named.controls, driving)
    outputs = _names("output", sampled.output_labels, named.measurements, named.measurements)
    chosen = np.equal.outer(inputs, driving)  # a disturbance that it lacks is left to be learned
    A, B, C = sampled.A, sampled.B @ chosen, sampled.C[list(map(outputs.index, named.measurements))]
    _check_reach(experiment.response(A, B[:, : len(named.controls)], C), named)

    start = recipe.initial_input
    if start is None and recipe.operating_point is not None:
        limits = naming.limits("input_limits", recipe.input_limits, named.controls)
        start = (rest @ chosen)[: len(named.controls)]
        if np.any(np.clip(start, *limits) != start):
            raise ValueError(
                f"the operating point's input {start.tolist()} is outside input_limits"
            )
    system = ct.ss(A, B, C, 0, dt, inputs=driving, outputs=named.measurements)
    return dataclasses.replace(
        recipe, initial_model=system, operating_point=None, initial_input=start
    )


def _identified(given: Any) -> Any:
    """Return the model in a result of `identify`, or anything else as it is."""
    if not hasattr(given, "explained"):
        return given
    if doubtful := [name for name, explained in given.explained.items() if not explained]:
        warnings.warn(
            f"initial_model does not explain {checks.listed(doubtful)} in its own log, so its "
            "first gain may be poor",
            stacklevel=6,
        )
    return given.model


def _names(role: str, labels: list[str], needed: list[str], wanted: Sequence[str]) -> list[str]:
    """Return the model's signals by the controller's names. Unnamed ones are taken in order."""
    if set(needed) <= set(labels):
        return labels
    letter = "u" if role == "input" else "y"
    unnamed = labels == [f"{letter}[{i}]" for i in range(len(labels))]
    if unnamed and len(labels) in (len(needed), len(wanted)):
        return list(wanted[: len(labels)])
    if unnamed:
        raise ValueError(
            f"initial_model has {len(labels)} unnamed {role}s, but the controller needs "
            f"{len(needed)}: {checks.listed(needed)}. Give the model's {role}s their names"
        )
    missing = [name for name in needed if name not in labels]
    raise ValueError(
        f"initial_model has no {role} {checks.listed(missing)}; its {role}s are "
        f"{checks.listed(labels)}"
    )


def _check_reach(response: Array, named: Signals) -> None:
    for name in named.tracked:
        if not response[:, named.measurements.index(name)].any():
            raise ValueError(
                f"in initial_model the controls have no effect on {name!r}; check its "
                "operating_point"
            )
