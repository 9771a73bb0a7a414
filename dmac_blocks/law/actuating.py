"""Turn a gain into a control within the actuator's limits, for both laws."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.dither import gaussian
from ..numerics.kernels import Array, Items, blank, changes, clear, departures, product
from .settings import Operator, Settings
from .state import State

STREAMS = 6  # random streams for each control: two for the dither, four for the probe
RESOLUTION = 10.0  # steps of the integrator; a smaller shortfall of the input is integrated across


def feedback(law: Settings, s: State) -> Array:
    """Return K [state; q]. With one lag the state is ξₖ, and with more [ξₖ; uₖ₋₁; ξₖ₋₁; …]."""
    m, p, lags = law.sizes.m, law.sizes.p, law.sizes.lags
    if law.action.incremental:
        signals = changes(s.past, lags + 1)  # one lag more makes room for q, as p ≤ m
    else:
        signals = departures(s.past[: lags + 1], s.origin, 0, 0)
    end = m + s.gain.shape[1]
    for j in range(p):
        signals[end - p + j] = s.integrator[j]
    return product(s.gain, signals[m:end])


def dither(law: Settings, s: State, operator: Operator) -> Items:
    """Return white Gaussian noise, or zeros while frozen."""
    v, sizes = blank(law.sizes.m), law.excitation.dither
    for i in range(len(v)):
        if sizes[i] > 0 and not operator.frozen:
            v[i] = sizes[i] * gaussian(law.excitation.key, int(s.sample), STREAMS * i)
    return v


def clipped(value: float, lower: float, upper: float) -> float:
    """Return the nearest value within the bounds."""
    return lower if value < lower else upper if value > upper else value


def refusal(law: Settings, s: State) -> Items:
    """Return what the actuator took off the last control. Call it before `apply`."""
    refused = blank(law.sizes.m)
    for i in range(law.sizes.m):
        refused[i] = s.control[i] - float(s.past[1, i])
    return refused


def apply(law: Settings, s: State, demand: Items) -> Items:
    """Set the control as near `demand` as the limits allow; return the part that they cut off."""
    action, cut = law.action, blank(law.sizes.m)
    for i in range(law.sizes.m):
        last, wanted = float(s.past[1, i]) if s.age > 0 else s.control[i], float(demand[i])
        u = wanted if abs(wanted) < np.inf else last
        if action.slew[i] < np.inf:
            u = clipped(u, last - action.slew[i], last + action.slew[i])
        u = clipped(u, action.lower[i], action.upper[i])
        cut[i] = wanted - u
        s.control[i] = s.past[0, i] = u
    return cut


def integrate(
    law: Settings, s: State, reference: Array, measurement: Array, cut: Items, refused: Items
) -> None:
    """Set qₖ₊₁ = qₖ + s (rₖ - yₖ), except where that pushes an input past what it can do.

    The limits took `cut` off this control, and the actuator took `refused` off the last.
    """
    m, p = law.sizes.m, law.sizes.p
    for j in range(p):
        change = law.action.integrator_step * float(
            reference[j] - measurement[law.action.tracked[j]]
        )
        windup = 0.0
        for i in range(m):
            if cut[i] == 0 and refused[i] == 0:
                continue
            push = s.gain[i, s.gain.shape[1] - p + j] * change
            windup += push * (cut[i] + refused[i] * (abs(refused[i]) > RESOLUTION * abs(push)))
        if windup <= 0:
            s.integrator[j] += change


def overridden(law: Settings, s: State, operator: Operator) -> bool:
    """Set the control and return True, unless feedback is to set it.

    That is the operator's input; or the last control again, for a lost sample; or the operator's
    last input again, from which feedback then takes over without a bump.
    """
    if not math.isnan(operator.manual[0]):
        apply(law, s, operator.manual)
        s.manual = 1.0
    elif s.gap > 0:
        apply(law, s, s.control)
    elif s.manual > 0:
        apply(law, s, s.past[1, : law.sizes.m])
        clear(s.integrator)
        clear(s.excitation)
        fed_back = feedback(law, s)
        for i in range(law.sizes.m):
            s.bias[i] = s.control[i] - fed_back[i]
        s.manual = 0.0
    else:
        return False
    return True
