"""Name a controller's states, and find them again in a response.

`replace` keeps a controller's name, so the name does not tell whose run a response holds. The
last state's label therefore carries digests of the settings that reading the states depends on.
"""

from __future__ import annotations

import zlib
from typing import Any

import control as ct
import numpy as np

from ..law.settings import Settings
from ..law.state import SCALARS, state_length
from ..numerics.kernels import Array
from .signals import Signals

_DIGITS = 8


def state_labels(law: Settings, named: Signals, dt: float) -> list[str]:
    """Return a label for each state."""
    meaning = law.sizes[:], named[:], dt, law.design.C.tolist(), law.action.integrator_step
    parts = repr(meaning).encode(), law.learning.prior.tobytes()
    digests = "".join(f"{zlib.crc32(part):0{_DIGITS}x}" for part in parts)
    arrays = range(state_length(law.sizes) - len(SCALARS) - 1)
    return [*SCALARS, *(f"memory[{i}]" for i in arrays), f"memory_{digests}"]


def find_states(block: Any, response: ct.TimeResponseData) -> tuple[Array, bool]:
    """Return the block's states, with time first, and whether the run had the block's prior."""
    labels, own = list(response.state_labels or []), block.state_labels
    first = f"{block.name}_{SCALARS[0]}"
    starts = [i for i, s in enumerate(labels) if s == first or s.endswith(f"_{first}")]
    if labels[: len(SCALARS)] == list(SCALARS):
        starts = [0]
    if len(starts) != 1:
        raise ValueError(
            f"the response holds the state of {len(starts)} blocks named {block.name!r}; pass "
            "one that kept its states, from a system with this block in it once"
        )
    place = slice(starts[0], starts[0] + len(own))
    last = labels[place][-1]
    if len(labels[place]) < len(own) or not last[:-_DIGITS].endswith(own[-1][:-_DIGITS]):
        raise ValueError(
            f"the response is from a controller named {block.name!r} with other settings (its "
            "signals, dt, options, C or integrator_step); read it with the controller that ran"
        )
    return np.asarray(response.x)[place].T, last.endswith(own[-1])
