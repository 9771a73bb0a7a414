"""What the best new gains for a model say of it. Changes nothing.

`design/rivals.py` finds those gains, as a factor on each input's effect, with its error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .design.rivals import Rescaled

LEAD = 5.0  # that a model needs, to take another's place
KNOWN = 4.0  # standard deviations by which a factor must differ from 1, and from 0
LIKELY = KNOWN / 2  # and those that will do where a mistake costs little
FAINTEST = 0.08  # a smaller factor is a dead actuator
MILD = 0.3  # share by which mere curvature changes a gain, or mispredicts the motion
# On so few samples, a loop's answer to a burst of noise can fit so large a factor.
ABRUPT, FEW = 4.0, 8


class Occasion(NamedTuple):
    """How the samples came about."""

    driven: bool  # whether a command or a test move has been moving the plant
    complete: bool  # whether they are enough for the response to have played out
    held: int  # how many of them have been held back
    misfit: bool  # whether the model has failed to explain them, for so long that it must change
    pinned: Array  # which inputs a test has taken off a limit
    tries: int  # that have not helped, since the loop was last well


def believed(sizes: Sizes, rival: Rescaled, occasion: Occasion) -> Array:
    """Return the rival's factors if it has earned its place, and else ones."""
    factors, on_inputs = rival.factors, rival.factors[sizes.u]
    forced = occasion.driven and occasion.misfit  # the alternative is to relearn, which costs more
    least = 0.0 if forced else MILD / 2
    changed = (np.abs(factors - 1) > np.maximum(KNOWN * rival.errors, least)) & ~_idle(rival)
    if not occasion.driven:  # a loop that cancels a moving load looks as if its gain had fallen
        changed[sizes.u] &= (on_inputs < 0) | (on_inputs > 1 + MILD)
        changed &= (np.abs(factors) < ABRUPT) | (occasion.held >= FEW)
    changed[sizes.u] &= (on_inputs < 0) | ~occasion.pinned  # a valve may flatten out at its limit
    factors = np.where(changed, factors, 1.0)
    needed = -LEAD if forced else LEAD if occasion.driven else LEAD * (1 + occasion.tries)
    if not (occasion.driven and occasion.complete):
        # A weaker plant calls for a stronger gain. That is the worse mistake, and it can wait.
        needed /= min(np.abs(factors).min(), 1.0) ** (1 if occasion.driven else 2)
    fits = rival.fits or (forced and is_sharp(sizes, rival))
    return factors if fits and rival.lead > needed else np.ones_like(factors)


def confirmed(sizes: Sizes, rival: Rescaled) -> Array:
    """Tell which inputs are seen to act much as the model says."""
    return (np.abs(rival.factors - 1) + LIKELY * rival.errors < MILD)[sizes.u]


def is_sharp(sizes: Sizes, rival: Rescaled) -> bool:
    """Tell whether their quick effects match a factor so well that only a slow error is left."""
    return all(KNOWN * rival.errors[sizes.u] < MILD / 2)


def contradicted(sizes: Sizes, rival: Rescaled, deviations: float = KNOWN) -> Array:
    """Tell which inputs do not act as the model says, by so many standard `deviations`."""
    return (np.abs(rival.factors - 1) > np.maximum(deviations * rival.errors, MILD))[sizes.u]


def dead(sizes: Sizes, rival: Rescaled) -> Array:
    """Tell which do nothing, where that explains all."""
    return _idle(rival)[sizes.u] & contradicted(sizes, rival) & rival.fits


def is_telling(sizes: Sizes, rival: Rescaled) -> bool:
    """Tell whether every input has moved enough for a change in its effect to show."""
    return all(KNOWN * rival.alone[sizes.u] < MILD)


def _idle(rival: Rescaled) -> Array:
    return np.abs(rival.factors) <= np.maximum(KNOWN * rival.errors, FAINTEST)
