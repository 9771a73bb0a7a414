"""Validate the limits on measured signals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks, naming
from ..law.settings import Action, Ranges
from ..numerics.kernels import Array
from .options import Options
from .signals import Signals


def guard_for(options: Options, named: Signals, action: Action) -> Ranges:
    """Return the law's settings for `output_limits`, `trip_limits` and `safe_input`."""
    allowed = _ranges("output_limits", options.output_limits, named.measurements)
    safe = _ranges("trip_limits", options.trip_limits, named.sensed + named.disturbances)
    limits, trips = bool(np.isfinite(allowed).any()), bool(np.isfinite(safe).any())
    if limits and len(named.sensed) > len(named.measurements):
        raise ValueError("output_limits needs every tracked signal among the measurements")
    for name, (lower, upper), (least, most) in zip(named.sensed, allowed.T, safe.T, strict=False):
        if lower >= most or upper <= least:
            raise ValueError(f"the output_limits of {name!r} allow only values that would trip")
    if options.safe_input is None:
        if trips:
            raise ValueError("trip_limits needs safe_input, the control to apply after a trip")
        return Ranges(limits, allowed, trips, safe, action.initial_input.copy())
    safe_input = checks.vector("safe_input", options.safe_input, len(named.controls))
    if np.any((safe_input < action.lower) | (safe_input > action.upper)):
        shown = naming.limits_text(named.controls, action.lower, action.upper)
        raise ValueError(f"safe_input {safe_input.tolist()} is outside input_limits {shown}")
    return Ranges(limits, allowed, trips, safe, safe_input)


def _ranges(what: str, given: Any, names: list[str]) -> Array:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(
            f"{what} must be a dict by signal name, such as {{{names[0]!r}: (None, 10)}}; "
            f"got {given!r}"
        )
    return np.array(naming.limits(what, given, names))
