"""SciPy's RK45 without its set-up, which costs as much as the one step that most samples need.

The tableau and the step control are SciPy's, so the steps are the same. `fast/ode.py` takes them
in compiled code.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import RK45

from .kernels import Array

STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])  # the last row gives the result
TIMES, ERRORS = np.append(RK45.C, 1.0), np.array(RK45.E)
_LATER = list(enumerate(TIMES.tolist()))[1:]
_FINEST = 100 * np.finfo(float).eps  # the least rtol that rounding allows


def resized(step: float, size: float, rejected: bool) -> float:
    """Return the next step, from this one's error over its tolerance and the last one's fate."""
    if size < 1:
        return step * min(1.0 if rejected else 10.0, 0.9 * max(size, 1e-30) ** -0.2)
    return step * (max(0.2, 0.9 * size**-0.2) if size < np.inf else 0.2)


class DormandPrince:
    """Has the part of `RK45`'s interface that `loop/flows.py` uses."""

    def __init__(
        self,
        rate: Callable[[float, Array], Array],
        t: float,
        y: Array,
        end: float,
        *,
        rtol: float,
        atol: float,
        max_step: float,
        first_step: float,
    ) -> None:
        self.y, self.status = y, "running"
        self._rate, self._t, self._end, self._step = rate, t, end, first_step
        self._tolerances = max(rtol, _FINEST), atol, max_step
        self._slopes = np.empty((len(TIMES), len(y)))
        self._slopes[0] = rate(t, y)

    def step(self) -> None:
        """Take one step that passes the error test, or fail."""
        (rtol, atol, longest), t, y, slopes = self._tolerances, self._t, self.y, self._slopes
        rejected = False
        while not rejected or self._step >= 10 * math.ulp(t):
            reached = min(t + max(min(self._step, longest), 10 * math.ulp(t)), self._end)
            step = reached - t
            weights = step * STAGES
            for stage, share in _LATER:
                trial = y + weights[stage, :stage].dot(slopes[:stage])
                slopes[stage] = self._rate(t + share * step, trial)
            error = ERRORS.dot(slopes) / (atol + rtol * np.maximum(abs(y), abs(trial)))
            size = step * math.sqrt(error.dot(error) / len(y))
            self._step, rejected = resized(step, size, rejected), not size < 1
            if not rejected:
                self._t, self.y, slopes[0] = reached, trial, slopes[-1]
                self.status = "finished" if reached == self._end else "running"
                return
        self.status = "failed"
