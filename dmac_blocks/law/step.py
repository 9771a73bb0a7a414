"""One sample of either law."""

from __future__ import annotations

from ..numerics.kernels import Array, assign
from . import paper
from .auto import sample as auto
from .auto.design.govern import govern
from .auto.design.update import redesign
from .health import judge
from .settings import Settings, operator_of
from .state import State, unpack


def advance(law: Settings, x: Array, reference: Array, sensed: Array, orders: Array) -> None:
    """Take the state `x` through one sample, in place. The control is then in the state."""
    s, operator = unpack(law.sizes, x), operator_of(orders)
    half = auto if law.sizes.tunes else paper
    if half.learn(law, s, reference, sensed, operator):
        design(law, s)
    half.act(law, s, reference, sensed, operator)
    finish(law, s, reference, sensed)


def design(law: Settings, s: State) -> None:
    """Do the work that `learn` asked for. This is never compiled."""
    if law.sizes.tunes:
        if s.due > 0:
            redesign(law, s)
        if law.guard.limits:
            govern(law, s)
    else:
        s.designs += 1
        s.failures += not paper.design(law, s)


def finish(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Close the sample."""
    command = s.commands[law.sizes.preview] if law.sizes.tunes else reference
    judge(law, s, command, sensed)
    if s.gap == 0:
        assign(s.command, command)
    s.sample += 1
