"""How far a given model has been put to the test. Changes `Presumption`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings, Sizes

HEARD = 6  # samples that it takes to tell a move from the sensors' noise
EAGER, EVERY = 16, 4  # it is calibrated at each of a move's first so many, and then at every fourth
TRIED = 60  # samples of the first move, after which the model is part of the data like any other


class Presumption(NamedTuple):
    """What the data were last made from, while they are little but the given model's."""

    tried: int  # samples since the first move began
    moves: Array  # for which the model's experiment was sized
    noise: Array  # that the sensors were heard to have


def fresh(sizes: Sizes) -> Presumption:
    """Return that of a model that has not been used."""
    return Presumption(0, np.zeros(sizes.p), np.zeros(sizes.n))


def stands(law: Settings, presumption: Presumption) -> bool:
    """Tell whether there is a given model, and it has not yet been through a move."""
    return law.start.model is not None and presumption.tried < TRIED


def is_due(presumption: Presumption) -> bool:
    """Tell whether the model is to be calibrated at this sample."""
    tried = presumption.tried
    return tried > 0 and (tried < EAGER or tried % EVERY == 0)


def ended(old: Presumption) -> Presumption:
    """Leave the data to the estimator from now on."""
    return old._replace(tried=TRIED)
