"""Reduce a controller to the features and the values that reach its control once it is frozen."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..law.auto import screen
from ..law.auto.disturbances import GROSS
from ..law.auto.estimate import SETTLING
from ..law.auto.sample import CARRIED, FARTHEST
from ..law.health import allowed_lag
from ..law.sensing import SHORT_GAP
from ..law.settings import Settings, looped_signals, signal_columns, signal_count
from ..law.state import State
from ..numerics.kernels import Array

OLDEST = 2**32 - 1  # the age stops here, since an unsigned long may hold no more

# These are only compared with signals, so the largest number of a type can stand for any larger.
THRESHOLDS = frozenset(
    "lower upper slew carried least most largest doubtful leap suspect reach peak".split()  # noqa: SIM905
)

Values = dict[str, Any]


def features(law: Settings, s: State) -> dict[str, bool]:
    """Return which blocks of the template this controller needs."""
    incremental, screens = law.action.incremental, law.learning.reject_outliers
    normalizes = incremental and law.design.normalize
    gauges = normalizes and not law.design.output_scale.any()
    by_lag = _by_lag(law, s)
    follows = s.cancellation.any() or by_lag["dmodel"].any() or by_lag["dpredictor"].any()
    return {
        "incremental": incremental,
        "normalizes": normalizes,
        "gauges": gauges,
        "expects": gauges and s.tracking > 0,
        "tracking": s.tracking > 0,
        "manual": s.manual > 0,
        "predicts": s.order > 0,
        "centres": s.order > 0 or not incremental,
        "observes": incremental and bool(s.correction.any()),
        "feeds": incremental and bool(s.feedforward.any()),
        "anticipates": bool(s.anticipation.any()),
        "follows": bool(follows),
        "screens": screens,
        "jumps": screens or bool(follows),
        "slews": bool(np.isfinite(law.action.slew).any()),
        "trips": law.guard.trips,
    }


def values(law: Settings, s: State) -> Values:
    """Return the template's numbers and arrays. Lags that have no weight are left out."""
    (n, m, p), w, preview = law.sizes[:3], law.sizes.w, law.sizes.preview
    by_lag, looped = _by_lag(law, s), looped_signals(law.sizes, 1)
    lags = max(map(_lags_used, by_lag.values()))
    depth = lags + 1 + int(s.correction.any())
    cancellation, anticipation = _split(s.cancellation, w), _split(s.anticipation, p)
    fed = _lags_used(cancellation)
    changes = max(_lags_used(anticipation), preview) if preview else 0
    sensed = max(n, int(law.action.tracked.max()) + 1)
    recent = max(depth, fed + 1)
    return {
        **{"n": n, "m": m, "p": p, "w": w, "sensed": sensed, "readings": sensed + w},
        **{"lags": lags, "depth": depth, "fed": fed, "recent": recent},
        **{"preview": preview, "schedule": changes + 1},
        **{name: weights[:, :lags] for name, weights in by_lag.items()},
        "integral": s.gain[:, -p:],
        "feedforward": s.feedforward,
        "anticipation": anticipation[:, :changes],
        "cancellation": cancellation[:, :fed],
        "constant": s.coefficients[0] if law.sizes.constant else np.zeros(n),
        "origin": s.origin[looped],
        "level": s.origin[m : m + w],
        "past": s.past[:depth, looped],
        "disturbances": s.past[:recent, m : m + w],
        "commands": s.commands[: changes + 1] if law.sizes.tunes else s.command,
        "innovations": s.innovations[:lags],
        **_memory(s),
        **_settings(law, s),
    }


def _split(weights: Array, width: int) -> Array:
    """Return a matrix as rows × lags × `width`."""
    return weights.reshape(len(weights), weights.shape[1] // max(width, 1), width)


def _lags_used(weights: Array) -> int:
    return int(np.flatnonzero(weights.any(axis=(0, 2))).max(initial=0)) + 1


def _by_lag(law: Settings, s: State) -> dict[str, Array]:
    """Return the weights on the histories, with those on d apart, as its history is longer.

    The model's markers are left out: one for a sample that is yet to come has no weight.
    """
    sizes, looped, count = law.sizes, looped_signals(law.sizes, 1), signal_count(law.sizes)
    measured = slice(sizes.m, sizes.m + sizes.w)
    gain = _split(np.pad(s.gain[:, : -sizes.p], ((0, 0), (sizes.m, 0))), count)
    model = _split(s.coefficients[signal_columns(sizes, sizes.lags)].T, count)
    predictor = _split(s.predictor, count)
    return {
        "gain": gain[:, :, looped],
        "model": model[:, :, looped],
        "dmodel": model[:, :, measured],
        "predictor": predictor[:, :, looped],
        "dpredictor": predictor[:, :, measured],
        "whitener": _split(s.whitener, sizes.n),
        "correction": _split(s.correction, sizes.n),
    }


def _memory(s: State) -> Values:
    """Return the state other than its histories."""
    arrays = "control integrator bias command anchor reach peak expected doubtful largest"
    return {
        **{name: getattr(s, name) for name in (*arrays.split(), "suspect", "leap", "ramp")},
        **{name: int(getattr(s, name)) for name in ("scheduled", "tripped", "opened", "doubted")},
        "age": min(int(s.age), OLDEST),
        "gap": int(min(s.gap, screen.BURST)),
        "absent": np.minimum(s.absent, screen.BURST + 1).astype(int),
        # The last of the probe is taken back at the next step, unless an operator has replaced it.
        "owed": s.owed if s.manual > 0 else s.owed - s.excitation,
        "residue": np.zeros_like(s.integrator),
    }


def _settings(law: Settings, s: State) -> Values:
    action, guard = law.action, law.guard
    return {
        "tracked": action.tracked,
        "integrator_step": float(action.integrator_step),
        "initial": action.initial_input,
        "lower": action.lower,
        "upper": action.upper,
        "slew": action.slew,
        "carried": np.minimum(CARRIED * (action.upper - action.lower), action.slew),
        "least": guard.safe[0],
        "most": guard.safe[1],
        "safe": guard.safe_input,
        "output_scale": law.design.output_scale,
        "lag": float(allowed_lag(law, s)),
        "descent": 1.0 / SETTLING,
        "FARTHEST": FARTHEST,
        "OLDEST": OLDEST,
        "SHORT_GAP": SHORT_GAP,
        "OPENING": screen.OPENING,
        "BURST": int(screen.BURST),
        "GROSS": GROSS,
        "JUMP": screen.JUMP,
        "YOUTH": screen.YOUTH,
        "RETURNED": screen.RETURNED,
    }
