"""Decide whether a gain may be applied, and whether its model is trusted. Changes `Supervisor`."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings
from .design.fit import CLEAR, THIN, Model
from .design.tuning import Design
from .supervisor import SETTLING, LoopState, Phase, Supervisor

# Risks below which the probe fades, a gain is applied, and one is applied for want of a better.
TRUSTED, USABLE, TOLERATED = 0.3, 0.5, 3.0
WAITED = 120.0  # samples after which the first two ease, since some plants never get below them
RUNAWAY = 1.5  # moves; outputs that have strayed this far cannot wait for a better model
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
FRUITLESS = 60  # samples without such a design, after which other sensors are tried


class Ruling(enum.Enum):
    """What is to be done with a new design."""

    APPLY = enum.auto()
    WAIT = enum.auto()  # keep the gain that is in use
    DISCARD = enum.auto()  # and its model too
    RELEARN = enum.auto()  # the rescaled data contradict each other, so drop them
    WITHDRAW = enum.auto()  # the model behind that gain has been contradicted, so open the loop


class Situation(NamedTuple):
    """How the loop stands as a design is ruled on."""

    ready: float  # the risk below which the search ends at once; 0 except at the first sample
    stray: float  # how far the outputs are from where they should be, in moves
    near_limit: bool  # whether a signal is closing on its output limit
    lost: bool  # whether health says that control is lost
    upset: bool  # whether the error is far larger than a move
    lag: float  # of the design in use; 0 if that has no claim to stay
    relieving: bool  # whether the design would take over from the nominal controller


def choose_sensors(law: Settings, old: Supervisor) -> tuple[Supervisor, Array]:
    """Also return the sensors to model: all, or only those that matter if all have got nowhere.

    On a nonlinear plant, sensors far from the actuator can explain each other's motion by
    accident, and bury the input's effect.
    """
    new = old
    if old.fruitless > FRUITLESS and law.criteria.gate and law.criteria.normalize:
        new = old._replace(tracked_only=not old.tracked_only, fruitless=-FRUITLESS)
    needed = law.criteria.C.any(axis=0) | np.isfinite(law.guard.allowed).any(axis=0)
    needed |= law.criteria.suppress > 0
    return new, np.flatnonzero(needed | (not new.tracked_only))


def has_moved(law: Settings, supervisor: Supervisor, model: Model) -> bool:
    """Tell whether there is anything but noise to design for, if the law waits for that."""
    waits = law.criteria.gate or law.excitation.probe > 0
    allowed = UNEXPLAINED if model.spare > THIN else CLEAR  # with few samples, noise fits well too
    return supervisor.tracking or not waits or model.unexplained <= allowed


def rule(
    law: Settings, old: Supervisor, model: Model, found: Design, now: Situation
) -> tuple[Supervisor, Ruling]:
    """Note how far a design's model is trusted, and rule on the design."""
    if not law.criteria.gate:
        new, ruling = (
            old._replace(trusted=max(old.trusted, int(model.spare > SETTLING))),
            Ruling.APPLY,
        )
    elif old.tracking and _is_suspect(old, found, now):
        useless = found.lag > now.lag or found.verdict.risk > TOLERATED
        new, ruling = old, Ruling.RELEARN if old.retuning and useless else Ruling.DISCARD
    else:
        new = _appraise(old, model, found, now)
        ruling = _gate(new, found, now)
    # The next search for R must not start from that of an upset, or it may end far too bold.
    remembered = ruling == Ruling.APPLY and not (old.tracking and now.upset)
    return new._replace(weight=found.weight) if remembered else new, ruling


def _eased(supervisor: Supervisor, now: Situation) -> float:
    eased = max(supervisor.probed / WAITED, 1.0)
    return min(eased, USABLE / TRUSTED) if now.relieving else eased


def _appraise(old: Supervisor, model: Model, found: Design, now: Situation) -> Supervisor:
    peak, risk, _ = found.verdict
    promising = found.lag < HOPEFUL_LAG and peak < ABSURD_PEAK and risk < HOPEFUL_RISK
    new = old._replace(
        risk=min(risk, 1e6),
        growth=model.growth if _responds_promptly(model) else min(model.growth, 1.0),
        trusted=max(old.trusted, 1) if risk < min(TRUSTED * _eased(old, now), 1.0) else 0,
        fruitless=min(old.fruitless, 0) if promising else old.fruitless,
    )
    if new.tracking:
        return new
    if risk < now.ready:  # a warm start is watched for surprises from the first
        return new._replace(phase=Phase.TRACKING)
    if new.loop == LoopState.INHERITED and now.stray > RUNAWAY:  # it has had its chance
        return new._replace(loop=LoopState.DESIGNED)
    return new


def _gate(supervisor: Supervisor, found: Design, now: Situation) -> Ruling:
    (peak, risk, _), eased = found.verdict, _eased(supervisor, now)
    if supervisor.tracking:
        return Ruling.APPLY if risk < TOLERATED else Ruling.WAIT
    if needs_holding(supervisor):
        accepted = URGENT if peak < PLAUSIBLE_PEAK else USABLE
        contradicted = peak > ABSURD_PEAK
    else:
        pressed = now.stray > RUNAWAY or now.near_limit or supervisor.loop == LoopState.DESIGNED
        patient = min(USABLE * eased**2, TOLERATED)
        accepted = TOLERATED if pressed and peak < ABSURD_PEAK else patient
        contradicted = now.stray < RUNAWAY and risk > TOLERATED and eased == 1
    if risk < accepted:
        return Ruling.APPLY
    first = supervisor.phase == Phase.PROBING and supervisor.loop != LoopState.INHERITED
    return Ruling.WITHDRAW if contradicted and first else Ruling.WAIT


def _is_suspect(supervisor: Supervisor, found: Design, now: Situation) -> bool:
    """Tell whether a design is so much worse than the one that works that its data are to blame.

    A load that gets into the fit can pass for a mode that the inputs hardly reach, which calls
    for a huge gain, or for an inverse response, which calls for none.
    """
    risk = found.verdict.risk
    riskier = risk > max(USABLE, RISKIER * supervisor.risk) and not now.lost
    collapsed = found.lag > SLOWER * now.lag and found.weight > supervisor.weight + np.log(
        SLOWER**2
    )
    return supervisor.closed and now.lag > 0 and risk > TRUSTED and bool(riskier or collapsed)


def _responds_promptly(model: Model) -> bool:
    """Tell whether a step of some input is seen to move some sensor within a few samples."""
    inputs = slice(-len(model.theta))
    effect = (model.theta[:, :PROMPT, inputs].cumsum(axis=1) ** 2).cumsum(axis=1)
    error = (model.spread[:, :, :PROMPT, inputs].cumsum(axis=2) ** 2).cumsum(axis=2)
    return bool((effect > EVIDENT**2 * error.sum(axis=1)).any())


def needs_holding(supervisor: Supervisor) -> bool:
    """Tell whether the plant is unstable, and has neither a trusted gain nor a given one."""
    return (
        supervisor.growth > 1 and not supervisor.tracking and supervisor.loop != LoopState.INHERITED
    )


def may_hold(supervisor: Supervisor, held: Design) -> bool:
    """Tell whether a holding design may be applied to a plant that is getting away."""
    accepted = TOLERATED * max(1.0, (supervisor.growth - 1) / STEEP)
    return held.verdict.risk < accepted and held.verdict.peak < PLAUSIBLE_PEAK
