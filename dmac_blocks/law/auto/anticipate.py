"""Keep the commands in their order of time, and act ahead on them and on the disturbances.

Both kinds of feedforward are sums over recent changes. `design/feedforward.py` finds the weights.
"""

from __future__ import annotations

from ...numerics.kernels import Array, assign, blend, changes, product, push
from ..settings import Settings
from ..state import RECENT, State


def schedule(law: Settings, s: State, reference: Array) -> None:
    """Take a reference in, within its output's limits. The first also stands for those before."""
    if len(s.commands) > 1:
        push(s.commands)
    assign(s.commands[0], reference)
    if s.scheduled == 0:
        s.scheduled = 1.0
        for row in range(1, len(s.commands)):
            assign(s.commands[row], reference)
    s.clipped = 0.0
    for j in range(law.sizes.p * law.guard.limits):
        i = law.action.tracked[j]
        lower, upper = law.guard.allowed[0, i], law.guard.allowed[1, i]
        s.clipped = s.clipped > 0 or not lower <= reference[j] <= upper
        for row in range(len(s.commands)):
            s.commands[row, j] = min(max(s.commands[row, j], lower), upper)


def impending(law: Settings, s: State, j: int) -> float:
    """Return how far command `j` is known to be about to move."""
    farthest, preview = 0.0, law.sizes.preview
    for row in range(preview):
        farthest = max(farthest, abs(s.commands[row, j] - s.commands[preview, j]))
    return farthest


def anticipate(law: Settings, s: State, increment: Array) -> None:
    """Add both feedforwards to the `increment` of the inputs."""
    m, w = law.sizes.m, law.sizes.w
    if law.sizes.preview > 0:
        steps = changes(s.commands, len(s.commands) - 1)
        blend(increment, 1.0, product(s.anticipation, steps), 1.0)
    if w > 0:
        moves = changes(s.past[:, m : m + w], RECENT)
        blend(increment, 1.0, product(s.cancellation, moves), 1.0)
