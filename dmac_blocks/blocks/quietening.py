"""Validate what is to be suppressed, and make the quietening law's settings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..law.quiet import estimator, priors, view
from ..law.settings import Criteria, GivenModel, Learning, Sizes, Start
from ..law.vector import Layout
from ..numerics.arx import frequency_response
from ..numerics.kernels import Array
from .options import SENSITIVITY, Options
from .signals import Signals

REGRESSORS = 72  # tones and long delays fail with 48
FORGETTING = 0.9995
MAX_SENSORS = 10_000
_NEEDED = "select_order", "offset", "normalize", "gate", "relearn", "reject_outliers"
_INSTEAD = {
    "output_limits": "trip_limits can stop the controller instead",
    "disturbances": "list such a signal among the measurements, and leave it out of suppress",
    "preview": "there is no command",
    "response_time": "there is no command",
    "nominal": "compare can run both controllers",
    "initial_gain": "give initial_model instead",
    "C": "there is no command",
}


def names_to_suppress(value: Any) -> list[str]:
    """Return the names in the argument `suppress`. A dict's values would be dropped unnoticed."""
    if isinstance(value, Mapping):
        raise TypeError("suppress takes signal names, not a dict; weigh them with output_scale")
    return checks.names_or_none("suppress", value)


def suppressed(options: Options, named: Signals) -> list[str]:
    """Return the signals to suppress, which by default are all if none is tracked."""
    if options.suppress is None:
        return [] if named.tracked else list(named.measurements)
    names = names_to_suppress(options.suppress)
    if not (names or named.tracked):
        raise ValueError("tracked and suppress are both empty; name a signal in one of them")
    if unknown := set(names).difference(named.measurements):
        raise ValueError(
            f"suppress: {min(unknown)!r} is not among the measurements "
            f"({checks.listed(named.measurements)})"
        )
    return names


def weights(options: Options, named: Signals) -> Array:
    """Return each measurement's weight. `output_scale` is theirs only if nothing is tracked."""
    names, scale = suppressed(options, named), None if named.tracked else options.output_scale
    scales = checks.positive_vector("output_scale", 1.0 if scale is None else scale, len(names))
    by_name = dict(zip(names, 1 / scales, strict=True))
    return np.array([by_name.get(name, 0.0) for name in named.measurements])


def sizes_for(options: Options, named: Signals) -> Sizes:
    """Return the law's dimensions."""
    n, count = len(named.measurements), len(suppressed(options, named))
    if n > MAX_SENSORS:
        raise ValueError(
            f"there are {n} measurements, and the limit is {MAX_SENSORS}; average neighbouring "
            "pixels, or crop the picture"
        )
    fields = view.most_fields(count, n - count)
    return Sizes(n, len(named.controls), 0, int(options.lags), 1, 1, fields=fields)


def refuse_what_needs_a_command(recipe: Any) -> None:
    """Name the first setting that the quietening law cannot honour."""
    options = recipe.options
    for name, remedy in _INSTEAD.items():
        value = getattr(options if hasattr(options, name) else recipe, name)
        if value is not None and not (name in ("preview", "disturbances") and not np.any(value)):
            raise ValueError(f"{name} does not work with tracked=[]; {remedy}")
    if options.sensitivity not in (None, SENSITIVITY):
        raise ValueError(
            "sensitivity does not work with tracked=[]; the gain is as cautious as the model is "
            "unsure, and status.margins reports the result"
        )
    if lacking := [name for name in _NEEDED if not getattr(options, name)]:
        raise ValueError(
            f"with tracked=[], options need {lacking[0]}, as in auto_dmac; without any options, "
            "dmac runs the paper's law"
        )
    if not options.probe_size:
        raise ValueError("probe_size=0 does not work with tracked=[]; the law learns by its probe")
    if np.any(recipe.dither):
        raise ValueError("dither does not work with tracked=[] and options; the law has its probe")


def parts_for(recipe: Any, named: Signals, sizes: Sizes) -> tuple[Learning, Criteria, Start]:
    """Return the settings that differ from the other laws'. None grows with the sensors' square."""
    none, forgetting = np.zeros((0, 0)), checks.forgetting(recipe.forgetting)
    if (1 - forgetting) * (needed := 4 * estimator.depth(sizes)) >= 1:
        raise ValueError(
            f"forgetting={forgetting} remembers fewer than the {needed} samples that the "
            "quietening law needs; raise it"
        )
    switches = True, True, 1.0, 0.0, 0.0
    suppress = weights(recipe.options, named)
    criteria = Criteria(np.zeros((0, sizes.n)), none, none, none, *switches, np.zeros(1), suppress)
    model, logged = recipe.initial_model, recipe.logged_factor
    if model is not None:
        model = GivenModel(frequency_response(model.A, model.B, model.C, priors.ANGLES), none)
    if logged is not None:
        where = Layout(priors.nothing(sizes))
        logged = where.unpack(checks.vector("the warm start", logged, where.size))
    return Learning(none, 0.0, forgetting, True, True, True), criteria, Start(model, None, logged)
