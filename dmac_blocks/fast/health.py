"""`law/health/watch.py` for the compiled law. The rules that it applies compile as they are."""

from __future__ import annotations

from typing import Any

from ..law.health import output, verdict
from ..law.health.output import Output, follow, starting_at
from ..law.health.verdict import Circumstances, Errors, Verdict, is_answered, reach_verdict, worst
from ..law.health.watch import RACING, UNLIMITED
from ..numerics.kernels import Array
from .compiling import kernel, share

share(output, verdict)
FIRST_OUTPUT, OUTPUT = len(Verdict._fields), len(Output._fields)
AUTOMATIC = Circumstances(0, manual=False)[1:]  # numba does not fill in a named tuple's defaults


@kernel
def judge(
    v: Any,
    arrays: Array,
    age: int,
    r: Array,
    y: Array,
    tracked: Array,
    xi: Array,
    u: Array,
    inputs: Array,
) -> None:
    """Update `Health`: its numbers are `v`, and its arrays follow each other in `arrays`.

    `y` is what is sensed now, and `xi` the last ξ. Rows 1 and 2 of `inputs` are the limits.
    """
    condition: Any = int(v[0])
    now, m = Circumstances(age, *AUTOMATIC), len(u)
    old = Verdict(condition, 1 if age == 1 else v[1], v[2], v[3], v[4], v[5], v[6])
    errors = Errors(0.0, False, 0.0, False, False, False, False, 0.0, True, True)
    for j in range(len(r)):
        o = v[FIRST_OUTPUT + OUTPUT * j :]
        known = Output(o[0], o[1], o[2], o[3], o[4], o[5], o[6], o[7], o[8], o[9])
        known = starting_at(y[tracked[j]]) if age == 1 else known
        known, shown = follow(known, now, r[j], y[tracked[j]], 0.0, 0.0, old.still)
        o[0], o[1], o[2], o[3], o[4], o[5], o[6], o[7], o[8], o[9] = known
        errors = worst(errors, shown)

    racing, settled = False, errors.steady and old.approach == 0
    paces, before = arrays[2 * m :], arrays[2 * m + len(xi) :]
    for i in range(len(xi)):
        change, pace = y[i] - xi[i], 0.0 if age == 1 else paces[i]
        racing |= settled and abs(change) > RACING * pace > 0
        onward = min(abs(change), RACING * (before[i] if change > 0 else -before[i]))
        onward = abs(change) if abs(change) <= RACING * pace else onward
        paces[i], before[i] = pace if settled and pace > 0 else max(pace, onward), change

    effort, shift, at_limit, answered = 0.0, 0.0, False, is_answered(old, now, errors)
    for i in range(m):
        arrays[i] = low = u[i] if answered else min(arrays[i], u[i])
        arrays[m + i] = high = u[i] if answered else max(arrays[m + i], u[i])
        span = inputs[2, i] - inputs[1, i]
        span = span if span < UNLIMITED else abs(low) + abs(high) + 1e-100
        effort = max(effort, (high - low) / span)
        shift = max(shift, abs(2.0 * u[i] - low - high) / span)
        at_limit |= not inputs[1, i] < u[i] < inputs[2, i]
    v[0], v[1], v[2], v[3], v[4], v[5], v[6] = reach_verdict(
        old, now, errors, racing, at_limit, effort, shift
    )
