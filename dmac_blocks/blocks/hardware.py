"""Sensor and actuator imperfections, as pure single-input, single-output systems."""

from __future__ import annotations

import copy
from typing import Any

import control as ct
import numpy as np

from .. import checks, naming
from ..numerics.dither import gaussian, make_key
from ..numerics.kernels import Array
from ..systems.hold import MAX_DEPTH
from .validity import impossible_state, is_count


class Imperfection(ct.NonlinearIOSystem):
    """A block from `u` to `y`. Its settings are attributes: `interconnect` would merge params."""

    kind = ""

    def __init__(self, states: int, dt: Any, labels: dict[str, Any]) -> None:
        unknown = set(labels) - {"inputs", "outputs", "name"}
        if unknown:
            raise TypeError(f"{self.kind} got unknown keywords: {checks.listed(sorted(unknown))}")
        dt = dt if dt is True or dt is None else checks.positive("dt", dt)
        labels = {"inputs": "u", "outputs": "y", **labels}
        super().__init__(self._update, self._output, states=states, dt=dt, **labels)
        if not self.issiso():
            raise ValueError(f"{self.kind} has one input and one output; use one for each signal")

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.zeros(0)

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        raise NotImplementedError


class Noise(Imperfection):
    """Its state counts the samples."""

    kind = "noise"
    std: float
    key: tuple[int, int]

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return x + 1.0

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        if not is_count(x[0]):
            raise impossible_state(self.name, f"its count of samples is {x[0]:g}")
        return u + self.std * gaussian(self.key, int(x[0]), 0)


class _Quantizer(Imperfection):
    kind = "quantizer"
    step: float

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self.step * np.round(u / self.step)


class _Saturation(Imperfection):
    kind = "saturation"
    bounds: tuple[Array, Array]

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.clip(u, *self.bounds)


class _RateLimit(Imperfection):
    kind = "rate_limit"
    slew: float
    initial: float

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.where(np.isnan(u), x, self._output(t, x, u, params) - self.initial)

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        last = x + self.initial
        return np.clip(u, last - self.slew, last + self.slew)


class _Delay(Imperfection):
    kind = "delay"
    initial: float

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.append(u - self.initial, x[:-1])

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return x[-1:] + self.initial


PASS_THROUGH = (Noise, _Quantizer)  # on average, their output is their input
SIGNAL_MEMORIES = (_RateLimit, _Delay)  # their states are past values of a signal


def noise(std: float, *, seed: int = 0, dt: float | bool = True, **labels: Any) -> Imperfection:
    """Return a block that adds white Gaussian noise, a function of the seed and sample number.

    Parameters
    ----------
    std : float
        Standard deviation.
    seed : int
        Blocks with the same seed give the same draws.
    dt : float, optional
        Sample time; by default that of the loop.
    **labels
        `inputs`, `outputs` and `name`, as for any python-control system.

    Returns
    -------
    NonlinearIOSystem
        A block from `u` to `y`.

    Examples
    --------
    >>> resp = ct.input_output_response(db.noise(0.5, dt=1), np.arange(2000), 0.0)
    >>> resp.outputs.std().round(1).item()
    0.5
    """
    block = Noise(1, dt, labels)
    block.std = float(checks.positive_vector("std", std, 1, zero=True)[0])
    block.key = make_key(checks.whole("seed", seed), purpose=1)
    return block


def reseeded(block: Any, seed: int) -> Any:
    """Return a noise block whose draws depend on `seed` as well as its own; any other as it is."""
    if not isinstance(block, Noise):
        return block
    mixed = np.random.SeedSequence([*block.key, seed]).generate_state(1)[0]
    other = copy.deepcopy(block)
    other.key = make_key(int(mixed), purpose=1)
    return other


def quantizer(step: float, *, dt: float | None = None, **labels: Any) -> Imperfection:
    """Return a block that rounds to the nearest multiple of `step`.

    Parameters
    ----------
    step : float
        The resolution.
    dt : float, optional
        Sample time; by default any.
    **labels
        `inputs`, `outputs` and `name`.

    Returns
    -------
    NonlinearIOSystem
        A block from `u` to `y`.

    Examples
    --------
    >>> db.quantizer(0.5).output(0, [], [1.3]).tolist()
    [1.5]
    """
    block = _Quantizer(0, dt, labels)
    block.step = checks.positive("step", step)
    return block


def saturation(
    lower: float | None, upper: float | None, *, dt: float | None = None, **labels: Any
) -> Imperfection:
    """Return a block that clips its input.

    Parameters
    ----------
    lower, upper : float or None
        The limits; None for none.
    dt : float, optional
        Sample time; by default any.
    **labels
        `inputs`, `outputs` and `name`.

    Returns
    -------
    NonlinearIOSystem
        A block from `u` to `y`.

    Examples
    --------
    >>> db.saturation(0, 10).output(0, [], [12.0]).tolist()
    [10.0]
    """
    block = _Saturation(0, dt, labels)
    block.bounds = naming.limits("saturation", (lower, upper), block.input_labels)
    return block


def rate_limit(rate: float, *, dt: float, initial: float = 0.0, **labels: Any) -> Imperfection:
    """Return a block whose output follows its input by at most `rate * dt` a sample.

    Parameters
    ----------
    rate : float
        Largest change per unit of time; infinity for no limit.
    dt : float
        Sample time.
    initial : float
        The output before the first sample.
    **labels
        `inputs`, `outputs` and `name`.

    Returns
    -------
    NonlinearIOSystem
        A block from `u` to `y`.

    Examples
    --------
    >>> block = db.rate_limit(2.0, dt=1)
    >>> ct.input_output_response(block, np.arange(4), 5.0).outputs.tolist()
    [2.0, 4.0, 5.0, 5.0]
    """
    block = _RateLimit(1, checks.positive("dt", dt), labels)
    block.slew = checks.positive_limit("rate", rate) * block.dt
    block.initial = checks.number("initial", initial)
    return block


def delay(
    samples: int, *, dt: float | bool = True, initial: float = 0.0, **labels: Any
) -> Imperfection:
    """Return a block that gives its input `samples` samples late.

    Parameters
    ----------
    samples : int
        From 1 to 10,000. For part of a sample, use the `delays` of `sampled_loop`.
    dt : float, optional
        Sample time; by default that of the loop.
    initial : float
        The input before the first sample.
    **labels
        `inputs`, `outputs` and `name`.

    Returns
    -------
    NonlinearIOSystem
        A block from `u` to `y`.

    Examples
    --------
    >>> block = db.delay(2, dt=1)
    >>> ct.input_output_response(block, np.arange(4), [1, 2, 3, 4]).outputs.tolist()
    [0.0, 0.0, 1.0, 2.0]
    """
    if checks.whole("samples", samples, 1) > MAX_DEPTH:
        raise ValueError(f"a delay of {samples} samples is over the {MAX_DEPTH} limit")
    block = _Delay(int(samples), dt, labels)
    block.initial = checks.number("initial", initial)
    return block
