"""Refuse a state that a block cannot be in."""

from __future__ import annotations

import numpy as np

from ..law.settings import Sizes
from ..law.state import HEALTH, layout
from ..numerics.kernels import Array

NUDGE = 1e-5  # `control.linearize` moves each state by a tenth of this
_COUNTS = ("sample", "age", "gap", "lost", "order", "health", "designs", "failures")
# These reach the control, or count or flag something. Some of the gauges may be infinite,
# before they have seen a change.
_FINITE = """
    control past origin command factor coefficients error gain integrator bias excitation owed
    feedforward predictor whitener correction innovations level weight ramp rows commands
    anticipation cancellation steer anchor slow quick episodes whole manual wait due narrow closed
    inherited scheduled tripped trips doubted wild opened tracking since incident relearns
""".split()  # noqa: SIM905


def is_count(value: float, limit: float = np.inf) -> bool:
    """Tell whether `value` is a whole number from 0 up to, and without, `limit`."""
    return bool(-NUDGE < value < limit - NUDGE and abs(value - round(value)) < NUDGE)


def is_factor(factor: Array) -> bool:
    """Tell whether `factor` can be an estimator's: finite, upper triangular and not empty."""
    triangular = np.abs(np.tril(factor, -1)).max() < NUDGE
    return bool(triangular and np.isfinite(factor).all() and np.diag(factor).any())


def controller_fault(sizes: Sizes, x: Array) -> str:
    """Return why a controller cannot be in the state `x`, or nothing if it can."""
    if not x.any():
        return ""
    parts = {name: x[place].reshape(shape) for name, (place, shape) in layout(sizes).items()}
    for name, part in parts.items():
        if np.isnan(part).any() or (name in _FINITE and np.isinf(part).any()):
            return f"its {name!r} is not finite"
    limits = {"order": sizes.lags + 1, "health": len(HEALTH)}
    for name in _COUNTS:
        if not is_count(float(parts[name]), limits.get(name, np.inf)):
            return f"its {name!r} is {parts[name]:g}"
    if parts["age"] > NUDGE and not is_factor(parts["factor"]):
        return "its 'factor' is not an estimator's"
    accounted = sum(parts[name] for name in ("age", "lost", "episodes", "trips"))
    if parts["sample"] > NUDGE > accounted:
        return "it has taken samples and kept none"
    return ""


def impossible_state(name: str, cause: str) -> ValueError:
    """Return the error for a block that was given a state that it cannot be in."""
    return ValueError(
        f"block {name!r} cannot be in the state that it was given: {cause}. Zeros start it "
        "fresh, as in initial_state=[plant_state, 0]"
    )
