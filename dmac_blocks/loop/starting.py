"""What a loop's initial state means."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .. import checks, protocol
from ..blocks.hardware import SIGNAL_MEMORIES
from ..numerics.kernels import Array
from ..systems.realization import warn_of_equal_states, warn_of_hidden_states
from .network import Network
from .parts import is_ours, unwrapped


def initial_state(network: Network, given: Any) -> Array:
    """Return the loop's state. A scalar is the plant's; missing entries are zero."""
    size = network.nstates
    if isinstance(given, list | tuple):
        given = np.concatenate([np.zeros(0), *map(np.ravel, given)])
    x = checks.real_array("initial_state", given)
    if x.ndim == 0:
        x = plant_only(network, np.full(size, x))
    x = x.ravel()
    if x.size == size + 1 and x[-1] == 0:  # the 0 that stands for a controller with no state
        x = x[:-1]
    if x.size < size:
        if x.size and x[-1] != 0:
            warnings.warn("initial_state too short; padding with zeros", stacklevel=3)
        x = np.append(x, np.zeros(size - x.size))
    return checks.vector("initial_state", x, size)


def plant_only(network: Network, x: Array) -> Array:
    """Return `x` with everything fresh but the plant."""
    return np.where(np.arange(len(x)) < unwrapped(network.plant).nstates, x, 0.0)


def is_spread_scalar(network: Network, x: Array) -> bool:
    """Tell whether to take `x` for a scalar that python-control has copied into every state.

    A list of equal floats looks the same. Nobody means that for a controller or a counter of ours.
    It may be meant for a delay or for the user's own block, so there the choice gets a warning.
    """
    if len(x) <= unwrapped(network.plant).nstates or not protocol.may_be_scalar(x):
        return False
    others = [node.block for node in network.nodes[1:] if node.block.nstates]
    if not any(is_ours(block) and not isinstance(block, SIGNAL_MEMORIES) for block in others):
        warn_of_equal_states(x)
    return True


def warn_of_unknown_coordinates(network: Network, x: Array) -> None:
    """Give python-control's warning for a transfer function that does not start at zero."""
    for node, states in zip(network.nodes, network.states, strict=True):
        warn_of_hidden_states(unwrapped(node.block), x[states])
