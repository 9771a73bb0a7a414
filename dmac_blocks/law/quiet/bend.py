"""How the plant's motion changes with its loudness, as a limit cycle's growth does. Changes `Bend`.

The terms L × [1; zₖ₋₁; zₖ₋₂] are fitted beside the linear model, where L is the running loudness
over the open loop's, up to 1. So that model is the equilibrium's, even if most was learned at a
large swing. They come first in the least-squares triangle, whose other rows are then those of the
linear model with the bend taken out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...numerics.kernels import Array, clipped
from ..settings import Sizes

LAGS = 2  # enough to change a mode's growth and its frequency
# The prior that there is no bend, as a weighted row's entry. At a steady loudness nothing else
# could tell these terms from the linear model's: they would fit the noise, and the first gains
# would be wild. But a strong prior leaves some of the limit cycle's zero growth in the model. So
# the data carry a slight one, and each fit adds a strong one that fades as the loudness falls.
SLIGHT, STRONG = 0.5, 5.0
LARGEST = 5.0  # the most that z counts as; a sensor that only the inputs move would swamp that


class Bend(NamedTuple):
    """The triangle's first rows, and the last fit."""

    rows: Array
    coefficients: Array


def fresh(sizes: Sizes, side: int) -> Bend:
    """Return zeros, to go with a linear model's triangle of this `side`."""
    count = 1 + LAGS * sizes.fields
    return Bend(np.zeros((count, count + side)), np.zeros((count, sizes.fields)))


def prior(bend: Bend) -> Array:
    """Return the rows that say there is no bend, which the data carry."""
    return SLIGHT * np.eye(*bend.rows.shape)


def restraint(bend: Bend, calmest: float) -> Array:
    """Return those that a fit adds, once the loudness has fallen to this share."""
    return STRONG * np.sqrt(calmest) * np.eye(*bend.rows.shape)


def terms(sizes: Sizes, past: Array, fields: int, loudness: float) -> Array:
    """Return those of a sample, with zeros at the end for the fields that are not in use."""
    newest = past[: LAGS * (sizes.m + fields)].reshape(LAGS, -1)[:, sizes.m :]
    newest = clipped(newest, -LARGEST, LARGEST)
    unused = np.zeros(LAGS * (sizes.fields - fields))
    return min(loudness, 1.0) * np.concatenate(([1.0], *newest, unused))


def unexplained(bend: Bend, terms: Array, error: Array) -> Array:
    """Return what these `terms` leave of the linear model's `error`."""
    return error - terms @ bend.coefficients


def fitted(bend: Bend, linear: Array) -> Array:
    """Return the coefficients that go with those of the `linear` model."""
    own, past, z = np.hsplit(bend.rows, [len(bend.rows), -linear.shape[1]])
    # A loaded state is in C's order, and a product's rounding depends on that.
    return np.ascontiguousarray(solve_triangular(own, z - past @ linear))
