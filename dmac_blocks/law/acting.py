"""Turn the gain into a control, within the actuator's limits."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.kernels import Array, assign, product
from .probing import excitation
from .screening import SHORT_GAP
from .settings import Settings
from .state import INHERITED, OPEN, TRACKING, State, watch

RAMP = 0.03  # a sample; after probing, the target moves from the start to the command


def act(
    law: Settings, s: State, reference: Array, measurement: Array, manual: Array, frozen: bool
) -> None:
    """Set uₖ = K [ξₖ; qₖ] + vₖ and qₖ₊₁ = qₖ + s (rₖ - yₖ).

    Under `incremental` both sides are differenced: uₖ = uₖ₋₁ + K [Δξₖ; Δqₖ] + Δvₖ. A new K
    then causes no bump, and clipping no wind-up. `integrator` holds Δq.
    """
    m, now = law.sizes.m, s.now
    if not math.isnan(manual[0]):
        hold(law, s, manual)
        return
    if now.manual > 0:
        _take_over(law, s, measurement)
        return
    v = np.zeros(m) if frozen else excitation(law, s)
    differenced = law.action.incremental and now.feedback != OPEN
    demand = _feedback(law, s)
    for i in range(m):
        base = s.past[1, i] - s.excitation[i] if differenced else s.bias[i]
        demand[i] += base + v[i]
    assign(s.excitation, v)
    refused = s.control - s.past[1, :m]
    _apply(law, s, demand)
    _integrate(law, s, reference, measurement, demand - s.control, refused)
    if law.excitation.probe > 0 and now.feedback != OPEN and (now.phase == TRACKING or frozen):
        now.ramp = min(now.ramp + RAMP, 1.0)
    if now.feedback == INHERITED and now.was_unstable == 0 and not frozen:
        _drop_gain_at_limit(law, s)


def hold(law: Settings, s: State, manual: Array) -> None:
    """Apply the input that was set by hand, or else the last control again."""
    if math.isnan(manual[0]):
        _apply(law, s, s.control)
        now = s.now
        differenced = law.action.incremental and now.feedback != OPEN
        if differenced and 0 < now.gap <= SHORT_GAP and now.doubted == 0:
            # Owe this increment to the next sample: only their full sum cancels sensor noise.
            assign(s.excitation, s.excitation - _feedback(law, s))
    else:
        _apply(law, s, manual)
        s.now.manual = 1.0


def _feedback(law: Settings, s: State) -> Array:
    """Return K [state; q]; with one lag and no options the state is ξₖ."""
    m, lags = law.sizes.m, law.sizes.lags
    signals = s.past[:lags] - s.past[1:] if law.action.incremental else s.past[:lags] - s.origin
    states = signals.size - m
    feedback = product(s.gain[:, :states], signals.reshape(-1)[m:])
    feedback += product(s.gain[:, states:], s.integrator)
    return feedback


def _apply(law: Settings, s: State, demand: Array) -> None:
    action = law.action
    for i in range(law.sizes.m):
        last = s.past[1, i] if s.now.age > 0 else action.initial_input[i]
        u = last if not abs(demand[i]) < np.inf else demand[i]
        u = min(max(u, last - action.slew[i]), last + action.slew[i])
        s.control[i] = s.past[0, i] = min(max(u, action.lower[i]), action.upper[i])


def _integrate(
    law: Settings, s: State, reference: Array, measurement: Array, clipped: Array, refused: Array
) -> None:
    """Advance q, except where that would push an input further past what it can do."""
    m, p, probes = law.sizes.m, law.sizes.p, law.excitation.probe > 0
    for j in range(p):
        target = reference[j]
        if probes and s.now.ramp < 1:
            anchor = watch(law.sizes, s).anchor[j]
            target = anchor + s.now.ramp * (target - anchor)
        change = law.action.integrator_step * (target - measurement[law.action.tracked[j]])
        if law.action.incremental:
            s.integrator[j] = change
            continue
        windup = 0.0
        for i in range(m):
            push = s.gain[i, s.gain.shape[1] - p + j] * change
            # A small shortfall is an actuator's resolution, which integrating gets across.
            windup += push * (clipped[i] + (refused[i] if abs(refused[i]) > 10 * abs(push) else 0))
        if windup <= 0 and not (s.now.feedback == OPEN and (probes or law.design.gate)):
            s.integrator[j] += change


def _take_over(law: Settings, s: State, measurement: Array) -> None:
    """Leave manual control: repeat the operator's last input, and carry on from there."""
    w, now = watch(law.sizes, s), s.now
    _apply(law, s, s.past[1, : law.sizes.m])
    s.integrator[:] = 0.0
    s.excitation[:] = 0.0
    assign(s.bias, s.control - _feedback(law, s))
    assign(w.steady, s.control)
    for j in range(law.sizes.p):
        w.anchor[j] = measurement[law.action.tracked[j]]
    now.manual = now.ramp = now.slow = now.quick = 0.0


def _drop_gain_at_limit(law: Settings, s: State) -> None:
    """Open the loop if a gain from before the plant changed has driven an input to a limit."""
    at_limit = (s.control <= law.action.lower) | (s.control >= law.action.upper)
    if np.any(at_limit):
        s.gain[:] = 0.0
        s.integrator[:] = 0.0
        assign(s.bias, watch(law.sizes, s).steady)
        s.now.feedback = OPEN
