"""What a loop's initial state means."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .. import checks, protocol
from ..numerics.kernels import Array
from .network import Network
from .parts import is_ours, unwrapped
from .realization import warn_of_hidden_states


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
    """Tell whether `x` is a scalar that python-control has copied into every state.

    Under the alias `X0` it looks just like a list of equal numbers. Such a list may well be meant
    if the further states all belong to the user's own blocks, so there it is kept, with a warning.
    """
    size = unwrapped(network.plant).nstates
    if not (len(x) > size and x[0] != 0 and np.all(x == x[0])):
        return False
    if (scalar := protocol.was_scalar(x)) is not None:
        return scalar
    others = [node.block for node in network.nodes[1:]]
    if network.plant.nstates > size or any(block.nstates and is_ours(block) for block in others):
        return True
    warnings.warn(
        f"X0 starts every block at {x[0]:g}, not the plant alone. Pass it as initial_state, where "
        "a scalar is the plant's state and a list is taken as it is",
        stacklevel=5,
    )
    return False


def warn_of_unknown_coordinates(network: Network, x: Array) -> None:
    """Give python-control's warning for a transfer function that does not start at zero."""
    for node, states in zip(network.nodes, network.states, strict=True):
        warn_of_hidden_states(unwrapped(node.block), x[states])
