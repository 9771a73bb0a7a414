"""What is done to a state between samples: a restart, its first commands, or new limits."""

from __future__ import annotations

import numpy as np

from ..numerics.kernels import Array
from .auto.estimate import CALM
from .settings import Settings
from .state import LEARNING, State, unpack

# What describes the signals of one episode, and not the plant.
_SCALARS = """
    age gap whole manual ramp doubted incident surprise alarms span deaf scheduled stirred
    unfamiliar tripped clipped governed missed limited still flat silent
""".split()  # noqa: SIM905
_ARRAYS = "integrator excitation owed innovations error activity steer suspect".split()  # noqa: SIM905


def restart(law: Settings, s: State) -> None:
    """Make the next sample the first of a new episode. This is never compiled.

    The plant is taken to be under the safe input after a trip, and else under the initial one.
    An episode that has hardly begun, as under a button that is held down, starts where it did.
    """
    if s.sample == 0:
        return
    if s.tripped > 0:
        s.control[:] = law.guard.safe_input
    elif s.age > 0:
        s.control[:] = law.action.initial_input if s.age > 1 else s.past[1, : law.sizes.m]
    s.episodes += s.age > 0
    for name in _SCALARS:
        setattr(s, name, 0.0)
    for name in _ARRAYS:
        getattr(s, name)[:] = 0.0
    s.health = LEARNING


def prime(law: Settings, x: Array, commands: Array) -> None:
    """Give the state `x` the commands for its next `preview` samples, in order of time."""
    s = unpack(law.sizes, x)
    s.commands[:], s.scheduled = commands[0], 1.0
    s.commands[: len(commands)] = commands[::-1]


def take_new_limits(law: Settings, s: State) -> None:
    """Adjust the state to the input limits that `law` now has."""
    if s.age == 0:
        return
    s.novelty = max(s.novelty, CALM * law.design.threshold)  # the weights depend on the range
    s.missed, s.expected[:] = 0.0, s.outputs[0]  # what the old limits forbade is a new move
    if s.closed == 0 and law.sizes.tunes:  # the probe needs a centre within them
        s.bias[:] = np.clip(s.bias, law.action.lower, law.action.upper)
