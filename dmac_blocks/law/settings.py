"""The law's settings: frozen, and already validated by `dmac_blocks.blocks.configure`."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..numerics.dither import Key
from ..numerics.gains import Solver
from ..numerics.kernels import Array

# `fast/settings.py` reads each field's type from these names.
Vector = Array
Matrix = Array
Indices = Array


class Sizes(NamedTuple):
    """Dimensions, and with them the order of the estimator's columns.

    The columns are a constant if there is one, then [u; d; ξ] for each lag, then the ξ to predict.
    Every lag but the first is preceded by a marker, which is 1 in the one early sample where
    that lag reaches back before the start. It takes that sample out of the fit of exactly the
    orders that it would corrupt.
    """

    n: int  # measurements
    m: int  # controls
    p: int  # tracked outputs
    lags: int
    constant: int  # 1 with a constant regressor, else 0
    tunes: int  # 1 under the self-tuning law, 0 under the paper's
    w: int = 0  # measured disturbances d
    preview: int = 0  # samples by which a reference precedes the time that it is meant for


def signal_count(sizes: Sizes) -> int:
    """Return the length of [u; d; ξ]."""
    return sizes.m + sizes.w + sizes.n


def lag_column(sizes: Sizes, lag: int) -> int:
    """Return the first of the columns [u; d; ξ] of `lag`, counted from 0."""
    return sizes.constant + lag * (signal_count(sizes) + 1)


def regressors(sizes: Sizes, order: int) -> int:
    """Return the number of columns that a model with `order` lags uses."""
    return sizes.constant + order * (sizes.m + sizes.w + sizes.n + 1) - 1


@functools.cache
def signal_columns(sizes: Sizes, order: int) -> Array:
    """Return the columns of [u; d; ξ] for each of the first `order` lags."""
    count = signal_count(sizes)
    columns = np.add.outer(sizes.constant + (count + 1) * np.arange(order), np.arange(count))
    columns.flags.writeable = False
    return columns.ravel()


def looped_signals(sizes: Sizes, order: int) -> Array:
    """Return where u and ξ stand among `order` lags of [u; d; ξ]."""
    m, count = sizes.m, signal_count(sizes)
    return np.add.outer(count * np.arange(order), np.r_[:m, m + sizes.w : count]).ravel()


class Learning(NamedTuple):
    """How the model is fitted."""

    prior: Matrix  # the estimator's first factor
    prior_rows: float  # how many logged samples it stands for
    forgetting: float
    select_order: bool
    relearn: bool
    reject_outliers: bool


class Design(NamedTuple):
    """How a gain follows from the model."""

    C: Matrix
    Q: Matrix  # for [ξ; q]
    R: Matrix
    initial_gain: Matrix
    normalize: bool
    gate: bool
    threshold: float  # novelty that the data must gain before a redesign; 0 for every sample
    peak: float  # of the sensitivity, to design for; 0 leaves R as it is given
    delay: float  # wanted response time in samples; 0 leaves it open
    output_scale: Vector  # 0 where it is taken from the signals
    quick: Solver | None = None  # tried before `dlqr`; compiled code cannot read it


class Action(NamedTuple):
    """How the gain becomes a control."""

    tracked: Indices  # positions in the measurement vector
    integrator_step: float
    incremental: bool
    initial_input: Vector
    lower: Vector
    upper: Vector
    slew: Vector  # largest change in one sample


class Excitation(NamedTuple):
    """What is added to the control to keep the data informative."""

    dither: Vector
    probe: float  # largest excursion as a share of the input range; 0 for none
    key: Key


class Guard(NamedTuple):
    """Where the measured signals may go. Each range is rows [lower; upper]."""

    limits: bool  # whether any of `allowed` is finite
    allowed: Matrix  # for ξ
    trips: bool  # whether any of `safe` is
    safe: Matrix  # for all that is sensed
    safe_input: Vector


class Settings(NamedTuple):
    """Everything about a controller that does not change."""

    sizes: Sizes
    learning: Learning
    design: Design
    action: Action
    excitation: Excitation
    guard: Guard


class Operator(NamedTuple):
    """What the person or program at the controls asks for. NaN asks for nothing."""

    applied: Array  # the input that really acted over the last interval
    manual: Array  # the input to set by hand
    frozen: bool


def automatic(sizes: Sizes) -> Array:
    """Return an `Operator` that asks for nothing, as one vector."""
    return np.array([np.nan] * (2 * sizes.m) + [0.0])


def operator_of(vector: Array) -> Operator:
    """Return the parts of such a vector."""
    m = len(vector) // 2
    return Operator(vector[:m], vector[m : 2 * m], vector[2 * m] > 0)
