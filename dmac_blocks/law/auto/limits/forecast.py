"""Where the inputs and the limited signals are heading, with no correction. Changes nothing."""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...settings import RECENT, Settings, Sizes
from ..commands import Commands, in_force
from ..design.compensator import Compensator
from ..estimator import Estimate
from ..feedback import Feedback
from ..observer import Observer
from ..record import Record, increments
from .outlook import Outlook

WINDOWS = 2 ** np.arange(6)  # samples over which the residuals may be averaged
AGREES = 2.0  # standard deviations


def forecast(
    law: Settings,
    outlook: Outlook,
    compensator: Compensator,
    estimate: Estimate,
    record: Record,
    commands: Commands,
    observer: Observer,
    feedback: Feedback,
) -> Array:
    """Return how far each signal will have moved, as checks × signals."""
    sizes, (checks, signals, horizon, _) = law.sizes, outlook.pulses.shape
    z = (  # the state of `ClosedLoop`
        increments(record, sizes.lags).ravel()[sizes.m :],
        feedback.integrator,
        observer.innovations.ravel(),
        _passing_residual(sizes, compensator, estimate, record),
        in_force(sizes, commands) - law.criteria.C @ record.past[0, sizes.xi],
    )
    moves = outlook.free @ np.concatenate(z)
    planned = _planned(law, compensator, record, commands, feedback.backlog, horizon).ravel()
    added = outlook.pulses.reshape(checks * signals, -1)[:-signals, : len(planned)] @ planned
    moves[:-1] += added.reshape(-1, signals)
    return moves


def _passing_residual(
    sizes: Sizes, compensator: Compensator, estimate: Estimate, record: Record
) -> Array:
    """Return the part of the model's newest residual that will not last.

    The observer takes much of it for a new load. That suits feedback, but a forecast from it
    would swing with every sample. What lasts is the mean over the longest window that agrees with
    all shorter ones.
    """
    n, lags, count = sizes.n, sizes.lags, WINDOWS[-1] - 1
    recent = increments(record, count + lags)
    regressors = recent[np.arange(count)[:, None] + np.arange(1, lags + 1)].reshape(count, -1)
    changes = recent[:count, -n:] - regressors @ compensator.predictor.T
    below = np.vstack([np.zeros(n), np.cumsum(changes, axis=0)])  # the newest, less each older
    means = np.cumsum(below, axis=0)[WINDOWS - 1] / WINDOWS[:, None]
    slack = AGREES * estimate.noise / np.sqrt(WINDOWS)[:, None]
    lowest, highest = np.maximum.accumulate(means - slack), np.minimum.accumulate(means + slack)
    agreed = (lowest <= highest) & (WINDOWS[:, None] <= max(record.unbroken - estimate.order, 1))
    return means[np.maximum(agreed.sum(axis=0) - 1, 0), np.arange(n)]


def _planned(
    law: Settings,
    compensator: Compensator,
    record: Record,
    commands: Commands,
    backlog: Array,
    horizon: int,
) -> Array:
    """Return what will be added to the feedback's increments, as samples × inputs."""
    sizes, preview, r = law.sizes, law.sizes.preview, in_force(law.sizes, commands)
    planned = _ahead(compensator.anticipation, commands.schedule, horizon)
    planned[0] += backlog
    if preview:
        # A coming command reaches the input through the integrator, a sample after its time.
        coming = (commands.schedule[:preview][::-1] - r) @ compensator.gain[:, -sizes.p :].T
        in_turn = np.minimum(np.arange(horizon - 2), preview - 1)
        planned[2:] += law.action.integrator_step * coming[in_turn]
    if sizes.w:
        planned += _ahead(compensator.cancellation, record.past[: RECENT + 1, sizes.d], horizon)
    return planned


def _ahead(weights: Array, values: Array, horizon: int) -> Array:
    """Return a feedforward's output over the horizon, from the values so far, newest first."""
    changes = np.vstack([values[:-1] - values[1:], np.zeros((horizon, values.shape[1]))])
    shifted = changes[np.arange(len(values) - 1) - np.arange(horizon)[:, None]]
    return shifted.reshape(horizon, -1) @ weights.T
