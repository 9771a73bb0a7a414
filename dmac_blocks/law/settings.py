"""The laws' settings: frozen, and already validated by `blocks/configure.py`. Changes nothing."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.dither import Key
from ..numerics.gains import Solver
from ..numerics.kernels import Array
from .parts import Parts

RECENT = 80  # samples that the self-tuning law keeps beyond its lags, to replay and to review
TAIL = 40  # samples for which a change of command is still fed forward after its time


class Sizes(NamedTuple):
    """Dimensions, and with them the order of the self-tuning estimator's columns.

    The columns are a constant if there is one, then [u; d; ξ] for each lag, then the ξ to predict.
    Every lag but the first is preceded by a marker, which is 1 in the one early sample where
    that lag reaches back before the start. It takes that sample out of the fit of exactly the
    orders that it would corrupt.
    """

    n: int  # entries of ξ: the measurements, and then any features
    m: int  # controls
    p: int  # tracked outputs
    lags: int
    constant: int  # 1 with a constant regressor, else 0
    tunes: int  # 0 under the paper's law, else 1
    w: int = 0  # measured disturbances d
    preview: int = 0  # samples by which a reference precedes the time that it is meant for
    features: int = 0
    estimate: int = 0  # entries in the state of the paper's estimator
    nominal: int = 0  # and in that of the nominal controller
    fields: int = 0  # that the quietening law may model the sensors by; 0 under the other laws

    @property
    def changes(self) -> int:
        """How many changes of each command are fed forward."""
        return self.preview + TAIL if self.tunes else 0

    @property
    def u(self) -> slice:
        """Where the controls stand in [u; d; ξ]."""
        return slice(self.m)

    @property
    def d(self) -> slice:
        """Where the measured disturbances do."""
        return slice(self.m, self.m + self.w)

    @property
    def xi(self) -> slice:
        """Where ξ does."""
        return slice(-self.n, None)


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


def papers_columns(sizes: Sizes) -> Array:
    """Return where the paper's [ξₖ₋₁; uₖ₋₁; ξₖ] stand among the columns for one lag."""
    n, m = sizes[:2]
    return np.r_[m : m + n, :m, m + n : m + 2 * n]


def by_lag(sizes: Sizes, coefficients: Array, order: int) -> Array:
    """Return the estimator's Θᵀ as sensors × lags × [u; d; ξ]."""
    return coefficients[signal_columns(sizes, order)].T.reshape(sizes.n, order, -1)


def looped_signals(sizes: Sizes, order: int) -> Array:
    """Return where u and ξ stand among `order` lags of [u; d; ξ]."""
    m, count = sizes.m, signal_count(sizes)
    return np.add.outer(count * np.arange(order), np.r_[:m, m + sizes.w : count]).ravel()


class Learning(NamedTuple):
    """How the model is fitted."""

    prior: Array  # the first factor, in the column order of `Sizes`
    prior_rows: float  # how many logged samples it stands for
    forgetting: float
    select_order: bool
    relearn: bool
    reject_outliers: bool


class Criteria(NamedTuple):
    """How a gain follows from the model."""

    C: Array
    Q: Array  # for [ξ; q]
    R: Array
    initial_gain: Array
    normalize: bool
    gate: bool
    threshold: float  # novelty that the data must gain before a redesign; 0 for every sample
    peak: float  # of the sensitivity, to design for; 0 leaves R as it is given
    delay: float  # wanted response time in samples; 0 leaves it open
    output_scale: Array  # zeros if it is taken from the signals
    suppress: Array  # the weight of each measurement's motion; 0 for one that only informs
    quick: Solver | None = None  # tried before `dlqr`

    @property
    def scaled(self) -> bool:
        """Whether `output_scale` is given."""
        return bool(self.output_scale[0])

    def on_outputs(self, sizes: Array) -> Array:
        """Return the most that the outputs move when each sensor moves by these `sizes`."""
        return np.abs(self.C).dot(sizes)


class Action(NamedTuple):
    """How the gain becomes a control."""

    tracked: Array  # positions in the measurement vector
    integrator_step: float
    incremental: bool
    initial_input: Array
    lower: Array
    upper: Array
    slew: Array  # largest change in one sample


class Excitation(NamedTuple):
    """What is added to the control to keep the data informative."""

    dither: Array
    probe: float  # largest excursion as a share of the input range; 0 for none
    key: Key


class Ranges(NamedTuple):
    """Where the measured signals may go. Each range is rows [lower; upper]."""

    limits: bool  # whether any of `allowed` is finite
    allowed: Array  # for ξ
    trips: bool  # whether any of `safe` is
    safe: Array  # for all that is sensed
    safe_input: Array


# The user's own controller: the sample's number, its state and [r; ξ; d] -> its next state and u.
Incumbent = Callable[[int, Array, Array], tuple[Array, Array]]


class GivenModel(NamedTuple):
    """How a user's model says that ξ answers [u; d]."""

    response: Array  # by frequency; see `auto/design/experiment.py`
    pulse: Array  # over time; see `auto/design/calibration.py`


class Start(NamedTuple):
    """What the user already has, for the self-tuning and quietening laws."""

    model: GivenModel | None = None
    nominal: Incumbent | None = None
    logged: Any = None  # a warm start of the quietening law: see `quiet/priors.py`


class Settings(NamedTuple):
    """Everything about a controller that does not change."""

    sizes: Sizes
    learning: Learning
    criteria: Criteria
    action: Action
    excitation: Excitation
    guard: Ranges
    parts: Parts  # of the paper's law
    start: Start = Start()


class Operator(NamedTuple):
    """What the person or program at the controls asks for. The default asks for nothing."""

    applied: Array | None = None  # the input that really acted over the last interval
    manual: Array | None = None  # the input to set by hand
    frozen: bool = False


AUTOMATIC = Operator()
