"""The mean and variance of each sensor over a stretch of samples. Changes `Moments`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array


class Moments(NamedTuple):
    """Sums that Welford's method keeps."""

    samples: int
    mean: Array
    squares: Array  # of the deviations from that

    @property
    def variance(self) -> Array:
        """Of each sensor."""
        return self.squares / max(self.samples, 1)


def fresh(sensors: int) -> Moments:
    """Return the moments of no samples."""
    return Moments(0, np.zeros(sensors), np.zeros(sensors))


def taken_in(old: Moments, y: Array) -> Moments:
    """Add a sample."""
    count = old.samples + 1
    return Moments(count, old.mean + (y - old.mean) / count, old.squares + news(old, y) ** 2)


def news(old: Moments, y: Array) -> Array:
    """Return the row whose outer product a sample adds to the scatter about the mean."""
    return (y - old.mean) * np.sqrt(old.samples / (old.samples + 1))
