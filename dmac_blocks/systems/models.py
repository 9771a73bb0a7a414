"""Any model of a plant, as a discrete linear system about its operating point."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks
from ..numerics.kernels import Array
from .hold import dead_times
from .sampling import sample


class Linearized(NamedTuple):
    """A sampled model, in deviations from its `inputs` and `outputs` at the operating point."""

    system: Any
    inputs: Array
    outputs: Array


def linearized(model: Any, dt: float, operating_point: Any, delays: Any = None) -> Linearized:
    """Sample an I/O system about `operating_point`: (state, input), or zeros for None."""
    if isinstance(operating_point, ct.OperatingPoint):
        operating_point = operating_point.states, operating_point.inputs
    try:
        x0, u0 = (0.0, 0.0) if operating_point is None else operating_point
    except (TypeError, ValueError):
        raise TypeError(
            f"operating_point must be (state, input) or an OperatingPoint; got {operating_point!r}"
        ) from None
    inputs, sources, _ = dead_times(model, delays)
    x0 = checks.vector("the operating point's state", x0, model.nstates)
    u0 = checks.vector("the operating point's input", u0, len(inputs))
    linear = model
    if not isinstance(model, ct.StateSpace):
        linear = model.linearize(x0, u0[sources], copy_names=True, name=model.name)
    delays = getattr(model, "delays", None) if delays is None else delays
    outputs = np.ravel(model.output(0.0, x0, u0[sources]))
    return Linearized(sample(linear, dt, delays=delays), u0, outputs)
