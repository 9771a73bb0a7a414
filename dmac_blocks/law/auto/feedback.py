"""Turn the compensator into a control, within the actuator's limits. Changes `Feedback`.

In its positional form the law is the paper's, on a state that holds past samples:

    uₖ = K [state; qₖ] + vₖ,    qₖ₊₁ = qₖ + s (rₖ - yₖ)

Under `incremental` both sides are differenced, so that a new K causes no bump and clipping no
wind-up. The observer's innovations ε, the changes of the command and of the measured disturbances,
and the correction c for the output limits then act too:

    Δuₖ = K [Δstate; Δqₖ] + M [εₖ; εₖ₋₁; …] + F [Δr…] + G [Δd…] + cₖ + Δvₖ
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array, clipped
from ..actuator import integrate, limited
from ..settings import RECENT, Settings, Sizes
from .commands import Commands
from .design.compensator import Compensator
from .observer import Observer
from .record import Record, increments
from .supervisor import SETTLING

CARRIED = 0.03  # share of the input range: three times the jitter that a design allows
FARTHEST = 1.5  # moves; no error within the outputs' reach is larger


class Feedback(NamedTuple):
    """The control, and the memory behind it."""

    manual: bool  # whether the last control was set by hand
    ramp: float  # share of the way from the command back to where manual control left off
    control: Array  # the last u
    integrator: Array  # q, or its increment under `incremental`
    bias: Array  # the input that the positional form adds to
    excitation: Array  # the last v
    backlog: Array  # increments that lost samples, or a limit, have left unapplied


def fresh(sizes: Sizes) -> Feedback:
    """Return the feedback before the first sample."""
    m, zeros = sizes.m, np.zeros
    return Feedback(False, 0.0, zeros(m), zeros(sizes.p), zeros(m), zeros(m), zeros(m))


def state_feedback(law: Settings, compensator: Compensator, record: Record, q: Array) -> Array:
    """Return K [state; q], or K [Δstate; Δq]. The state is [ξₖ; uₖ₋₁; ξₖ₋₁; …]."""
    lags = law.sizes.lags
    rows = (
        increments(record, lags) if law.action.incremental else record.past[:lags] - record.origin
    )
    return compensator.gain.dot(np.concatenate((rows.ravel()[law.sizes.m :], q)))


def increment(
    law: Settings, compensator: Compensator, record: Record, observer: Observer, q: Array
) -> Array:
    """Return the terms of Δu in K and M."""
    total = state_feedback(law, compensator, record, q)
    return total + compensator.correction.dot(observer.innovations.ravel())


def with_feedforward(
    law: Settings, compensator: Compensator, record: Record, commands: Commands, total: Array
) -> Array:
    """Add to `total` the terms of Δu in F and G, which need no sensor."""
    changes = commands.schedule[:-1] - commands.schedule[1:]
    total = total + compensator.anticipation.dot(changes.ravel())
    if law.sizes.w:
        changes = increments(record, RECENT)[:, law.sizes.d]
        total = total + compensator.cancellation @ changes.ravel()
    return total


def within_reach(law: Settings, move: Array, q: Array) -> Array:
    """Limit Δq: a last command far out of reach must not kick a gain for near ones."""
    most = law.action.integrator_step * FARTHEST * move
    return clipped(q, -most, most) if law.criteria.normalize else q


def act_incrementally(
    law: Settings, old: Feedback, demand: Array, v: Array, last: Array, error: Array, closed: bool
) -> Feedback:
    """Apply `demand` + v after the input `last`, and set Δq from the `error`."""
    action, demand = law.action, demand + v
    u, backlog = limited(action, demand, last), np.zeros(len(v))
    if closed and law.criteria.normalize and any(cut := demand - u):
        # Carry a little of what a limit cut off, or noise would ratchet the input away from it.
        most = np.minimum(CARRIED * (action.upper - action.lower), action.slew)
        backlog = clipped(cut, -most, most)
    return Feedback(False, old.ramp, u, action.integrator_step * error, old.bias, v, backlog)


def act_positionally(
    law: Settings, old: Feedback, demand: Array, v: Array, last: Array, error: Array, gain: Array
) -> Feedback:
    """Apply `demand` + v after the input `last`, and integrate the `error`."""
    u, change = limited(law.action, demand + v, last), law.action.integrator_step * error
    on_q, cut = gain[:, -law.sizes.p :], demand + v - u
    q = integrate(old.integrator, change, on_q, cut, old.control - last)
    return Feedback(False, old.ramp, u, q, old.bias, v, np.zeros(len(v)))


def nudged(law: Settings, old: Feedback, test: Array, last: Array) -> Feedback:
    """Add a `test` move to a control that has been clipped already."""
    u = limited(law.action, old.control + test, last)
    return old._replace(control=u, excitation=old.excitation + u - old.control)


def ramped(old: Feedback) -> Feedback:
    """Go a sample's way from where manual control left off towards the command."""
    if old.manual:
        return old._replace(ramp=1.0)
    return old._replace(ramp=max(old.ramp - 1.0 / SETTLING, 0.0)) if old.ramp > 0 else old


def by_hand(law: Settings, old: Feedback, u: Array, last: Array) -> Feedback:
    """Apply the operator's input."""
    return old._replace(manual=True, control=limited(law.action, u, last))


def held(law: Settings, old: Feedback, last: Array, backlog: Array) -> Feedback:
    """Repeat the last control over a lost sample, and keep the `backlog` for later."""
    return old._replace(control=limited(law.action, old.control, last), backlog=backlog)


def made_up(
    law: Settings, old: Feedback, compensator: Compensator, record: Record, observer: Observer
) -> Feedback:
    """Owe the increment at a sample that was filled in: only the sum of them all cancels noise."""
    missed = increment(law, compensator, record, observer, old.integrator)
    change = law.criteria.C @ increments(record, 1)[0, law.sizes.xi]
    q = old.integrator - law.action.integrator_step * change
    return old._replace(integrator=q, backlog=old.backlog + missed)


def taken_over(law: Settings, old: Feedback, compensator: Compensator, record: Record) -> Feedback:
    """Repeat the operator's last input, so that feedback goes on from it without a bump."""
    last, new = record.past[1, law.sizes.u], cleared(old)
    u = limited(law.action, last, last)
    bias = u - state_feedback(law, compensator, record, new.integrator)
    return new._replace(manual=False, control=u, bias=bias)


def forced(old: Feedback, u: Array) -> Feedback:
    """Set the control, whatever the limits."""
    return old._replace(control=u)


def owing(old: Feedback, change: Array) -> Feedback:
    """Add this `change` to the next control."""
    return old._replace(backlog=change)


def centred(old: Feedback, rest: Array) -> Feedback:
    """Take `rest` for the input that holds the plant."""
    return old._replace(bias=rest)


def cleared(old: Feedback) -> Feedback:
    """Clear the integrators and the last excitation."""
    return old._replace(
        integrator=np.zeros_like(old.integrator), excitation=np.zeros_like(old.bias)
    )


def restarted(old: Feedback, rest: Array) -> Feedback:
    """Begin a new episode from the input `rest`."""
    return cleared(old)._replace(manual=False, ramp=0.0, control=rest, backlog=np.zeros_like(rest))
