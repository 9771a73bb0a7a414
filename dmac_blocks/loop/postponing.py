"""Show a previewed reference at the time that it is meant for."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..numerics.kernels import Array


class Postponed(ct.NonlinearIOSystem):
    """A delay whose first input also stands for those before it, as under `preview`.

    Its state is the waiting values, newest first, and then whether it has any.
    """

    def __init__(self, samples: int, dt: float, name: str) -> None:
        states = [*(f"waiting[{i}]" for i in range(samples)), "filled"]
        super().__init__(
            self._update, self._output, inputs=1, outputs=1, states=states, dt=dt, name=name
        )

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return np.concatenate([u, x[:-2] if x[-1] > 0.5 else np.full(len(x) - 2, u[0]), [1.0]])

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return x[-2:-1] if x[-1] > 0.5 else u
