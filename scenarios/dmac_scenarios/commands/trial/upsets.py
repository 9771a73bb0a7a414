"""The loads and the passing faults of `dmac trial --frozen`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from .processes import Array

Shape = Callable[[Array, np.random.Generator], Array]  # of the samples' numbers; within ±1
Distortion = Callable[[Array, np.random.Generator], Array]
PLAY = 0.1  # half ranges, either way, that an actuator with backlash moves to no effect


class Load(NamedTuple):
    """A disturbance that is not measured."""

    shape: Shape
    at_output: bool = False  # else it adds to the inputs
    commanded: bool = False  # whether the command changes while it acts


class Fault(NamedTuple):
    """Sensors or actuators that misbehave for a while.

    A distortion is given the true signals since the fault began, oldest first and one row a
    sample. It returns what is read, or what acts, now.
    """

    sensor: Distortion | None = None
    actuator: Distortion | None = None
    only_one: bool = False  # whether it spares all but the last sensor or input
    in_a_move: bool = False  # whether it begins just after a change of command


def _ramp(samples: int) -> Shape:
    return lambda k, _: np.minimum((k + 1) / samples, 1.0)


def _sine(period: int) -> Shape:
    return lambda k, _: np.sin(2 * np.pi * k / period)


def _square(period: int) -> Shape:
    return lambda k, _: signal.square(2 * np.pi * k / period)


def _random(time: float) -> Shape:
    """Return white noise after two lags of `time` samples."""

    def shape(k: Array, rng: np.random.Generator) -> Array:
        path = np.convolve(rng.standard_normal(len(k)), k * np.exp(-k / time))[: len(k)]
        return path / np.abs(path).max()

    return shape


def _backlash(u: Array, _: np.random.Generator) -> Array:
    position = u[0]
    for demand in u:
        position = position.clip(demand - PLAY, demand + PLAY)
    return position


def _reads(value: float) -> Distortion:
    return lambda x, _: np.full_like(x[-1], value)


def _times(factor: float) -> Distortion:
    return lambda x, _: factor * x[-1]


LOADS = {
    "step": Load(_ramp(1)),
    "ramp of 10 samples": Load(_ramp(10)),
    "ramp of 120 samples": Load(_ramp(120)),
    "sine, period 28": Load(_sine(28)),
    "sine, period 70": Load(_sine(70)),
    "sine, period 180": Load(_sine(180)),
    "sweep, period 300 to 15": Load(lambda k, _: signal.chirp(k, 1 / 300, k[-1], 1 / 15, phi=-90)),
    "square wave, period 90": Load(_square(90)),
    "pulses of 8 samples": Load(lambda k, _: np.where(k % 55 < 8, 1.0, 0.0)),
    "random, quick": Load(_random(5)),
    "random, slow": Load(_random(30)),
    "step at the output": Load(_ramp(1), at_output=True),
    "sine at the output": Load(_sine(50), at_output=True),
    "sine, with commands": Load(_sine(45), commanded=True),
    "random, with commands": Load(_random(12), commanded=True),
}
FAULTS = {
    "sensors read zero": Fault(sensor=_reads(0.0)),
    "sensors read 32767": Fault(sensor=_reads(32767.0)),
    "sensors stuck, 10 % low": Fault(sensor=lambda y, _: 0.9 * y[0]),
    "sensors reversed": Fault(sensor=lambda y, _: 1.9 * y[0] - y[-1]),
    "sensors at half scale": Fault(sensor=_times(0.5)),
    "sensors drift": Fault(sensor=lambda y, _: y[-1] + 0.005 * len(y)),
    "sensors noisy": Fault(sensor=lambda y, rng: rng.normal(y[-1], 0.1)),
    "sensors lag, in a move": Fault(sensor=lambda y, _: y[-20:].mean(axis=0), in_a_move=True),
    "one sensor stuck, in a move": Fault(sensor=lambda y, _: y[0], only_one=True, in_a_move=True),
    "actuators off": Fault(actuator=_reads(0.0)),
    "actuators full on": Fault(actuator=_reads(1.0)),
    "actuators reversed": Fault(actuator=_times(-1.0)),
    "actuators at a third": Fault(actuator=_times(1 / 3)),
    "backlash, in a move": Fault(actuator=_backlash, in_a_move=True),
    "8 samples' delay, in a move": Fault(actuator=lambda u, _: u[-9:][0], in_a_move=True),
    "one actuator stuck, in a move": Fault(
        actuator=lambda u, _: u[0], only_one=True, in_a_move=True
    ),
}
