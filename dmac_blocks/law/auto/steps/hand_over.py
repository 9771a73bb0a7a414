"""Decide whether DMAC or the nominal controller drives the plant.

The nominal controller drives through each search for a model, unless it cannot hold the plant.

Changes the nominal controller's state, the standing of the gain and the feedback's backlog.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ....numerics.threads import OneThread
from ...settings import RECENT, Incumbent, Settings
from .. import estimator, gauge, nominal, supervisor
from ..state import State
from ..supervisor import LoopState
from . import switch
from .retry import WILD_SWING

ASTRAY = 0.5  # moves outside their path, from which the outputs may be getting away
ONE_WAY = 4.0  # a swing that is this many times the one before is a move, not ringing


def hand_over(law: Settings, s: State, y: Array, was_tracking: bool, designed: bool) -> State:
    """Act on this sample's phase, and on its model if one was `designed` for."""
    if (controller := law.start.nominal) is None or s.feedback.manual:
        return s
    with OneThread():
        if s.nominal.relieved:
            return _hand_back(law, controller, s) if was_tracking else s
        if s.supervisor.tracking:
            return s._replace(nominal=nominal.relieved(s.nominal))
        if not (designed and _is_losing(law, controller, s, y)):
            return s
    if s.supervisor.loop == LoopState.INHERITED:  # it has had its chance, so the gate opens wider
        return s._replace(supervisor=supervisor.with_loop(s.supervisor, LoopState.DESIGNED))
    if not s.compensator.gain.any():
        return s
    return switch.end_swing(law, s)._replace(nominal=nominal.relieved(s.nominal))


def _is_losing(law: Settings, controller: Incumbent, s: State, y: Array) -> bool:
    """A load can upset a sound loop, and a poor model can slander it, so both must agree."""
    upset = gauge.stray(s.gauge, y) > ASTRAY or _swings_wider(law, s)
    return upset and s.supervisor.growth > 0 and not _holds(law, controller, s)


def _swings_wider(law: Settings, s: State) -> bool:
    """Tell whether an input is in a wild swing, and has come further than in any before."""
    ranges = law.action.upper - law.action.lower
    for u, whole in zip(s.record.past[1 : RECENT + 1, law.sizes.u].T, ranges, strict=True):
        turn = np.argmax(np.abs(u - u[0]))
        swing, before = abs(u[turn] - u[0]), np.abs(u[turn:] - u[turn]).max()
        if swing > WILD_SWING * whole and np.ptp(u) <= swing < ONE_WAY * before:
            return True
    return False


def _hand_back(law: Settings, controller: Incumbent, s: State) -> State:
    """It goes on from rest at the signals' recent mean, about which a lost loop swings."""
    if s.supervisor.tracking or not _holds(law, controller, s):
        return s
    return s._replace(nominal=nominal.resumed(law, controller, s.sample, _mean(s)))


def _holds(law: Settings, controller: Incumbent, s: State) -> bool:
    theta = estimator.theta(law.sizes, s.estimate)
    return nominal.stabilises(law, controller, s.sample, _mean(s), theta)


def _mean(s: State) -> Array:
    return s.record.past[: s.record.unbroken].mean(axis=0)
