"""Quantiles of runs, of which some may have diverged."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .kernels import Array


def spread(values: ArrayLike) -> Array:
    """Return the 10 % point, the median and the 90 % point along the first axis.

    They are interpolated as by `numpy.quantile`, which gives NaN beside an infinite value. Here NaN
    counts as infinite, and so does any point that an infinite value has a share in.
    """
    ranked = np.sort(np.where(np.isnan(values), np.inf, values), axis=0)
    points = []
    for place in (len(ranked) - 1) * np.array([1, 5, 9]) / 10:
        below, share = int(place), place % 1
        above = share * ranked[below + 1] if share else 0.0
        points.append((1 - share) * ranked[below] + above)
    return np.array(points)
