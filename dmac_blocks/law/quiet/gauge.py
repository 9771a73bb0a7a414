"""How loud the signals are, beside how loud they were with no control. Changes `Gauge`.

*Loudness* is the sum of the weighted variances of the signals to suppress.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings, Sizes
from . import moments
from .moments import Moments

STRETCH = 120  # samples over which a variance is taken
LATELY = 15  # and a running one
WIDER = 1.5  # factor on the open loop's widest swing beyond which a swing is a burst
ONWARD, CALMS = 1.5, 0.995  # a further burst has this times the energy, which fades by so much
WILD = 20.0  # standard deviations from which a lone reading is not believed


class Gauge(NamedTuple):
    """The open loop's loudness, and the present one."""

    seen: Moments  # of the stretch that is under way
    level: float  # the open loop's loudness; 0 until it has been measured
    swing: float  # its largest squared distance from the mean
    burst: float  # that of the last burst, fading
    loudness: float  # of the last whole stretch under the gain; 0 before the first
    recent: float  # and a running one
    calmest: float  # the least that this has been
    mean: Array  # each sensor's running mean, for those
    centre: Array  # each sensor's mean over the last stretch
    spread: Array  # and the larger of its standard deviations then and in the open loop
    free: Array  # the second of those


def fresh(sizes: Sizes) -> Gauge:
    """Return the gauge before the first sample."""
    return Gauge(moments.fresh(sizes.n), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, *np.zeros((4, sizes.n)))


def loudness(law: Settings, seen: Moments) -> float:
    """Return that of some samples."""
    return float(law.criteria.suppress**2 @ seen.variance)


def _distance(law: Settings, y: Array, centre: Array) -> float:
    weighted = law.criteria.suppress * (y - centre)
    return float(weighted @ weighted)


def watched(law: Settings, old: Gauge, y: Array) -> Gauge:
    """Take in a sample of the open loop. All of them so far stand for it."""
    seen = moments.taken_in(old.seen, y)
    swing, free = max(old.swing, _distance(law, y, seen.mean)), np.sqrt(seen.variance)
    level = loudness(law, seen)
    return Gauge(seen, level, swing, 0.0, 0.0, level, level, seen.mean, seen.mean, free, free)


def begun(old: Gauge) -> Gauge:
    """Begin a stretch."""
    return old._replace(seen=moments.fresh(len(old.centre)))


def heard(law: Settings, old: Gauge, y: Array) -> tuple[Gauge, bool]:
    """Take in any other sample. Also tell whether it is a burst."""
    distance = _distance(law, y, old.centre)
    bursts = distance > max(WIDER**2 * old.swing, ONWARD * old.burst)
    burst = distance if bursts else CALMS * old.burst
    mean, seen = old.mean + (y - old.mean) / LATELY, moments.taken_in(old.seen, y)
    recent = old.recent + (min(_distance(law, y, mean), old.swing) - old.recent) / LATELY
    new = old._replace(seen=seen, burst=burst, mean=mean)
    return new._replace(recent=recent, calmest=min(old.calmest, recent)), bursts


def calmest(gauge: Gauge) -> float:
    """Return the least running loudness so far, over the open loop's."""
    return gauge.calmest / gauge.level


def ended(law: Settings, old: Gauge) -> Gauge:
    """End a stretch, and begin the next."""
    spread = np.maximum(np.sqrt(old.seen.variance), old.free)
    found = max(loudness(law, old.seen), np.finfo(float).tiny)
    return begun(old)._replace(loudness=found, centre=old.seen.mean, spread=spread)


def bounds(gauge: Gauge) -> Array:
    """Return how far from the centre each reading is believed at once."""
    return np.where(gauge.spread > 0, WILD * gauge.spread, np.inf)


def attenuation(level: Array | float, now: Array | float) -> Array:
    """Return the reduction in dB, or NaN where either loudness is unknown."""
    with np.errstate(all="ignore"):
        return np.where(np.minimum(level, now) > 0, 10 * (np.log10(level) - np.log10(now)), np.nan)
