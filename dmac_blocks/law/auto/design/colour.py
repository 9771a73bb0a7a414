"""Weigh the first samples for the colour that sensor noise gives the residuals.

Noise on a sensor enters an equation twice: in ξₖ, and with the opposite sign in ξₖ₋₁. Plain least
squares needs many lags to undo that, and so many samples. Generalised least squares needs none, but
it needs the samples themselves, which the state holds only at the start.

Changes nothing.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from ....numerics.kernels import Array
from ...settings import RECENT, Settings, regressors, signal_columns, signal_count

COLOUR = 0.85  # residuals are taken to be eₖ - COLOUR eₖ₋₁, for a white e


def first_rows(law: Settings, signals: Array, count: int, samples: float) -> Array | None:
    """Return the regression rows, oldest first, if the factor has these and no others.

    `signals` are rows [u; d; ξ] from their origin, newest first. The last `count` samples are all
    that there have been, and the factor holds `samples` of them, net of forgetting.
    """
    if not 0 < count <= RECENT + 1 or abs(_memory(law, count).sum() - samples) > 1e-9:
        return None
    sizes, times, lags = law.sizes, np.arange(count), np.arange(1, law.sizes.lags + 1)
    rows = np.zeros((count, regressors(sizes, sizes.lags) + sizes.n))
    ago = count - 1 - times
    rows[:, signal_columns(sizes, sizes.lags)] = signals[np.add.outer(ago, lags)].reshape(count, -1)
    rows[:, : sizes.constant], rows[:, -sizes.n :] = 1.0, signals[ago, -sizes.n :]
    marked = times[: sizes.lags - 1]
    rows[marked, sizes.constant - 1 + (marked + 1) * (signal_count(sizes) + 1)] = 1.0
    return rows


def whitened(law: Settings, rows: Array) -> Array:
    """Return rows whose residuals are e itself, each as far forgotten as its sample."""
    count = len(rows)
    return np.sqrt(_memory(law, count))[:, None] * (_whitening()[:count, :count] @ rows)


def _memory(law: Settings, count: int) -> Array:
    return law.learning.forgetting ** np.arange(count - 1.0, -1.0, -1.0)


@functools.cache
def _whitening() -> Array:
    correlations = np.zeros(RECENT + 1)
    correlations[:2] = 1 + COLOUR**2, -COLOUR
    root = np.linalg.cholesky(toeplitz(correlations))
    return solve_triangular(root, np.eye(RECENT + 1), lower=True)
