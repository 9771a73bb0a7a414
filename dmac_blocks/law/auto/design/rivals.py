"""Hold a model against a rival on the newest samples. Changes nothing.

Each is allowed any load that `scoring.py` can predict, and one step besides, at the inputs or at
the sensors. A model's *lead* is the amount by which its cost is lower, after each has paid for the
numbers that were fitted for it.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ...settings import Sizes
from . import scoring

PRICE = 4.0  # of a fitted number, which can take away about this much of the cost by chance
GAIN_PRIOR = 3.0  # standard deviation of a change of gain
FITS = 1.75  # mean squared residual, over the noise's, below which nothing is left to explain
NEARLY = 0.02  # share of a model's squares below which a rival fits, whatever the noise


class Window(NamedTuple):
    """The newest samples."""

    signals: Array  # rows [u; d; ξ], oldest first, with enough before the first for the lags
    length: int  # how many of them are scored
    noise: Array  # the error in each sensor's prediction that means nothing


class Rescaled(NamedTuple):
    """The rival in which [u; d] act `factors` times as strongly."""

    factors: Array
    errors: Array  # their standard deviations
    alone: Array  # and what each would be if the other factors were known
    lead: float
    fits: bool  # whether it needs no load but a step


class _Step(NamedTuple):
    onset: int
    left: float  # the mean squared residual, over the noise's


class Review:
    """A model's predictions over a window, taken apart.

    `theta` is sensors × lags × [u; d; ξ]. Series are sensors × samples × any, over the noise.
    """

    def __init__(self, sizes: Sizes, theta: Array, window: Window) -> None:
        (n, order, _), count = theta.shape, window.length
        signals = window.signals - window.signals[-count]
        self._lagged = signals[np.subtract.outer(np.arange(-count, 0), np.arange(1, order + 1))]
        self.residuals = signals[-count:, -n:].T - np.einsum("ilw,klw->ik", theta, self._lagged)
        self._theta, self._noise = theta, window.noise[:, None, None]
        self._series = self.residuals[..., None] / self._noise
        # The first onset is long ago. `_after` is onsets × samples × lags.
        onsets = np.append(-order - 1, np.arange(count))
        since = np.arange(count)[:, None] - np.arange(order) - onsets[:, None, None]
        self._after = after = (since >= 0).astype(float)
        at_inputs = np.tensordot(after, theta[..., sizes.u], (2, 1))
        at_sensor = after[:, :, :1] - (since >= 1) @ theta[..., -n:].diagonal(axis1=0, axis2=2)
        steps = np.concatenate([at_inputs, at_sensor[..., None]], axis=3)
        self._steps = steps.swapaxes(1, 2) / self._noise

    @property
    def fits(self) -> bool:
        """Whether the model needs no load but a step."""
        return self._step.left < FITS

    @property
    def is_challenged(self) -> bool:
        """Whether other gains could fit far better than a step does. This is quick to tell."""
        return not self.fits and self._change.left < min(self._bound, self._step.left / 2)

    def lead_over(self, other: Review) -> float:
        """Return this model's lead over another, on the same window."""
        return _combined(other._cost() - self._cost())

    @functools.cached_property
    def rescaled(self) -> Rescaled:
        """The best new gains: as they may have been all along, or from a step onwards."""
        onset, count = self._change.onset, self._gains.shape[3]
        ways = (self._gains[0], self._steps[0, ..., :0]), (self._gains[onset], self._steps[onset])
        found = []
        for gains, steps in ways:
            changes, errors, alone = _changes(self._series, gains, steps)
            left = self._series - gains @ changes[:, None]
            lead = _combined(self._cost(onset) - _priced(left, steps)) - PRICE * count
            fits = scoring.plain_squares(steps, left).mean() < self._bound
            found.append(Rescaled(1 + changes, errors, alone, lead, bool(fits)))
        return max(found, key=lambda rival: rival.lead)

    @property
    def _bound(self) -> float:
        """The mean square below which a rival fits."""
        return max(FITS, NEARLY * self._step.left)

    @functools.cached_property
    def _gains(self) -> Array:
        """For each onset, the effect of each of [u; d] from then on."""
        (n, order, _), (onsets, count, _) = self._theta.shape, self._after.shape
        effects = np.einsum("ilj,klj->klij", self._theta[..., :-n], self._lagged[..., :-n])
        summed = self._after[:, :, None] @ effects.reshape(count, order, -1)
        return summed.reshape(onsets, count, n, -1).swapaxes(1, 2) / self._noise

    @functools.cached_property
    def _step(self) -> _Step:
        return _best_onset(self._steps, self._series)

    @functools.cached_property
    def _change(self) -> _Step:
        return _best_onset(np.concatenate([self._steps, self._gains], axis=3), self._series)

    def _cost(self, *onsets: int) -> Array:
        """Return each sensor's cost, with a step if that is worth its price."""
        steps = [self._steps[onset] for onset in {self._step.onset, *onsets}]
        return np.min([_priced(self._series, each) for each in (*steps, steps[0][..., :0])], axis=0)


def _best_onset(series: Array, residuals: Array) -> _Step:
    squares = scoring.plain_squares(series, residuals)
    onset = int(np.log1p(squares).sum(axis=1).argmin())
    return _Step(onset, float(squares[onset].mean()))


def _priced(residuals: Array, steps: Array) -> Array:
    """Return each sensor's cost. The time of a step is a fitted number, as are its sizes."""
    return scoring.regress(steps, residuals).cost + PRICE * (steps.shape[2] + (steps.size > 0))


def _combined(leads: Array) -> float:
    """Sum over the sensors, but count no more than one shows: a load would mislead them all."""
    return float(np.clip(leads.sum(), min(leads.min(), 0.0), max(leads.max(), 0.0)))


def _changes(residuals: Array, gains: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Return the changes of gain that suit all the sensors best, and both kinds of error."""
    _, samples, count = gains.shape
    fit = scoring.regress(np.concatenate([steps, gains], axis=2), residuals)
    normal, right = scoring.shared(fit, count, samples)
    prior = GAIN_PRIOR**2 * (0.8 + 0.2 * np.eye(count))  # actuators tend to change together
    precision = normal + np.linalg.inv(prior)
    covariance = np.linalg.inv(precision)
    return covariance @ right, np.sqrt(covariance.diagonal()), precision.diagonal() ** -0.5
