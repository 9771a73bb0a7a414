"""The steps of `numerics/ode.py`, in compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..numerics import ode
from ..numerics.kernels import Array, assign
from ..numerics.ode import ERRORS, STAGES, TIMES, resized
from .compiling import jit, share
from .plants import call_plant

share(ode)
STALLED = 5000  # steps in one interval, after which the plain loop takes over


@jit
def flow(
    rates: int, params: Array, t: float, span: float, x: Array, u: Array, tolerances: Any, work: Any
) -> int:
    """Carry `x` across `span` in place; return the steps tried, or 0 if it stalls or fails.

    `work` is scratch: 9 rows like `x`, and a vector like `u`.
    """
    (rtol, atol, longest), n, (k, given) = tolerances, len(x), work
    end, step, rejected, trial = t + span, span, False, k[7]
    lent = k[8]  # the plant may write to its state and its input, so it gets copies
    assign(given, u)
    assign(lent, x)
    if not call_plant(rates, (t, lent, given, params, k[0])):
        return 0
    for count in range(STALLED + int(span / longest)):
        step = min(step, longest)
        last = t + step >= end
        step = end - t if last else step
        for stage in range(1, 7):
            assign(trial, x)
            for j in range(stage):
                weight, slope = step * STAGES[stage, j], k[j]
                for i in range(n):
                    trial[i] += weight * slope[i]
            assign(given, u)
            assign(lent, trial)
            if not call_plant(rates, (t + TIMES[stage] * step, lent, given, params, k[stage])):
                return 0
        squares = 0.0
        for i in range(n):
            error = 0.0
            for j in range(7):
                error += ERRORS[j] * k[j, i]
            squares += (step * error / (atol + rtol * max(abs(x[i]), abs(trial[i])))) ** 2
        size = np.sqrt(squares / n)
        if size < 1:
            assign(x, trial)
            if last:
                return count + 1
            assign(k[0], k[6])
            t += step
        step, rejected = resized(step, size, rejected), not size < 1
    return 0
