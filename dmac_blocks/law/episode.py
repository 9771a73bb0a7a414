"""Begin an episode: with what earlier ones taught, or with its first commands in hand."""

from __future__ import annotations

from ..numerics.kernels import Array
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
    """
    if s.sample == 0:
        return
    s.control[:] = law.guard.safe_input if s.tripped > 0 else law.action.initial_input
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
