"""The laws' state, declared once.

Each part lists its scalars and the shapes of its arrays. The flat vector, its views in Python and
in compiled code, and the entries of a saved file all follow from these lists. A fresh state is
all zeros. Changing a field changes the file format: see `blocks/storage.py`.
"""

from __future__ import annotations

import ctypes
import functools
import inspect
import math
from typing import Any

import numpy as np

from ..numerics.kernels import Array
from .settings import Sizes, regressors, signal_count

HEALTH = ("learning", "ok", "saturated", "no response", "lost control", "tripped")
LEARNING, OK, SATURATED, NO_RESPONSE, LOST_CONTROL, TRIPPED = 0.0, 1.0, 2.0, 3.0, 4.0, 5.0
RECENT = 80  # samples that the self-tuning law keeps beyond its lags, to replay and to review
TAIL = 40  # samples for which a previewed change of command is still fed forward after its time


class _View:
    """An array in the state vector. The view is made when it is first used."""

    def __init__(self, *dimensions: str) -> None:
        self.dimensions = dimensions

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, state: State, owner: type) -> Array:
        place, shape = state.layout[self.name]
        view = state.__dict__[self.name] = state.vector[place].reshape(shape)
        return view


class _Items(_View):
    """An array that per-sample code uses only item by item, or through `assign` and `clear`."""


def _array(*dimensions: str) -> Any:
    return _View(*dimensions)


def _items(*dimensions: str) -> Any:
    return _Items(*dimensions)


class Signals:
    """What has come in and gone out."""

    sample: float  # k
    age: float  # samples since the first usable measurement of this episode
    episodes: float  # restarts that kept a model
    gap: float  # unusable samples in a row
    whole: float  # samples since the start or the last outage
    lost: float
    manual: float  # whether the last input was set by hand
    control: Array = _items("m")  # the last u
    past: Array = _array("depth", "signals")  # rows [u; d; ξ], newest first
    origin: Array = _array("signals")  # [u; d; ξ] that the model's signals are measured from
    command: Array = _items("p")  # the last that was in force


class Estimator:
    """The data, and the model fitted to them."""

    rows: float  # samples in the fit, net of forgetting
    order: float  # lags of the present model; 0 before the first fit
    growth: float  # spectral radius of the model; 0 if the fit is too poor to tell
    wait: float  # samples until the regressor is fit to learn from
    due: float  # whether this sample calls for a design, or for a review
    novelty: float  # leverage gathered since the last design
    factor: Array = _array("columns", "columns")  # see `numerics.estimation`
    coefficients: Array = _array("regressors", "n")  # Θᵀ, in the estimator's column order
    error: Array = _items("n")  # ξ - Θ φ, before the update
    noise: Array = _items("n")  # standard deviation of each residual
    hiss: Array = _items("n")  # running size of the white part of `error`
    narrow: float  # whether the model leaves out the sensors that are not tracked
    ridge: Array = _array("ridged")  # regularisation already in each column of the factor
    widest: Array = _array("n")  # the largest spread that each sensor has had in the fit


class Feedback:
    """The gain in use, and what it acts on."""

    designs: float
    failures: float
    closed: float  # whether the self-tuning law has a gain
    inherited: float  # whether that gain was given, or is from before a change of plant
    weight: float  # log of the factor on R
    risk: float  # of the last gain designed
    ramp: float  # share of the way from the command back to where manual control left off
    lag: float  # samples by which the designed loop follows a command
    gain: Array = _array("m", "gains")  # K for [state; q], with zeros at unused lags
    integrator: Array = _items("p")  # q, or its increment under `incremental`
    bias: Array = _items("m")  # the input that the feedback adds to
    excitation: Array = _items("m")  # the last v
    owed: Array = _items("m")  # increments that lost samples, or a limit, have left unapplied
    feedforward: Array = _array("m", "p")  # from a change of command to one of input
    designed_move: Array = _items("p")  # the `move` that the gain was designed for


class Observer:
    """The load observer; see `auto/observe.py`."""

    predictor: Array = _array("observed", "increments")  # Θ of the gain in use
    whitener: Array = _array("observed", "innovated")
    correction: Array = _array("m", "innovated")
    innovations: Array = _array("memory", "n")  # newest first


class Schedule:
    """The commands around the present one, and the action ahead; see `auto/anticipate.py`."""

    scheduled: float  # whether `commands` has been filled
    commands: Array = _array("schedule", "p")  # newest first; row `preview` is in force
    anticipation: Array = _array("m", "previewed")  # from their changes to one of input
    cancellation: Array = _array("m", "fed")  # from the disturbances' changes, likewise


class Disturbances:
    """What the measured disturbances have been doing."""

    stirred: float  # samples for which their last move may still be showing
    unfamiliar: float  # likewise, for a move far larger than any before
    absent: Array = _items("w")  # unusable readings in a row
    suspect: Array = _items("w")  # the jump that was set aside at the last sample, or 0
    leap: Array = _items("w")  # the largest jump that was real
    usual: Array = _items("w")  # running mean
    extent: Array = _items("w")  # departure from it at the last unfamiliar move
    roughness: Array = _items("w")  # variance of the noise; negative where motion outweighs it


class Limits:
    """What the limits on the measured signals are doing."""

    tripped: float
    trips: float
    clipped: float  # whether the last reference was past a limit of its own output
    governed: float  # whether a limit changed the last control
    steer: Array = _items("m")  # that change
    middle: Array = _items("observed")  # running mean of each sensor


class Screen:
    """What tells a wild sample from a real jump."""

    doubted: float  # whether the last sample was set aside
    wild: float
    opened: float  # whether the first samples have been judged
    largest: Array = _items("n")  # each sensor's largest change in one sample
    doubtful: Array = _items("n")  # the sample that was set aside


class Gauge:
    """How large a move of each tracked output is."""

    steady: float  # samples since the command, the operator or the probe last moved the plant
    stray: float  # how far the outputs are outside the span from anchor to command, in sizes
    wander: float  # how far they are from `centre`, likewise
    anchor: Array = _items("p")  # outputs when the controller took over
    reach: Array = _items("p")  # farthest that the outputs have been from there
    centre: Array = _items("p")  # their running mean, from there
    peak: Array = _items("p")  # largest move called for, within `reach`
    move: Array = _items("p")  # the error that the gain must cope with
    size: Array = _items("p")  # the move that bounds the probe


class Probe:
    """The search for a model that can be trusted."""

    tracking: float  # whether it is over
    since: float  # samples spent on it
    barren: float  # samples since a design last showed promise
    trusted: float  # samples for which the last designs have been trusted
    silent: float  # samples for which the full probe has had no response
    slow: float  # the probe's held part, as a share of its largest size
    quick: float  # its sample-to-sample part, likewise
    level: Array = _items("m")  # the held level, in [-1, 1]


class Watch:
    """The watch on the predictions."""

    incident: float  # samples held back from the fit since one surprised the model
    surprise: float  # running mean of the squared prediction error over its expected value
    relearns: float
    mending: float  # samples for which a change of gain still counts as being relearned
    deaf: float  # whether the last review found that the inputs do nothing
    alarms: float  # recent incidents that left the model as it was
    span: float  # the farthest that the outputs swung in any of those, in sizes
    unrest: Array = _items("n")  # running mean square of each prediction error
    activity: Array = _items("n")  # running mean square of each sensor's change


class Health:
    """What `health.py` judges from."""

    health: float
    approach: float  # samples since the start or manual control; 0 once the command has been met
    missed: float  # samples for which the command has lately been missed
    limited: float  # samples for which an input has lately been at a limit
    still: float  # samples for which the outputs have not moved
    flat: float  # samples for which a reading has not changed at all
    expected: Array = _items("p")  # the command, lagged as the loop should lag it
    first: Array = _items("p")  # the outputs at the start
    farthest: Array = _items("p")  # that they have been from there
    scale: Array = _items("p")  # the part of that which was commanded
    jitter: Array = _items("p")  # the outputs' noise
    resolution: Array = _items("p")  # their least change, other than none
    outputs: Array = _items("two", "p")  # their last two values
    resting: Array = _items("p")  # their mean while they have been still
    swing: Array = _items("two", "m")  # least and greatest input meanwhile
    pace: Array = _items("n")  # each sensor's usual largest change in one sample


class _Parts(
    Signals,
    Estimator,
    Feedback,
    Observer,
    Schedule,
    Disturbances,
    Limits,
    Screen,
    Gauge,
    Probe,
    Watch,
    Health,
):
    """All of the above."""


_NAMES = [(part, name) for part in _Parts.__bases__ for name in part.__annotations__]
SCALARS = tuple(name for part, name in _NAMES if name not in vars(part))
ARRAYS = {name: vars(part)[name].dimensions for part, name in _NAMES if name in vars(part)}
CONTROL = len(SCALARS)  # where the control, the first of the arrays, starts
Layout = dict[str, tuple[slice, tuple[int, ...]]]


class _Scalars(ctypes.Structure):
    _fields_ = [(name, ctypes.c_double) for name in SCALARS]


class State(_Scalars, _Parts):
    """A state vector with its parts as attributes; writing to them writes to it."""

    vector: Array
    layout: Layout


@functools.cache
def layout(sizes: Sizes) -> Layout:
    """Return where each scalar and array lies in the vector, and its shape."""
    n, m, p, lags, _, tunes, w, preview = sizes
    size, signals = regressors(sizes, lags), signal_count(sizes)
    changes = preview + TAIL if preview else 0
    lengths = {
        "n": n,
        "m": m,
        "p": p,
        "w": w,
        "two": 2,
        "signals": signals,
        "depth": lags + 1 + tunes * RECENT,
        "regressors": size,
        "columns": size + n,
        "gains": lags * signals - m + p,
        "increments": lags * signals,
        "schedule": tunes + changes,
        "previewed": changes * p,
        "fed": RECENT * w,
        "ridged": tunes * (size + n),
        "observed": tunes * n,
        "memory": tunes * lags,
        "innovated": tunes * lags * n,
    }
    found, start = {}, 0
    for name, dimensions in (dict.fromkeys(SCALARS, ()) | ARRAYS).items():
        shape = tuple(lengths[dimension] for dimension in dimensions)
        found[name] = slice(start, start + math.prod(shape)), shape
        start += math.prod(shape)
    return found


def places(sizes: Sizes) -> Array:
    """Return the layout for compiled code: the start, rows and columns of each of `ARRAYS`."""
    found = [layout(sizes)[name] for name in ARRAYS]
    return np.array([(place.start, *shape, 1)[:3] for place, shape in found], dtype=np.int64)


def state_length(sizes: Sizes) -> int:
    """Return the length of the state vector."""
    return max(place.stop for place, _ in layout(sizes).values())


def unpack(sizes: Sizes, x: Array) -> State:
    """Return the view of the state vector `x`."""
    state = State.from_buffer(x)  # type: ignore[arg-type]
    state.vector, state.layout = x, layout(sizes)
    return state


class _Itemized(_Scalars):
    __slots__ = ("vector", *ARRAYS)  # these are quicker to read than `State`'s attributes


def itemized(sizes: Sizes, x: Array) -> State:
    """Return a view for per-sample code alone, whose `_Items` are memoryviews.

    They give Python's own floats, which are several times quicker than NumPy's.
    """
    whole = unpack(sizes, x)
    state: Any = _Itemized.from_buffer(x)  # type: ignore[arg-type]
    state.vector = x
    for name in ARRAYS:
        view, by_item = (
            getattr(whole, name),
            isinstance(inspect.getattr_static(State, name), _Items),
        )
        setattr(state, name, memoryview(view) if by_item else view)
    return state
