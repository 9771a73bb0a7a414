"""Reduce the quietening law to the features and the values that reach its control once frozen."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..law.quiet import gauge, view
from ..law.quiet.state import State
from ..law.sensor import LONG_GAP, SHORT_GAP
from ..law.settings import Settings

# These are only compared with signals, so the largest number of a type can stand for any larger.
THRESHOLDS = frozenset({"lower", "upper", "slew", "least", "most", "bounds", "reach"})


def features(law: Settings) -> dict[str, bool]:
    """Return which blocks of the template this controller needs."""
    return {"slews": bool(np.isfinite(law.action.slew).any()), "trips": law.guard.trips}


def values(law: Settings, s: State) -> dict[str, Any]:
    """Return the template's numbers and arrays. Fields and lags with no weight are left out."""
    action, record, fields = law.action, s.record, s.view.fields
    gain, model = s.regulator.gain, s.estimate.coefficients[1:, :fields].T
    width = law.sizes.m + fields
    lags = int(np.flatnonzero(gain.any(axis=0) | model.any(axis=0)).max()) // width + 1
    used = slice(lags * width)
    guarded = np.flatnonzero(np.isfinite(law.guard.safe).any(axis=0))
    return {
        **{"n": law.sizes.n, "m": law.sizes.m, "fields": fields, "lags": lags},
        **{"SHORT_GAP": SHORT_GAP, "LONG_GAP": LONG_GAP},
        "gap": min(record.gap, LONG_GAP + 1),
        "doubted": record.doubted,
        "tripped": int(s.guard.tripped),
        "control": record.control,
        "past": record.past[used],
        "initial": action.initial_input,
        **{"lower": action.lower, "upper": action.upper, "slew": action.slew},
        **{"count": len(guarded), "guarded": guarded, "safe": law.guard.safe_input},
        **{"least": law.guard.safe[0, guarded], "most": law.guard.safe[1, guarded]},
        **{"centre": s.gauge.centre, "bounds": gauge.bounds(s.gauge)},
        **{"mean": s.view.mean, "projection": view.projection(law, s.view)},
        **{"rest": s.view.rest, "half": s.view.half, "reach": s.authority.reach or np.inf},
        **{"gain": gain[:, used], "offset": s.regulator.offset},
        **{"model": model[:, used], "constant": s.estimate.coefficients[0, :fields]},
    }
