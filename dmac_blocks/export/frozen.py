"""Reduce a controller to the features and the values that reach its control once it is frozen."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..law.auto import screen
from ..law.auto.disturbances import GROSS
from ..law.auto.feedback import CARRIED, FARTHEST
from ..law.auto.state import State
from ..law.auto.steps.judge import allowed_lag
from ..law.auto.supervisor import SETTLING, Phase
from ..law.sensor import LONG_GAP, SHORT_GAP
from ..law.settings import RECENT, Settings, looped_signals, signal_columns, signal_count
from ..numerics.kernels import Array

OLDEST = 2**32 - 1  # the age stops here, since an unsigned long may hold no more

# These are only compared with signals, so the largest number of a type can stand for any larger.
THRESHOLDS = frozenset(
    """lower upper slew carried least most largest genuine doubtful leap answered suspect reach
    peak""".split()  # noqa: SIM905
)

Values = dict[str, Any]


def features(law: Settings, s: State) -> dict[str, bool]:
    """Return which blocks of the template this controller needs."""
    incremental, screens = law.action.incremental, law.learning.reject_outliers
    normalizes = incremental and law.criteria.normalize
    gauges = normalizes and not law.criteria.scaled
    by_lag = _by_lag(law, s)
    follows = (
        s.compensator.cancellation.any() or by_lag["dmodel"].any() or by_lag["dpredictor"].any()
    )
    return {
        "tracks": law.sizes.p > 0,
        "incremental": incremental,
        "normalizes": normalizes,
        "gauges": gauges,
        "expects": gauges and s.supervisor.phase != Phase.PROBING,
        "tracking": s.supervisor.tracking,
        "manual": s.feedback.manual,
        "predicts": s.estimate.order > 0,
        "centres": s.estimate.order > 0 or not incremental,
        "observes": incremental and bool(s.compensator.correction.any()),
        "sudden": not law.sizes.preview and bool(s.compensator.anticipation.any()),
        "anticipates": bool(s.compensator.anticipation.any()),
        "follows": bool(follows),
        "fills": bool(law.sizes.tunes),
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
    depth = lags + 1 + int(s.compensator.correction.any()) + LONG_GAP * law.sizes.tunes
    cancellation, anticipation = (
        _split(s.compensator.cancellation, w),
        _split(s.compensator.anticipation, p),
    )
    fed = _lags_used(cancellation)
    changes = max(_lags_used(anticipation), preview)
    sensed = max(n, int(law.action.tracked.max(initial=0)) + 1)
    recent = max(depth, fed + 1, RECENT + 1)
    return {
        **{"n": n, "m": m, "p": p, "w": w, "sensed": sensed, "readings": sensed + w},
        **{"lags": lags, "depth": depth, "fed": fed, "recent": recent},
        **{"preview": preview, "schedule": changes + 1},
        **{name: weights[:, :lags] for name, weights in by_lag.items()},
        "integral": _gains(law, s)[1],
        "anticipation": anticipation[:, :changes],
        "cancellation": cancellation[:, :fed],
        "constant": s.estimate.coefficients[0] if law.sizes.constant else np.zeros(n),
        "origin": s.record.origin[looped],
        "level": s.record.origin[m : m + w],
        "past": s.record.past[:depth, looped],
        "disturbances": s.record.past[:recent, m : m + w],
        "commands": s.commands.schedule[: changes + 1],
        "innovations": s.observer.innovations[:lags],
        **_memory(s),
        **_settings(law, s),
    }


def _gains(law: Settings, s: State) -> list[Array]:
    """Return the gain on the state, and that on the integrators, of which there may be none."""
    return np.hsplit(s.compensator.gain, [s.compensator.gain.shape[1] - law.sizes.p])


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
    gain = _split(np.pad(_gains(law, s)[0], ((0, 0), (sizes.m, 0))), count)
    model = _split(s.estimate.coefficients[signal_columns(sizes, sizes.lags)].T, count)
    predictor = _split(s.compensator.predictor, count)
    return {
        "gain": gain[:, :, looped],
        "model": model[:, :, looped],
        "dmodel": model[:, :, measured],
        "predictor": predictor[:, :, looped],
        "dpredictor": predictor[:, :, measured],
        "whitener": _split(s.compensator.whitener, sizes.n),
        "correction": _split(s.compensator.correction, sizes.n),
    }


def _memory(s: State) -> Values:
    """Return the state other than its histories, by the template's names."""
    feedback, gauge, disturbances = s.feedback, s.gauge, s.disturbances
    return {
        **{name: getattr(feedback, name) for name in ("control", "integrator", "bias", "ramp")},
        **{"anchor": gauge.anchor, "reach": gauge.reach, "peak": gauge.peak},
        **{"doubtful": s.screen.doubtful, "largest": s.screen.largest},
        **{"genuine": s.screen.genuine, "answered": disturbances.answered},
        **{"opened": int(s.screen.opened), "doubted": int(s.screen.doubted)},
        **{"suspect": disturbances.doubtful, "leap": disturbances.largest},
        "scheduled": int(s.commands.filled),
        "expected": s.health.of_outputs("expected"),
        "tripped": int(s.guard.tripped),
        "age": min(s.record.age, OLDEST),
        "gap": min(s.record.gap, LONG_GAP + 1),
        "since": min(max(s.record.age - s.record.resumed, 0), LONG_GAP),
        "absent": np.minimum(disturbances.absent, screen.BURST + 1).astype(int),
        # The last of the probe is taken back at the next step, unless an operator has replaced it.
        "owed": feedback.backlog - (0.0 if feedback.manual else feedback.excitation),
        "residue": np.zeros_like(feedback.integrator),
    }


def _settings(law: Settings, s: State) -> Values:
    action, guard = law.action, law.guard
    return {
        "tracked": action.tracked,
        "integrator_step": float(action.integrator_step),
        "errors": np.pad(-action.integrator_step * law.criteria.C, ((0, 0), (law.sizes.m, 0))),
        "initial": action.initial_input,
        "lower": action.lower,
        "upper": action.upper,
        "slew": action.slew,
        "carried": np.minimum(CARRIED * (action.upper - action.lower), action.slew),
        "least": guard.safe[0],
        "most": guard.safe[1],
        "safe": guard.safe_input,
        "output_scale": law.criteria.output_scale,
        "lag": float(allowed_lag(law, s.compensator.lag)),
        "descent": 1.0 / SETTLING,
        "FARTHEST": FARTHEST,
        "OLDEST": OLDEST,
        "SHORT_GAP": SHORT_GAP,
        "LONG_GAP": LONG_GAP,
        "OPENING": screen.OPENING,
        "BURST": screen.BURST,
        "GROSS": GROSS,
        "REMEMBERED": RECENT,
        "FADING": float(SETTLING),
        "JUMP": screen.JUMP,
        "YOUTH": screen.YOUTH,
        "RETURNED": screen.RETURNED,
    }
