"""A second estimate, from the newest samples alone, which takes over if it predicts better.

One is always under way, so no change of plant has to be detected first. A surprise only begins the
next one early, so that it holds nothing from before the change. Changes `Rival`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..settings import Sizes
from . import estimator
from .estimator import Estimate

BETTER = 0.7  # share of the other's squared misses below which it wins
SCORED = 60  # samples over which the two are compared
LIFETIME = 600  # samples after which one that has not won is begun afresh
SURPRISING = 10.0  # times their usual size from which the misses are a surprise
ACCUSTOMED = 200  # samples in which misses of a new size become usual


class Rival(NamedTuple):
    """The second estimate, and how it has been doing."""

    estimate: Estimate
    lead: float  # running mean of the log of the other's squared misses over its own
    usual: float  # the other's usual squared miss; 0 until that is known
    prompted: bool  # whether a surprise began it


def fresh(sizes: Sizes) -> Rival:
    """Return a rival with no data."""
    return Rival(estimator.fresh(sizes), 0.0, 0.0, False)


def scored(old: Rival, own: Estimate, miss: float) -> Rival:
    """Take its `own` estimate after a sample, at which the other's running miss is `miss`."""
    lead = old.lead + (np.log(miss / own.miss) - old.lead) / SCORED if own.order else 0.0
    usual = old.usual * (miss / old.usual) ** (1 / ACCUSTOMED) if old.usual > 0 else miss
    return Rival(own, float(lead), min(usual, SURPRISING * miss), old.prompted)


def wins(rival: Rival) -> bool:
    """Tell whether it has earned the other's place."""
    return bool(rival.lead > -np.log(BETTER))


def is_prompted(rival: Rival, miss: float) -> bool:
    """Tell whether the other's misses are a new surprise."""
    return not rival.prompted and miss > SURPRISING * rival.usual > 0


def renewed(sizes: Sizes, old: Rival, prompted: bool = False) -> Rival:
    """Begin the next."""
    return Rival(estimator.fresh(sizes), 0.0, old.usual, prompted)
