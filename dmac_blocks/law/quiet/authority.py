"""How hard the law may push: its probe, and the *reach* that clips v. Changes `Authority`.

A first gain can be wrong, and the input limits can be far wider than the job needs. So the reach
starts at twice a probe that was just heard. It widens in steps while the gain asks for more, and is
halved whenever the signals swing wider than the open loop did.

A sensor that has turned to noise looks like a quiet loop: only the response to the probe is
missing. So the probe grows with the *doubt* about the model, until that is settled either way.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...numerics.dither import gaussian
from ...numerics.kernels import Array
from ..actuator import STREAMS
from ..settings import Settings

FAINTEST = 1e-4  # the first probe's standard deviation, in half ranges
GROWS, HURRIED = 1.1, 1.25  # its factor a sample; and where the open loop is running away
HEADROOM = 2.0  # the reach, over the probe
UNHEARD = 0.1  # share of the probe that was just heard, below which an input does nothing
SHARE = 0.05  # of what the noise costs, that the probe costs in the end
FADES = 200  # samples in which its share falls by a factor of e
# It starts at 1, or up to this if its cost is then still below this share of the open loop's. A
# growth rate can only be measured on signals that stand clear of the noise.
EAGER, SLIGHT = 200.0, 0.01
# Doubt beyond the first multiplies the lasting share by its exponential. A model that is unsure of
# the inputs' effect has the second, at which that share is 1, and none has more than the third.
IDLE = 2.0
UNSURE, GRAVEST = IDLE - math.log(SHARE), IDLE + math.log(EAGER / SHARE)
WIDENS, NARROWS = 1.4, 0.5  # factors on the reach
URGENT = 10.0  # the first, where the open loop is running away
# While the limits themselves clip, log R rises by the first a sample, and else falls by the second.
RISES, FALLS = 0.03, 0.01
HIGHEST = 4.0  # with no bound on that rise, the law would give up on a large swing
OFTEN = 0.3  # share of clipped samples that counts


class Authority(NamedTuple):
    """The sizes, in half ranges, and what has happened since the last design."""

    opening: float  # the size of the probe, until there is a gain
    reach: float  # 0 for no bound but the input limits
    raised: float  # log of the factor on R
    samples: int
    clipped: int  # those of them at which the gain asked for more than it got
    narrowed: bool
    doubt: float  # log of the odds that the readings have lately ceased to follow the model


def fresh() -> Authority:
    """Return no probe, and no bound."""
    return Authority(0.0, 0.0, 0.0, 0, 0, False, 0.0)


def largest_probe(law: Settings) -> float:
    """Return the standard deviation, in half ranges, of which three make `probe_size`."""
    return 2.0 * law.excitation.probe / 3.0


def opened(law: Settings, old: Authority, hurried: bool) -> Authority:
    """Let the first probe grow."""
    grown = max(old.opening * (HURRIED if hurried else GROWS), FAINTEST)
    return old._replace(opening=min(grown, largest_probe(law)))


def granted(old: Authority) -> Authority:
    """Give the first gain its reach."""
    return old._replace(reach=HEADROOM * old.opening)


def narrowed(old: Authority, used: float) -> Authority:
    """Halve the reach, from the largest v that has lately been `used`, unless that did nothing."""
    if is_slight(old, used):
        return old
    reach = NARROWS * min(used, old.reach or used)
    return old._replace(reach=max(reach, FAINTEST), narrowed=True)


def is_slight(authority: Authority, used: float) -> bool:
    """Tell whether a v of this size is far too small for the sensors to show."""
    return used < max(UNHEARD * authority.opening, HEADROOM * FAINTEST)


def counted(old: Authority, clipped: bool) -> Authority:
    """Count a sample under the gain."""
    return old._replace(samples=old.samples + 1, clipped=old.clipped + clipped)


def is_saturated(authority: Authority) -> bool:
    """Tell whether the input limits have been in the way."""
    return authority.reach == 0 and authority.raised > HIGHEST / 2


def reviewed(old: Authority, hurried: bool, sure: bool) -> Authority:
    """Adjust the reach and R, before a design. A reach beyond any limit is no bound.

    A model that is not `sure` of the inputs' effect is doubted.
    """
    widens = URGENT if hurried else WIDENS
    reach = old.reach * (widens if old.clipped and not old.narrowed else 1.0)
    doubt = old.doubt if sure else max(old.doubt, UNSURE)
    pressed = old.reach == 0 and old.clipped > OFTEN * old.samples
    raised = min(max(old.raised + old.samples * (RISES if pressed else -FALLS), 0.0), HIGHEST)
    return Authority(old.opening, reach if reach < 1 else 0.0, raised, 0, 0, False, doubt)


def doubting(old: Authority, odds: float) -> Authority:
    """Add the log of a sample's `odds` against the model, as Page's test does."""
    return old._replace(doubt=min(max(old.doubt + odds, 0.0), GRAVEST))


def budget(authority: Authority, noise: float, age: int) -> float:
    """Return what the probe may cost, beside what the `noise` does, for data of this `age`."""
    first = max(noise, min(EAGER * noise, SLIGHT))
    lasting = SHARE * noise * math.exp(max(authority.doubt - IDLE, 0.0))
    return min(max(lasting, first * math.exp(-age / FADES)), first)


def probe(law: Settings, authority: Authority, variance: Array, sample: int) -> Array:
    """Return white noise. Once there is a gain, any one input alone could have this `variance`."""
    m, size = law.sizes.m, np.full(law.sizes.m, authority.opening)
    if variance.any():
        most = min(largest_probe(law), (authority.reach or np.inf) / HEADROOM)
        size = np.minimum(np.sqrt(variance / m), most)
    draws = [gaussian(law.excitation.key, sample, STREAMS * i) for i in range(m)]
    return size * np.clip(draws, -3.0, 3.0)
