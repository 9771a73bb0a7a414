"""Refuse a state that a block cannot be in."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..law.quiet.estimator import depth
from ..law.quiet.supervisor import Phase
from ..law.settings import Settings
from ..law.vector import layout
from ..numerics.estimation import LeastSquares
from ..numerics.kernels import Array

NUDGE = 1e-5  # `control.linearize` moves each state by a tenth of this
# Entries whose names start so only gauge the signals. They may be infinite: before they have seen a
# change, or after a huge reading.
_GAUGES = tuple(
    """
    health_ disturbances_ screen_ guard_ gauge_reach gauge_centre gauge_goal gauge_peak gauge_move
    gauge_size estimate_noise estimate_spread estimate_ridge estimate_information monitor_surprise
    monitor_white_noise monitor_variance monitor_motion supervisor_growth
    supervisor_risk supervisor_designed_move compensator_lag
    """.split()  # noqa: SIM905
)


def is_count(value: float, limit: float = np.inf) -> bool:
    """Tell whether `value` is a whole number from 0 up to, and without, `limit`."""
    return bool(-NUDGE < value < limit - NUDGE and abs(value - round(value)) < NUDGE)


def is_factor(factor: Array) -> bool:
    """Tell whether `factor` can be an estimator's: finite, upper triangular and not empty."""
    triangular = np.abs(np.tril(factor, -1)).max() < NUDGE
    return bool(triangular and np.isfinite(factor).all() and np.diag(factor).any())


def controller_fault(law: Settings, x: Array, called: Mapping[str, str] | None = None) -> str:
    """Return why a controller cannot be in the state `x`, or nothing if it can.

    `called` gives the names by which the message is to know some of the entries.
    """
    if not x.any():
        return ""
    where, called = layout(law.sizes), called or {}
    entries = {name: x[place] for name, place in where.places.items()}
    for name, value in entries.items():
        if fault := _entry_fault(law, name, value, where.entries[name]):
            return f"its {called.get(name, name)!r} {fault}"
    if law.sizes.fields:
        return _quiet_fault(law, entries)
    part, data = (
        ("record", "estimate_factor") if law.sizes.tunes else ("signals", "regulator_estimate")
    )
    has_factor = entries[f"{part}_age"] > NUDGE and isinstance(law.parts.estimator, LeastSquares)
    if has_factor and not is_factor(entries[data].reshape(law.learning.prior.shape)):
        return f"its {called.get(data, data)!r} is not an estimator's"
    counts = f"{part}_age", f"{part}_lost", f"{part}_episodes", "guard_trips"
    if entries["sample"] > NUDGE > sum(entries.get(name, 0.0) for name in counts):
        return "it has taken samples and kept none"
    return ""


def _quiet_fault(law: Settings, entries: dict[str, Array]) -> str:
    fields, side = round(entries["view_fields"][0]), 1 + depth(law.sizes) + law.sizes.fields
    if fields > law.sizes.fields or (fields and not entries["view_units"].all()):
        return "its 'view_fields' and 'view_units' are not a view's"
    if not fields and NUDGE < entries["supervisor_phase"] < Phase.RESTING - NUDGE:
        return "it is learning, and has no fields"
    for part in ("estimate", "rival_estimate"):
        if round(entries[f"{part}_order"][0]) * (law.sizes.m + fields) > depth(law.sizes):
            return f"its '{part}_order' is more than its past holds"
    if entries["unforced_kept"] < -NUDGE:
        return "its 'unforced_kept' is negative"
    for part in ("estimate", "rival_estimate", "unforced"):
        factor = entries[f"{part}_factor"].reshape(side, side)
        if entries[f"{part}_samples"] > NUDGE and not is_factor(factor):
            return f"its '{part}_factor' is not an estimator's"
    return ""


def _entry_fault(law: Settings, name: str, value: Array, fresh: Any) -> str:
    whole, name = isinstance(fresh, int), name.removeprefix("fallback_")  # it keeps whole parts
    if np.isnan(value).any() or (np.isinf(value).any() and (whole or not name.startswith(_GAUGES))):
        return "is not finite"
    limit = len(type(fresh)) if isinstance(fresh, enum.Enum) else np.inf
    if isinstance(fresh, bool):
        limit = 2
    elif name == "estimate_order" and not law.sizes.fields:
        limit = law.sizes.lags + 1
    count = abs(value) if name == "supervisor_fruitless" else value  # that one may start below zero
    return f"is {value[0]:g}" if whole and not is_count(count[0], limit) else ""


def impossible_state(name: str, cause: str) -> ValueError:
    """Return the error for a block that was given a state that it cannot be in."""
    return ValueError(
        f"block {name!r} cannot be in the state that it was given: {cause}. Zeros start it "
        "fresh, as in initial_state=[plant_state, 0]"
    )
