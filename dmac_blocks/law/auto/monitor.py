"""Watch the prediction errors for a sign that the plant has changed. Changes `Monitor`.

A sample that surprises a trusted model opens an *incident*. Its samples are held back from the fit
until `steps/incident.py` has reviewed them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .supervisor import SETTLING

SURPRISING = 16.0  # squared prediction error, over its expected value, that opens an incident
ELEVATED = 3.0  # and the running mean of it that does
TOLERANCE = 0.05  # share of the recent motion that may be mispredicted, or curvature would alarm
ACCUSTOMED = 200  # samples in which errors of a new size come to be expected


class Monitor(NamedTuple):
    """The prediction errors, and the incidents that they have caused."""

    incident: int  # samples that are being held back
    surprise: float  # running mean of the squared error over its expected value
    alarms: float  # recent incidents that left the model as it was
    swing: float  # the farthest that the outputs swung in any of those, in moves
    error: Array  # ξ - Θ φ, before the update
    white_noise: Array  # running standard deviation of its white part
    variance: Array  # its running mean square, where a disturbance has raised that
    motion: Array  # running mean square of each sensor's change


def fresh(sizes: Sizes) -> Monitor:
    """Return the monitor before the first sample."""
    return Monitor(0, 0.0, 0.0, 0.0, *np.zeros((4, sizes.n)))


def note_error(old: Monitor, error: Array, change: Array) -> Monitor:
    """Take in a sample's prediction error, and its change from the last."""
    # Two white samples differ by 1.13 standard deviations on average.
    white = old.white_noise + (np.abs(error - old.error) / 1.13 - old.white_noise) / SETTLING
    motion = old.motion + 0.2 * (change * change - old.motion)
    return old._replace(error=error, white_noise=white, motion=motion)


def check_surprise(old: Monitor, noise: Array, leverage: float) -> Monitor:
    """Hold the sample back if its error is more than the residuals' `noise` explains."""
    squares = old.error * old.error
    expected = np.maximum(noise * noise * (1.0 + leverage), old.variance)
    ratios = (squares / (expected + TOLERANCE**2 * old.motion + 1e-300)).tolist()
    mean = sum(min(ratio, SURPRISING) for ratio in ratios) / len(ratios)
    surprise = old.surprise + 0.1 * (mean - old.surprise)
    if old.incident > 0 or max(ratios) > SURPRISING or surprise > ELEVATED:
        return old._replace(incident=old.incident + 1, surprise=surprise)
    drift = (np.minimum(squares, ELEVATED * old.variance) - old.variance) / ACCUSTOMED
    alarms = max(old.alarms - 1.0 / ACCUSTOMED, 0.0)
    return old._replace(surprise=surprise, alarms=alarms, variance=old.variance + drift)


def review_is_due(monitor: Monitor) -> bool:
    """Review often at first, while a reversed plant can still be caught."""
    return monitor.incident >= 4 and monitor.incident % (2 if monitor.incident < 16 else 4) == 0


def is_disturbed(monitor: Monitor, noise: Array) -> bool:
    """Tell whether something unexplained has been moving the plant."""
    return any(monitor.variance > ELEVATED * noise * noise)


def is_as_predicted(monitor: Monitor, noise: Array) -> bool:
    """Tell whether the last error is no more than the residuals' noise."""
    return bool((monitor.error**2 / (noise * noise + 1e-300)).sum() < ELEVATED * len(noise))


def dropped(old: Monitor) -> Monitor:
    """Leave an incident without a finding."""
    return old._replace(incident=0)


def closed(old: Monitor) -> Monitor:
    """End an incident."""
    return old._replace(incident=0, surprise=0.0)


def false_alarm(old: Monitor, swing: float, variance: Array | None) -> Monitor:
    """Count an incident that leaves the model as it is. Errors of `variance` become expected."""
    swing = max(swing, old.swing if old.alarms > 0 else 0.0)
    variance = old.variance if variance is None else variance
    return old._replace(alarms=old.alarms + 1, swing=swing, variance=variance)


def wiped(old: Monitor) -> Monitor:
    """Forget what was expected of a model that has been dropped."""
    return closed(old)._replace(alarms=0.0, variance=np.zeros_like(old.variance))


def discarded(old: Monitor) -> Monitor:
    """Forget the errors that a wild first sample caused."""
    zeros = np.zeros_like(old.error)
    return closed(old)._replace(error=zeros, white_noise=zeros, motion=zeros)


def restarted(old: Monitor) -> Monitor:
    """Keep only what is known of the noise, for a new episode."""
    zeros = np.zeros_like(old.error)
    return closed(old)._replace(alarms=0.0, swing=0.0, error=zeros, motion=zeros)
