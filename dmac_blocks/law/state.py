"""The law's state: one flat vector, all zeros when fresh, seen through named views."""

from __future__ import annotations

import ctypes
from typing import Any, NamedTuple

from ..numerics.kernels import Array
from .settings import Sizes, regressors

PHASES = ("probing", "tracking", "relearning")
PROBING, TRACKING, RELEARNING = 0.0, 1.0, 2.0
# Where the gain in use comes from: nowhere, the present model, or one from before a change.
OPEN, CLOSED, INHERITED = 0.0, 1.0, 2.0

STATUS = (
    "sample",  # k
    "age",  # samples since the first usable measurement
    "rows",  # samples in the fit, net of forgetting
    "order",  # lags of the present model; 0 before the first fit
    "phase",
    "feedback",  # OPEN, CLOSED or INHERITED
    "since",  # samples learned from in this phase
    "novelty",  # leverage gathered since the last design
    "risk",  # of the last gain designed; see `model_risk`
    "detune",  # log of the factor on R that gives the wanted response time
    "unstable",  # fits in a row with a significantly unstable pole
    "was_unstable",  # whether the last trusted model had one
    "stray",  # how far the outputs are from where they should be, in moves
    "unsettled",  # samples for which a constant command has been missed
    "slow",  # the probe's held part, as a share of its largest size
    "quick",  # the probe's sample-to-sample part, likewise
    "ramp",  # share of the way from `anchor` to the command
    "suspicion",  # count of recent surprising samples
    "surprise",  # running mean of the squared prediction error over its expected value
    "gap",  # unusable samples in a row
    "wait",  # samples until the regressor is fit to learn from
    "doubted",  # whether the last sample was set aside as possibly wild
    "manual",  # whether the last input was set by hand
    "designs",
    "failures",
    "lost",
    "wild",
    "relearns",
)
SCALARS = len(STATUS)


class Status(ctypes.Structure):
    """The scalars at the head of the state vector, as attributes."""

    _fields_ = [(name, ctypes.c_double) for name in STATUS]


def status_of(vector: Array) -> Any:
    """Return a view of the scalars of a state vector."""
    return Status.from_buffer(vector)  # type: ignore[arg-type]


class Watch(NamedTuple):
    """What the self-tuning options keep about the signals."""

    ridge: Array  # regularisation already in each column of the factor
    noise: Array  # standard deviation of each residual
    activity: Array  # running mean square of each sensor's change
    largest: Array  # each sensor's largest change in one sample
    doubtful: Array  # the sample that was set aside
    widest: Array  # the largest spread that each sensor has had in the fit
    level: Array  # the probe's held level, in [-1, 1]
    steady: Array  # running mean of the input while predictions are good
    anchor: Array  # outputs when the controller took over
    reach: Array  # farthest that the outputs have been from there
    peak: Array  # largest tracking error, within `reach`
    move: Array  # size of output move that the gain was designed for
    size: Array  # size of output move that bounds the probe
    output_noise: Array
    command: Array  # the last reference


class State(NamedTuple):
    """Views of a state vector; writing to them writes to it."""

    now: Any  # Status
    control: Array  # the last u
    integrator: Array  # q
    error: Array  # ξ - Θ φ, before the update
    excitation: Array  # the last v, less any increment that a lost sample left owing
    bias: Array  # the input that the feedback adds to
    origin: Array  # [u; ξ] that the model's signals are measured from
    past: Array  # rows [u; ξ], newest first
    gain: Array  # K for [state; q], with zeros at unused lags
    coefficients: Array  # Θᵀ, in the estimator's column order
    factor: Array  # see `numerics.estimation`
    vector: Array  # all of it; the `Watch` is at its end


def _lengths(sizes: Sizes) -> tuple[int, int, int]:
    """Return the regressor's length, the factor's side and the gain's width."""
    size = regressors(sizes, sizes.lags)
    return size, size + sizes.n, sizes.lags * (sizes.n + sizes.m) - sizes.m + sizes.p


def state_length(sizes: Sizes) -> int:
    """Return the length of the state vector."""
    n, m, p, lags, _ = sizes
    size, side, width = _lengths(sizes)
    main = 3 * m + p + n + (lags + 2) * (n + m) + m * width + size * n + side * side
    return SCALARS + main + side + 5 * n + 2 * m + 7 * p


def unpack(sizes: Sizes, x: Array) -> State:
    """Return named views of the state vector `x`."""
    n, m, p, lags, _ = sizes
    size, side, width = _lengths(sizes)
    a = SCALARS + m
    b = a + p + n
    c = b + 3 * m + n
    d = c + (lags + 1) * (n + m)
    e = d + m * width
    f = e + size * n
    g = f + side * side
    return State(
        status_of(x),
        x[SCALARS:a],
        x[a : a + p],
        x[a + p : b],
        x[b : b + m],
        x[b + m : b + 2 * m],
        x[b + 2 * m : c],
        x[c:d].reshape((lags + 1, n + m)),
        x[d:e].reshape((m, width)),
        x[e:f].reshape((size, n)),
        x[f:g].reshape((side, side)),
        x,
    )


def watch(sizes: Sizes, s: State) -> Watch:
    """Return named views of the part of the state that the paper's algorithm never reads."""
    n, m, p, _, _ = sizes
    c = len(s.vector) - 7 * p
    b = c - 2 * m
    a = b - 5 * n
    sensors, inputs = s.vector[a:b].reshape((5, n)), s.vector[b:c].reshape((2, m))
    outputs = s.vector[c:].reshape((7, p))
    return Watch(
        s.vector[a - len(s.factor) : a],
        sensors[0],
        sensors[1],
        sensors[2],
        sensors[3],
        sensors[4],
        inputs[0],
        inputs[1],
        outputs[0],
        outputs[1],
        outputs[2],
        outputs[3],
        outputs[4],
        outputs[5],
        outputs[6],
    )
