"""Watch the prediction errors for a sign that the plant has changed. Changes `Monitor`.

A sample that surprises a trusted model opens an *incident*. Its samples are held back from the fit
until `steps/supervise.py` has reviewed them.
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
RELIEVED = 5  # and in which that is forgotten, once they have become far smaller
REVIEWED = 48  # samples of a move, or of a test move, that are reviewed together


class Monitor(NamedTuple):
    """The prediction errors, and the incidents that they have caused."""

    incident: int  # samples that are being held back
    moving: int  # samples since the plant began to be moved, or 0 once those have been reviewed
    excused: bool  # whether the last move's surprise was put down to a step of load
    surprise: float  # running mean of the squared error over its expected value
    alarms: float  # fades from 1 after an incident that left the model as it was
    error: Array  # ξ - Θ φ, before the update
    white_noise: Array  # running standard deviation of its white part
    variance: Array  # its running mean square, where a disturbance has raised that
    motion: Array  # running mean square of each sensor's change


def fresh(sizes: Sizes) -> Monitor:
    """Return the monitor before the first sample."""
    return Monitor(0, 0, False, 0.0, 0.0, *np.zeros((4, sizes.n)))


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
    span = ACCUSTOMED if surprise > 1 / SURPRISING else RELIEVED
    drift = (np.minimum(squares, ELEVATED * old.variance) - old.variance) / span
    alarms = max(old.alarms - 1.0 / ACCUSTOMED, 0.0)
    return old._replace(surprise=surprise, alarms=alarms, variance=old.variance + drift)


def moved(old: Monitor, moving: bool) -> Monitor:
    """Count a sample towards a review, if the plant is `moving` or has been since the last."""
    return old._replace(moving=old.moving + 1) if moving or old.moving else old


def reviewed(old: Monitor) -> Monitor:
    """Count a move's samples afresh."""
    return old._replace(moving=0)


def excusing(old: Monitor, excused: bool) -> Monitor:
    """Note whether a move needed a step of load to explain it."""
    return old._replace(excused=excused)


def holding(old: Monitor) -> Monitor:
    """Begin an incident with no surprise, for the samples of a test move."""
    return old._replace(incident=1)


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
    return old._replace(incident=0, moving=0, surprise=1.0)


def false_alarm(old: Monitor, variance: Array | None) -> Monitor:
    """Note an incident that leaves the model as it is. Errors of `variance` become expected."""
    variance = old.variance if variance is None else variance
    return old._replace(alarms=1.0, variance=variance)


def wiped(old: Monitor) -> Monitor:
    """Forget what was expected of a model that has been dropped."""
    return closed(old)._replace(excused=False, alarms=0.0, variance=np.zeros_like(old.variance))


def discarded(old: Monitor) -> Monitor:
    """Forget the errors that a wild first sample caused."""
    zeros = np.zeros_like(old.error)
    return closed(old)._replace(error=zeros, white_noise=zeros, motion=zeros)


def restarted(old: Monitor) -> Monitor:
    """Keep only what is known of the noise, and any doubt of the model, for a new episode."""
    zeros = np.zeros_like(old.error)
    doubted = int(old.incident > 0 or old.alarms > 0)  # so its first samples are reviewed
    return closed(old)._replace(incident=doubted, error=zeros, motion=zeros)
