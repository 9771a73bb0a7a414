"""Run a slow discrete block in a faster loop."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from .. import checks, protocol
from ..numerics.kernels import Array
from .validity import impossible_state, is_count


class Slowed(protocol.Evaluated, ct.NonlinearIOSystem):
    """A block that acts on every `ratio`-th sample, and holds its outputs in between.

    Its state is the block's, then the held outputs and a count of samples.
    """

    def __init__(self, block: Any, ratio: int, dt: float) -> None:
        self.block, self.ratio = block, ratio
        held = [f"held_output[{i}]" for i in range(block.noutputs)]
        super().__init__(
            self._update,
            self._output,
            params=block.params,
            inputs=block.input_labels,
            outputs=block.output_labels,
            states=[*block.state_labels, *held, "tick"],
            dt=dt,
            name=block.name,
        )

    def _use(self, params: dict[str, Any]) -> None:
        protocol.use(self.block, self.params | params)

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        n, following, tick = self.block.nstates, np.array(x, dtype=float), self._tick(x)
        if tick == 0:
            following[n:-1] = protocol.output(self.block, t, x[:n], u)
            following[:n] = protocol.update(self.block, t, x[:n], u)
        following[-1] = (tick + 1) % self.ratio
        return following

    def _read(self, t: float, x: Array, u: Array) -> Array:
        n = self.block.nstates
        return protocol.output(self.block, t, x[:n], u) if self._tick(x) == 0 else x[n:-1]

    def _tick(self, x: Array) -> int:
        if not is_count(tick := float(x[-1]), self.ratio):
            raise impossible_state(self.name, f"its count of samples is {tick:g}")
        return round(tick)


def multirate(block: Any, dt: float) -> Any:
    """Return a discrete block at the faster sample time `dt`, for your own interconnections.

    Parameters
    ----------
    block : InputOutputSystem
        A discrete system whose sample time is a whole multiple of `dt`.
    dt : float
        The base sample time.

    Returns
    -------
    InputOutputSystem
        A system that holds its outputs between the block's own samples.

    Examples
    --------
    >>> slow = db.multirate(ct.ss([], [], [], 1.0, dt=2), dt=1)
    >>> ct.input_output_response(slow, np.arange(4), [1, 2, 3, 4]).outputs.tolist()
    [1.0, 1.0, 3.0, 3.0]
    """
    dt = checks.positive("dt", dt)
    if block.dt is True or block.dt is None:
        return block
    if block.dt == 0:
        raise ValueError(f"block {block.name!r} is continuous; give it to dmac_blocks.sample first")
    ratio = round(block.dt / dt)
    if ratio < 1 or not checks.same_time(ratio * dt, block.dt):
        raise ValueError(
            f"block {block.name!r} has sample time {block.dt}, not a whole multiple of {dt}"
        )
    return block if ratio == 1 else Slowed(block, ratio, dt)
