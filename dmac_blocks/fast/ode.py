"""SciPy's RK45, compiled: the same tableau and step control, so the same steps."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import RK45

from ..numerics.kernels import Array, assign
from .compiling import jit
from .plants import call_plant

_A = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])  # the last row gives the result
_C, _E = np.append(RK45.C, 1.0), np.array(RK45.E)
MOST_STEPS = 5000


@jit
def flow(
    rates: int, params: Array, t: float, span: float, x: Array, u: Array, tolerances: Any, k: Array
) -> int:
    """Carry `x` across `span` in place; return the steps tried, or 0 if it stalls.

    `k` is 8 rows of scratch.
    """
    (rtol, atol, longest), n = tolerances, len(x)
    end, step, rejected, trial = t + span, span, False, k[7]
    given = u.copy()  # the plant may write to it
    call_plant(rates, (t, x, given, params, k[0]))
    for count in range(MOST_STEPS + int(span / longest)):
        step = min(step, longest)
        last = t + step >= end
        step = end - t if last else step
        for stage in range(1, 7):
            assign(trial, x)
            for j in range(stage):
                weight, slope = step * _A[stage, j], k[j]
                for i in range(n):
                    trial[i] += weight * slope[i]
            assign(given, u)
            call_plant(rates, (t + _C[stage] * step, trial, given, params, k[stage]))
        squares = 0.0
        for i in range(n):
            error = 0.0
            for j in range(7):
                error += _E[j] * k[j, i]
            squares += (step * error / (atol + rtol * max(abs(x[i]), abs(trial[i])))) ** 2
        size = np.sqrt(squares / n)
        if size < 1:
            assign(x, trial)
            if last:
                return count + 1
            assign(k[0], k[6])
            t += step
            step *= min(1.0 if rejected else 10.0, 0.9 * max(size, 1e-30) ** -0.2)
        else:
            step *= max(0.2, 0.9 * size**-0.2) if size < np.inf else 0.2
        rejected = not size < 1
    return 0
