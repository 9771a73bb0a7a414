"""The self-tuning law at every sample: screen, observe, estimate, and act with the probe."""

from __future__ import annotations

import numpy as np

from ...numerics.kernels import Array, Items, assign, blank, blend, flattened, items, product
from ..actuating import apply, clipped, dither, feedback, integrate, overridden, refusal
from ..sensing import SHORT_GAP
from ..settings import Operator, Settings
from ..state import State
from .anticipate import anticipate, schedule
from .disturbances import follow
from .estimate import SETTLING, estimate
from .gauge import gauge
from .guard import note_levels, release, trips
from .observe import observe
from .probe import add_probe
from .screen import screen

# A plant that grows faster than this is kept where it started until its model is trusted, for at
# most this many samples: a move would use up the input that is needed to catch it.
PRECARIOUS, STAYS = 1.03, 200.0
CARRIED = 0.03  # share of the input range: three times the jitter that a design allows
FARTHEST = 1.5  # moves; no error within the outputs' reach is larger


def learn(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> bool:
    """Take the sample in; True asks for a design, or for the output limits to be looked at."""
    schedule(law, s, reference)
    if trips(law, s, sensed):
        return False
    usable = screen(law, s, sensed, operator)
    if law.sizes.w > 0 and s.age > 0:
        follow(law, s, sensed)
    observe(law, s)
    if not usable:
        return False
    gauge(law, s, s.commands[law.sizes.preview], sensed)
    if law.guard.limits or law.guard.trips:
        note_levels(law, s)
        release(law, s)
    s.due = estimate(law, s, operator.frozen)
    return s.due > 0 or law.guard.limits


def act(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> None:
    """Set uₖ = K [state; qₖ] + vₖ and qₖ₊₁ = qₖ + s (rₖ - yₖ).

    Under `incremental` both sides are differenced, so that a new K causes no bump and clipping
    no wind-up. The observer's innovations ε, the changes of the command and of the measured
    disturbances, and the correction c for the output limits then act too:

        Δuₖ = K [Δstate; Δqₖ] + M [εₖ; εₖ₋₁; …] + F [Δr…] + G [Δd…] + cₖ + Δvₖ
    """
    if s.tripped > 0:
        assign(s.control, law.guard.safe_input)
        return
    reference = s.commands[law.sizes.preview]
    m, differenced = law.sizes.m, law.action.incremental and s.closed > 0
    if s.manual > 0:
        s.ramp = 1.0
    elif s.ramp > 0:
        s.ramp = max(s.ramp - 1.0 / SETTLING, 0.0)
    if overridden(law, s, operator):
        bridged = s.age > 0 and 0 < s.gap <= SHORT_GAP and s.doubted == 0
        if differenced and bridged and s.manual == 0:
            # Only the full sum of the increments cancels sensor noise.
            increment = _increment(law, s)
            for i in range(m):
                s.owed[i] += increment[i]
        return
    v = dither(law, s, operator)
    if law.excitation.probe > 0 and not operator.frozen:
        add_probe(law, s, v)
    if differenced:
        ahead = _command_feedforward(law, s, reference)
        demand = _increment(law, s)
        for i in range(m):
            last = float(s.past[1, i]) - s.excitation[i]
            demand[i] += (last + s.owed[i]) + (ahead[i] + s.steer[i])
    else:
        demand = items(feedback(law, s))
        for i in range(m):
            demand[i] += s.bias[i]
    for i in range(m):
        demand[i] += v[i]
        s.excitation[i], s.owed[i] = v[i], 0.0
    if law.action.incremental:
        cut = apply(law, s, demand)
        if differenced and law.design.normalize:
            _owe(law, s, cut)
        stays = s.growth > PRECARIOUS and s.trusted + s.tracking + s.relearns == 0
        stays = stays and s.since < STAYS and not operator.frozen
        for j in range(law.sizes.p):
            r, y = float(reference[j]), float(sensed[law.action.tracked[j]])
            error = r + (1.0 if stays else s.ramp) * (s.anchor[j] - r) - y
            s.integrator[j] = law.action.integrator_step * error
        return
    refused, cut = refusal(law, s), apply(law, s, demand)
    if s.closed > 0 or not (law.excitation.probe > 0 or law.design.gate):
        integrate(law, s, reference, sensed, cut, refused)


def _increment(law: Settings, s: State) -> Items:
    increment = feedback(law, s)
    blend(increment, 1.0, product(s.correction, flattened(s.innovations)), 1.0)
    anticipate(law, s, increment)
    return items(increment)


def _owe(law: Settings, s: State, cut: Items) -> None:
    """Carry a little of what a limit cut off, or noise would ratchet the input away from it."""
    action = law.action
    for i in range(law.sizes.m):
        if cut[i] != 0:
            most = min(CARRIED * (action.upper[i] - action.lower[i]), action.slew[i])
            s.owed[i] = clipped(cut[i], -most, most)


def _command_feedforward(law: Settings, s: State, reference: Array) -> Items:
    """Return F Δr. A last command that was far out of reach must not kick a gain for near ones."""
    change, changed = blank(law.sizes.p), False
    for j in range(law.sizes.p):
        most = FARTHEST * s.move[j] if law.design.normalize else np.inf
        step = float(reference[j]) - s.command[j]
        if step != 0 and s.age > 1:
            change[j], changed = clipped(step, -most, most), True
        most *= law.action.integrator_step
        if abs(s.integrator[j]) > most:
            s.integrator[j] = clipped(s.integrator[j], -most, most)
    return items(product(s.feedforward, np.asarray(change))) if changed else blank(law.sizes.m)
