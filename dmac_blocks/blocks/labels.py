"""Name a controller's states, and find them again in a response.

`replace` keeps a controller's name, so the name does not tell whose run a response holds. The
last state's label therefore carries digests of the settings that reading the states depends on.
"""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..law.settings import Settings, Sizes
from ..law.state import SCALARS, layout, state_length
from ..numerics.kernels import Array
from .signals import Signals

_DIGITS = 8
# The arrays that a history shows, or makes its models and controllers from.
_REPORTED = """
    command coefficients error gain integrator feedforward predictor whitener correction
    anticipation cancellation
""".split()  # noqa: SIM905


def reported(sizes: Sizes) -> Array:
    """Return the positions of the states that a history needs, and of the last for its label."""
    places = (layout(sizes)[name][0] for name in _REPORTED)
    return np.unique(np.r_[(slice(len(SCALARS)), *places, state_length(sizes) - 1)])


def state_labels(law: Settings, named: Signals, dt: float) -> list[str]:
    """Return a label for each state."""
    meaning = law.sizes[:], named[:], dt, law.design.C.tolist(), law.action.integrator_step
    parts = repr(meaning).encode(), law.learning.prior.tobytes()
    digests = "".join(f"{zlib.crc32(part):0{_DIGITS}x}" for part in parts)
    arrays = range(state_length(law.sizes) - len(SCALARS) - 1)
    return [*SCALARS, *(f"memory[{i}]" for i in arrays), f"memory_{digests}"]


class Recorded(NamedTuple):
    """A block's states over a run."""

    values: Array  # time is the first axis
    columns: Array  # which of the states they are: all, or those `reported`
    same_prior: bool  # whether the run had the block's prior

    def read(self, sizes: Sizes, name: str) -> Array:
        """Return one part of the state over time."""
        place, shape = layout(sizes)[name]
        part = self.values[:, slice(*np.searchsorted(self.columns, [place.start, place.stop]))]
        return part.reshape(len(part), *shape)


def find_states(block: Any, sizes: Sizes, response: ct.TimeResponseData) -> Recorded:
    """Return the block's states."""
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
    for columns in (np.arange(len(own)), reported(sizes)):
        end = starts[0] + len(columns)
        if end <= len(labels) and labels[end - 1][:-_DIGITS].endswith(own[-1][:-_DIGITS]):
            values = np.asarray(response.x)[starts[0] : end].T
            return Recorded(values, columns, labels[end - 1].endswith(own[-1]))
    raise ValueError(
        f"the response is from a controller named {block.name!r} with other settings (its "
        "signals, dt, options, C or integrator_step); read it with the controller that ran"
    )
