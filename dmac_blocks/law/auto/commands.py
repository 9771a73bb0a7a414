"""The commands, in their order of time and within the output limits. Changes `Commands`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array, clipped
from ..settings import Settings, Sizes


class Commands(NamedTuple):
    """The commands around the present one."""

    filled: bool  # whether `schedule` has been
    clipped: bool  # whether the last reference was past a limit of its own output
    schedule: Array  # newest first; row `preview` is in force
    last: Array  # the one that was in force at the last usable sample


def fresh(sizes: Sizes) -> Commands:
    """Return an empty schedule."""
    return Commands(False, False, np.zeros((1 + sizes.changes, sizes.p)), np.zeros(sizes.p))


def take_in(law: Settings, old: Commands, reference: Array) -> Commands:
    """Add a reference. The first also stands for those before it."""
    earlier = old.schedule[:-1] if old.filled else np.tile(reference, (len(old.schedule) - 1, 1))
    schedule, outside = np.concatenate((reference[None], earlier)), False
    if law.guard.limits:
        schedule = clipped(schedule, *law.guard.allowed[:, law.action.tracked])
        outside = bool((schedule[0] != reference).any())
    return Commands(True, outside, schedule, old.last)


def primed(old: Commands, coming: Array) -> Commands:
    """Fill the schedule with the commands for the next `preview` samples, in order of time."""
    earlier = np.tile(coming[0], (len(old.schedule) - len(coming), 1))
    return old._replace(filled=True, schedule=np.vstack([coming[::-1], earlier]))


def in_force(sizes: Sizes, commands: Commands) -> Array:
    """Return the command for this sample."""
    return commands.schedule[sizes.preview]


def impending(sizes: Sizes, commands: Commands) -> Array:
    """Return how far each command is known to be about to move."""
    if not sizes.preview:
        return np.zeros(sizes.p)
    return np.abs(commands.schedule[: sizes.preview] - in_force(sizes, commands)).max(axis=0)


def stepped_from(old: Commands, lowest: Array, highest: Array) -> Commands:
    """Count the newest change from within these bounds. If that moves it, drop the earlier ones."""
    start = clipped(old.schedule[1], lowest, highest)
    if not any(moved := start != old.schedule[1]):
        return old
    return old._replace(
        schedule=np.vstack([old.schedule[0], np.where(moved, start, old.schedule[1:])])
    )


def without_changes(old: Commands) -> Commands:
    """Drop the changes so far, whose feedforward has not been applied."""
    return old._replace(schedule=np.tile(old.schedule[0], (len(old.schedule), 1)))


def served(sizes: Sizes, old: Commands) -> Commands:
    """Note that the command in force has been acted on."""
    return Commands(old.filled, old.clipped, old.schedule, in_force(sizes, old))


def restarted(old: Commands) -> Commands:
    """Let the next reference stand for those before it."""
    return old._replace(filled=False, clipped=False)
