"""Decide whether a gain may be applied, and whether its model can be trusted."""

from __future__ import annotations

import enum

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings
from ...state import LOST_CONTROL, State
from ..estimate import SETTLING
from .fit import CLEAR, THIN, Model
from .tuning import Design

# Risks below which the probe fades, a gain is applied, and one is applied for want of a better.
TRUSTED, USABLE, TOLERATED = 0.3, 0.5, 3.0
WAITED = 120.0  # samples after which the first two ease, since some plants never get below them
RUNAWAY = 1.5  # moves; outputs that have strayed this far cannot wait for a better model
CLOSING = 0.4  # nor can a signal that has gone this share of the way to its limit
UNEXPLAINED = 0.5  # share of the sensors' variance above which nothing has been seen to move
# A plant with dead time looks unstable as it starts to respond, but only a controller with a high
# sensitivity peak could stabilise such a model. A truly unstable plant needs no such peak.
PLAUSIBLE_PEAK, ABSURD_PEAK = 2.2, 3.0
# It also shows no prompt effect of the inputs, so a gain for it would be a guess. That effect must
# stand this many standard deviations clear, within this many samples.
EVIDENT, PROMPT = 2.5, 6
URGENT = 2.0  # risk that is accepted on an unstable plant
STEEP = 0.05  # growth a sample beyond which the risk accepted for a holding gain rises in step
HOPEFUL_LAG, HOPEFUL_RISK = 500.0, 10.0  # a design within these, and no absurd peak, shows promise
RISKIER, SLOWER = 1.5, 3.0  # factors by which an untrusted design may be worse than the one in use
BARREN = 60.0  # samples without such a design, after which other sensors are tried


class Ruling(enum.Enum):
    """What is to be done with a new design."""

    APPLY = enum.auto()
    WAIT = enum.auto()  # keep the gain that is in use
    DISCARD = enum.auto()  # and its model too
    WITHDRAW = enum.auto()  # the model behind that gain has been contradicted, so open the loop


def choose_sensors(law: Settings, s: State) -> Array:
    """Return the sensors to model: all, or the tracked and limited if all have got nowhere.

    On a nonlinear plant, sensors far from the actuator can explain each other's motion by
    accident, and bury the input's effect.
    """
    if s.barren > BARREN and law.design.gate and law.design.normalize:
        s.narrow, s.barren = not s.narrow, -BARREN
    needed = law.design.C.any(axis=0) | np.isfinite(law.guard.allowed).any(axis=0)
    return np.flatnonzero(needed | (s.narrow == 0))


def has_moved(law: Settings, s: State, model: Model) -> bool:
    """Tell whether there is anything but noise to design for, if the law waits for that."""
    waits = law.design.gate or law.excitation.probe > 0
    allowed = UNEXPLAINED if model.spare > THIN else CLEAR  # with few samples, noise fits well too
    if s.tracking > 0 or not waits or model.unexplained <= allowed:
        return True
    s.trusted = s.growth = 0.0
    return False


def rule(law: Settings, s: State, model: Model, found: Design) -> Ruling:
    """Rule on a design, and note in the state whether its model is trusted."""
    peak, risk, _ = found.verdict
    if not law.design.gate:
        s.trusted = max(s.trusted, model.spare > SETTLING)
        return Ruling.APPLY
    if s.tracking > 0 and s.mending == 0 and risk > TRUSTED and _is_suspect(s, found):
        return Ruling.DISCARD
    s.risk, eased = min(risk, 1e6), max(s.since / WAITED, 1.0)
    s.growth = model.growth if _responds_promptly(model) else min(model.growth, 1.0)
    s.trusted = max(s.trusted, 1.0) if risk < min(TRUSTED * eased, 1.0) else 0.0
    if s.age == 1 and risk < USABLE:  # a warm start is watched for surprises from the first
        s.tracking = 1.0
    if found.lag < HOPEFUL_LAG and peak < ABSURD_PEAK and risk < HOPEFUL_RISK:
        s.barren = min(s.barren, 0.0)
    if s.tracking > 0:
        return Ruling.APPLY if risk < TOLERATED else Ruling.WAIT
    if s.inherited > 0 and s.stray > RUNAWAY:  # it has had its chance
        s.inherited = 0.0
    if s.growth > 1 and s.inherited == 0:
        accepted = URGENT if peak < PLAUSIBLE_PEAK else USABLE
        contradicted = peak > ABSURD_PEAK
    else:
        pressed = s.stray > RUNAWAY or _nears_a_limit(law, s) or (s.closed > 0 and s.inherited == 0)
        patient = min(USABLE * eased**2, TOLERATED)
        accepted = TOLERATED if pressed and peak < ABSURD_PEAK else patient
        contradicted = s.stray < RUNAWAY and risk > TOLERATED and eased == 1
    if risk < accepted:
        return Ruling.APPLY
    return Ruling.WITHDRAW if contradicted and s.inherited == 0 else Ruling.WAIT


def _nears_a_limit(law: Settings, s: State) -> bool:
    """Tell whether a signal has gone much of the way from its start to an output limit."""
    start = s.origin[-law.sizes.n :]
    room = law.guard.allowed - start
    inside = room * [[-1], [1]] > 0
    return bool(np.any(inside & ((s.past[0, -law.sizes.n :] - start) / room > CLOSING)))


def _is_suspect(s: State, found: Design) -> bool:
    """Tell whether a design is so much worse than the one that works that its data are to blame.

    A load that gets into the fit can pass for a mode that the inputs hardly reach, which calls
    for a huge gain, or for an inverse response, which calls for none.
    """
    riskier = found.verdict.risk > max(USABLE, RISKIER * s.risk) and s.health != LOST_CONTROL
    collapsed = found.lag > SLOWER * s.lag and found.weight > s.weight + np.log(SLOWER**2)
    return s.closed > 0 and s.lag > 0 and bool(riskier or collapsed)


def _responds_promptly(model: Model) -> bool:
    """Tell whether a step of some input is seen to move some sensor within a few samples."""
    inputs = slice(-len(model.theta))
    effect = (model.theta[:, :PROMPT, inputs].cumsum(axis=1) ** 2).cumsum(axis=1)
    error = (model.spread[:, :, :PROMPT, inputs].cumsum(axis=2) ** 2).cumsum(axis=2)
    return bool((effect > EVIDENT**2 * error.sum(axis=1)).any())


def may_hold(s: State, held: Design) -> bool:
    """Tell whether a holding design may be applied to a plant that is getting away."""
    accepted = TOLERATED * max(1.0, (s.growth - 1) / STEEP)
    return held.verdict.risk < accepted and held.verdict.peak < PLAUSIBLE_PEAK
