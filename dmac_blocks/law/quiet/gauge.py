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
ABRUPT = 4.0  # times the energy of any swing before, from which the mean is taken to have jumped
SUBSIDED = 0.1  # share of the level below which the later samples belie it
SCANT = 0.02  # share of a loudness that always counts, since the floor is not known exactly
WILD = 20.0  # standard deviations from which a lone reading is not believed


class Gauge(NamedTuple):
    """The open loop's loudness, and the present one."""

    seen: Moments  # of the stretch that is under way
    level: float  # the open loop's loudness; 0 until it has been measured
    floor: float  # the part of it that is a camera's noise
    swing: float  # the open loop's largest squared distance from the mean
    burst: float  # that of the last burst, fading
    crest: float  # and its squared distance from the running mean, which a jump does not have
    loudness: float  # of the last whole stretch under the gain; 0 if none, or if nothing moved
    recent: float  # and a running one
    calmest: float  # the least that this has been
    mean: Array  # each sensor's running mean, for those
    centre: Array  # each sensor's mean over the last stretch
    spread: Array  # and the larger of its standard deviations then and in the open loop
    free: Array  # the second of those


def fresh(sizes: Sizes) -> Gauge:
    """Return the gauge before the first sample."""
    numbers = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    return Gauge(moments.fresh(sizes.n), *numbers, *np.zeros((4, sizes.n)))


def loudness(law: Settings, seen: Moments) -> float:
    """Return that of some samples."""
    return float(law.criteria.suppress**2 @ seen.variance)


def _distance(law: Settings, y: Array, centre: Array) -> float:
    weighted = law.criteria.suppress * (y - centre)
    return float(weighted @ weighted)


def watched(law: Settings, old: Gauge, y: Array, lately: int) -> Gauge:
    """Take in a sample of the open loop. All of them so far stand for it.

    The running loudness is that of the last so many, of which this is one.
    """
    seen, (mean, recent) = moments.taken_in(old.seen, y), _running(law, old, y, lately, np.inf)
    swing, free = max(old.swing, _distance(law, y, seen.mean)), np.sqrt(seen.variance)
    level = loudness(law, seen)
    return Gauge(seen, level, 0.0, swing, 0.0, 0.0, 0.0, recent, level, mean, seen.mean, free, free)


def _running(law: Settings, old: Gauge, y: Array, samples: int, most: float) -> tuple[Array, float]:
    mean = old.mean + (y - old.mean) / samples
    return mean, old.recent + (min(_distance(law, y, mean), most) - old.recent) / samples


def has_subsided(gauge: Gauge) -> bool:
    """Tell whether the open loop's level is mostly that of something which is over."""
    return gauge.recent < SUBSIDED * gauge.level


def begun(old: Gauge) -> Gauge:
    """Begin a stretch."""
    return old._replace(seen=moments.fresh(len(old.centre)))


def heard(law: Settings, old: Gauge, y: Array) -> tuple[Gauge, bool]:
    """Take in any other sample. Also tell whether it is a burst."""
    distance = _distance(law, y, old.centre)
    bursts = distance > max(WIDER**2 * old.swing, ONWARD * old.burst)
    burst = distance if bursts else CALMS * old.burst
    seen, (mean, recent) = moments.taken_in(old.seen, y), _running(law, old, y, LATELY, old.swing)
    mean = y.copy() if distance > ABRUPT * max(old.swing, old.burst) else mean
    crest = _distance(law, y, mean) if bursts else old.crest
    new = old._replace(seen=seen, burst=burst, crest=crest, mean=mean)
    return new._replace(recent=recent, calmest=min(old.calmest, recent)), bursts


def outgrown(old: Gauge) -> Gauge:
    """Take the last burst for the crest of an oscillation of the open loop."""
    free = old.free * np.sqrt(old.crest / 2 / old.level)
    return old._replace(level=old.crest / 2, swing=old.crest, spread=free, free=free)


def calmest(gauge: Gauge) -> float:
    """Return the least running loudness so far, over the open loop's."""
    return gauge.calmest / gauge.level


def share(gauge: Gauge) -> float:
    """Return the last stretch's loudness over the open loop's, each above the floor.

    The noise of many pixels can be far louder than a wave that covers a few of them. A rise is
    taken against the whole, or with no wave at all the noise's own unevenness would be an alarm.
    """
    now, level = (max(each - gauge.floor, SCANT * each) for each in (gauge.loudness, gauge.level))
    return min(now / level, gauge.loudness / gauge.level)


def ended(law: Settings, old: Gauge) -> Gauge:
    """End a stretch, and begin the next."""
    spread = np.maximum(np.sqrt(old.seen.variance), old.free)
    return begun(old)._replace(
        loudness=loudness(law, old.seen), centre=old.seen.mean, spread=spread
    )


def bounds(gauge: Gauge) -> Array:
    """Return how far from the centre each reading is believed at once."""
    return np.where(gauge.spread > 0, WILD * gauge.spread, np.inf)


def attenuation(level: Array | float, now: Array | float) -> Array:
    """Return the reduction in dB, or NaN where either loudness is unknown."""
    with np.errstate(all="ignore"):
        return np.where(np.minimum(level, now) > 0, 10 * (np.log10(level) - np.log10(now)), np.nan)
