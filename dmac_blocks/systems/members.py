"""A controller's blocks, and the signals that lie around them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike


class Member(NamedTuple):
    """A block, with the signal that each of its inputs and outputs is wired to."""

    block: Any
    reads: list[str]
    writes: list[str]


class Surroundings(NamedTuple):
    """What a controller may read and drive."""

    measurements: list[str]
    inputs: list[str]  # of the plant: each is a control, or else a disturbance that may be read
    follows: dict[str, str]  # the reference of each tracked output, as far as that is known
    controls: list[str]  # those of `inputs` that a controller without names drives, if known
    external: Sequence[str] = ()  # further signals that come from outside
    plant: Any = None


def followed_in_order(tracked: Sequence[str]) -> dict[str, str]:
    """Return the references `r[0]`, `r[1]`, … by the outputs that follow them."""
    return {name: f"r[{i}]" for i, name in enumerate(tracked)}


def indexed(name: str, count: int) -> list[str]:
    """Return `name[0]`, `name[1]`, …, which is how python-control labels unnamed signals."""
    return [f"{name}[{i}]" for i in range(count)]


def gain_member(gain: ArrayLike, reads: list[str], writes: list[str], name: str) -> Member:
    """Return a static linear block."""
    matrix = np.reshape(gain, (len(writes), len(reads)))
    return Member(ct.ss([], [], [], matrix, dt=None, name=name), reads, writes)


def written(members: Sequence[Member]) -> list[str]:
    """Return the signals that the members set."""
    return [label for member in members for label in member.writes]


def read(members: Sequence[Member]) -> list[str]:
    """Return the signals that the members read, each once."""
    return list(dict.fromkeys(label for member in members for label in member.reads))


def is_linear(block: Any) -> bool:
    """Tell whether the block is wholly given by its four matrices."""
    return isinstance(block, ct.StateSpace) and not block.params


def sample_time(block: Any) -> float | None:
    """Return the block's own sample time, if it has a numeric one."""
    return None if block.dt is True or not block.dt else float(block.dt)
