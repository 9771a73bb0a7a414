"""SciPy's RK45, compiled: the tableau and the step control are SciPy's."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import RK45

from ..numerics.kernels import Array
from .compiling import kernel
from .matrices import copy

STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])  # the last row gives the result
TIMES, ERRORS = np.append(RK45.C, 1.0), np.array(RK45.E)
STALLED = 5000  # steps in one interval, after which Python takes over


@kernel
def flow(
    rates: Any, params: Array, t: float, span: float, x: Array, u: Array, tolerances: Any
) -> int:
    """Carry `x` across `span` in place; return the steps tried, or 0 if it stalls."""
    (rtol, atol, longest), n = tolerances, len(x)
    end, step, rejected, start = t + span, span, False, 0
    slopes, (trial, slope, lent, given) = np.empty((7, n)), (x.copy(), x.copy(), x.copy(), u.copy())
    for count in range(STALLED + int(span / longest)):
        step = min(step, longest)
        last = t + step >= end
        step = end - t if last else step
        for stage in range(start, 7):
            copy(x, trial)
            for j in range(stage):
                for i in range(n):
                    trial[i] += step * STAGES[stage, j] * slopes[j, i]
            copy(trial, lent)  # the plant may write to its state and its input
            copy(u, given)
            rates(t + TIMES[stage] * step, lent, given, params, slope)
            for i in range(n):
                slopes[stage, i] = slope[i]
        squares = 0.0
        for i in range(n):
            error = 0.0
            for j in range(7):
                error += ERRORS[j] * slopes[j, i]
            squares += (step * error / (atol + rtol * max(abs(x[i]), abs(trial[i])))) ** 2
        size = np.sqrt(squares / n)  # of the error, over its tolerance
        if size < 1:
            copy(trial, x)
            if last:
                return count + 1
            copy(slopes[6], slopes[0])
            t, step = (
                t + step,
                step * min(1.0 if rejected else 10.0, 0.9 * max(size, 1e-30) ** -0.2),
            )
        else:
            step *= max(0.2, 0.9 * size**-0.2) if size < np.inf else 0.2
        rejected, start = not size < 1, 1  # the first slope is now known
    return 0
