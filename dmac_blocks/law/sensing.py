"""Keep the history of the signals that both laws learn from."""

from __future__ import annotations

import math

from ..numerics.kernels import (
    Array,
    Items,
    all_below,
    assign,
    departures,
    flattened,
    items,
    product,
    push,
)
from .settings import Operator, Settings
from .state import State

USABLE = 1e100  # larger measurements would overflow the estimator
SHORT_GAP = 2  # the model bridges this many missing samples


def is_usable(law: Settings, sensed: Array) -> bool:
    """Tell whether feedback can act on a sample. It needs no disturbance for that."""
    return all_below(sensed[: -law.sizes.w] if law.sizes.w else sensed, USABLE)


def record(law: Settings, s: State, measurement: Array, operator: Operator) -> bool:
    """Put the sample at the head of `s.past`, and return True; or count it as lost."""
    n, m = law.sizes.n, law.sizes.m
    usable = is_usable(law, measurement)
    if s.age > 0:
        if not math.isnan(operator.applied[0]):
            assign(s.past[0, :m], operator.applied)
        push(s.past)
        s.age += 1
        s.whole += 1
    else:
        if s.episodes + s.trips == 0:
            assign(s.control, law.action.initial_input)
        elif not math.isnan(operator.applied[0]):
            assign(s.control, operator.applied)
        if usable:
            start(law, s, measurement)
    if usable:
        assign(s.past[0, -n:], measurement[:n])
    else:
        s.lost += 1
    return usable


def start(law: Settings, s: State, measurement: Array) -> None:
    """Begin an episode, as if the plant had been resting at this sample under `s.control`."""
    n, m = law.sizes.n, law.sizes.m
    for row in range(len(s.past)):
        assign(s.past[row, :m], s.control)
        assign(s.past[row, -n:], measurement[:n])
    assign(s.bias, s.control)
    s.age, s.whole, s.gap = 1.0, 1.0, 0.0
    if s.episodes > 0:  # the markers are spent, so wait until no lag reaches before the start
        s.wait = law.sizes.lags - 1.0
        return
    if law.sizes.constant:
        assign(s.origin, s.past[0])
    assign(s.factor, law.learning.prior)
    assign(s.gain, law.design.initial_gain)
    s.rows = law.learning.prior_rows
    s.closed = s.inherited = not all_below(flattened(s.gain), 1e-300)
    s.tracking = not (law.design.gate or law.excitation.probe > 0 or law.learning.relearn)


def bridge(law: Settings, s: State, usable: bool) -> bool:
    """Stand in for a sample that is not `usable`, or close the gap before one that is."""
    n = law.sizes.n
    if not usable:
        s.gap += 1
        if s.age > 0:
            assign(s.past[0, -n:], s.past[1, -n:])
        if s.age > 0 and s.order > 0 and s.gap <= SHORT_GAP:
            assign(s.past[0, -n:], predict(s, regression_row(law, s, 0)))
    elif s.gap > 0:
        short = s.gap <= SHORT_GAP
        # Long regressors would never be whole under regular losses, so they may use old stand-ins.
        s.wait = max(s.wait, 1.0 if short and law.learning.select_order else float(law.sizes.lags))
        if not short:  # keep stale samples out of the feedback
            for row in range(1, len(s.past)):
                assign(s.past[row, -n:], s.past[0, -n:])
            s.whole = 1.0
        s.gap = 0.0
    return usable


def regression_row(law: Settings, s: State, ago: int) -> Array:
    """Return [φ; ξ] for the sample `ago` samples back, in the estimator's column order."""
    lags, first, width = law.sizes.lags, law.sizes.constant, len(s.origin) + 1
    # Rows [marker; u; d; ξ] for each lag, from this sample's. The constant is in the first lag's
    # marker, and this sample's ξ is moved to the end.
    flat = departures(s.past[ago : ago + lags + 1], s.origin, 1, law.sizes.n)
    flat[width] = first
    if 1 < s.age - ago <= lags and s.episodes == 0:
        flat[(int(s.age) - ago) * width] = 1.0
    return flat[width + 1 - first :]


def predict(s: State, row: Array) -> Items:
    """Return Θ φ, in the sensors' own terms."""
    size, n = s.coefficients.shape
    predicted = items(product(s.coefficients.T, row[:size]))
    for i in range(n):
        predicted[i] += float(s.origin[i - n])
    return predicted
