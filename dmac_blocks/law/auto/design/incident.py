"""Act on the review of the samples that surprised a trusted model."""

from __future__ import annotations

import numpy as np

from ....numerics.estimation import forget_first
from ....numerics.kernels import Array
from ...sensing import regression_row
from ...settings import Settings
from ...state import RECENT, State
from ..estimate import MEMORY, SETTLING, TOLERANCE, take_in, wipe
from .fit import by_column
from .install import model_of
from .review import FITS, LOOK_BACK, Finding, review

LONGEST = RECENT // 2  # samples after which errors that nothing explains count as a disturbance
# In a move, a lower gain looks like a load until the input turns, which can take this long.
LONGEST_IN_MOVE = RECENT - LOOK_BACK
# A missed command is the loop's own fault after more than this many recent incidents, if the
# outputs now swing this much farther than in any of them.
REPEATED, WORSE = 1.5, 1.5
WILD_SWING = 0.5  # share of its range through which an input swings to show the same
UNSTABLE = 1.02  # growth a sample beyond which a plant cannot be left without a gain
MILD = 0.3  # share of the motion that is mispredicted by mere curvature, not by a new plant


def close_incident(law: Settings, s: State) -> bool:
    """Review the samples that were held back; return True if the model needs refitting."""
    n, m, incident = law.sizes.n, law.sizes.m, int(s.incident)
    recent = s.past[: incident + 1]
    swing = np.max(np.ptp(recent[:, :m], axis=0) / (law.action.upper - law.action.lower))
    span = np.max(np.ptp(recent[:, -n:] @ law.design.C.T, axis=0) / s.size)
    excited = s.steady < incident + s.order
    worsening = s.alarms > REPEATED and span > WORSE * s.span
    failing = s.missed > 0 and (worsening or (swing > WILD_SWING and not excited))
    urgent = s.missed > 0 and max(swing, span) > WILD_SWING
    variance = s.noise**2 if failing else np.maximum(s.noise**2, s.unrest)
    motion = np.mean(np.diff(recent[:, -n:], axis=0) ** 2, axis=0)
    variance = variance + TOLERANCE**2 * motion
    signals = s.past[: int(s.whole)][::-1]
    noise = np.sqrt(variance) + 1e-100
    pinned = np.any((s.control <= law.action.lower) | (s.control >= law.action.upper))
    circumstances = excited, urgent, law.sizes.w, bool(pinned)
    found = review(model_of(law, s), noise, signals, incident, *circumstances)
    if found.finding not in (Finding.UNCLEAR, Finding.LOAD):
        s.deaf = found.finding == Finding.DEAF
    if found.finding == Finding.UNEXPLAINED and (excited or failing or s.stirred > 0):
        gross = np.any(found.variance > MILD**2 * motion + FITS * variance)
        if failing or (gross and s.stirred == 0):
            _start_over(law, s, failing)
        else:
            _fade(s)
        _take_in_held(law, s, incident)
        return True
    is_load = found.finding == Finding.LOAD
    rescales = found.finding in (Finding.GAIN, Finding.FEED)
    if rescales:
        _rescale(law, s, found.factors)
    elif incident >= (LONGEST_IN_MOVE if excited else LONGEST) or (is_load and not excited):
        s.span = max(span, s.span * (s.alarms > 0))
        s.alarms += 1
        if not is_load:
            s.unrest[:] = found.variance
    else:
        return False
    _take_in_held(law, s, law.sizes.constant)
    return rescales


def _fade(s: State) -> None:
    """Leave the old data no more weight than MEMORY samples."""
    keep = np.sqrt(min(MEMORY / s.rows, 1.0))
    s.factor[:] *= keep
    s.ridge[:] *= keep
    s.rows *= keep**2


def _rescale(law: Settings, s: State, factors: Array) -> None:
    """Keep the old data, as if their inputs had been those that would do the same now."""
    _fade(s)
    scale = by_column(law.sizes, np.append(1 / factors, np.ones(law.sizes.n)), 1.0)
    s.factor[:] *= scale
    s.ridge[:] *= np.abs(scale)
    if np.any(factors[: law.sizes.m] != 1):
        s.relearns += 1
        s.mending = SETTLING


def _start_over(law: Settings, s: State, failing: bool) -> None:
    """Drop the old data. The gain stays until there is a better, unless it does more harm."""
    s.inherited = s.closed * (s.growth > UNSTABLE or not failing)
    if law.action.incremental:
        s.bias[:] = s.past[: int(s.whole), : law.sizes.m].mean(axis=0)
    wipe(s)
    s.relearns += 1


def _take_in_held(law: Settings, s: State, count: int) -> None:
    """Close the incident, and learn from its last `count` samples. The first sets the constant."""
    if law.sizes.constant:
        forget_first(s.factor)
        s.rows = max(s.rows - 1, 0.0)
    for ago in reversed(range(min(count, int(s.whole) - law.sizes.lags))):
        take_in(law, s, regression_row(law, s, ago), 1.0)
    s.incident = s.surprise = 0.0
