"""One sample of the paper's law on a real rig: its start, lost samples and manual control.

Changes `Signals`. It also puts the state together from what `paper.py` and `health/` return, and
sets the regulator up when an episode begins or manual control ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.kernels import Array
from . import paper
from .actuator import dither, limited
from .health import watch
from .health.verdict import Circumstances, Condition
from .sensor import SHORT_GAP, is_usable
from .settings import Operator, Settings, Sizes


class Signals(NamedTuple):
    """What has come in and gone out."""

    age: int  # samples since the first usable one of this episode
    episodes: int  # restarts that kept a model
    gap: int  # lost samples in a row
    lost: int  # lost samples in all
    manual: bool  # whether the last control was set by hand
    control: Array  # the last u
    acted: Array  # the input that acted before it
    xi: Array  # the last ξ, or what stood in for it
    error: Array  # its prediction error, ξ - Θ φ
    command: Array  # the last r


class State(NamedTuple):
    """All that the paper's law holds."""

    sample: int
    signals: Signals
    regulator: paper.Regulator
    health: watch.Health


def fresh(sizes: Sizes) -> State:
    """Return the state before the first sample, which is all zeros."""
    (n, m, p), zeros = sizes[:3], np.zeros
    model = zeros(sizes.estimate), zeros((n, n + m))
    return State(
        0,
        Signals(0, 0, 0, 0, False, zeros(m), zeros(m), zeros(n), zeros(n), zeros(p)),
        paper.Regulator(0, 0, *model, zeros((m, n + p)), zeros(p), zeros(m)),
        watch.fresh(sizes),
    )


def step(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> State:
    """Return the state after one sample. It holds the control."""
    old, regulator, last = s.signals, s.regulator, _last_input(law, s.signals, operator)
    if (xi := _lifted(law, sensed)) is None:
        return _lose_sample(law, s, last, operator)
    y, error = sensed[law.action.tracked], old.error
    before = old.xi if old.age > 0 and old.gap <= SHORT_GAP else xi

    if old.age == 0:
        regulator = paper.design(law, _begin(law, regulator, old.episodes, last))
    else:
        phi = np.concatenate((before, last))
        error = xi - regulator.theta @ phi
        if old.gap == 0 and not operator.frozen:  # after a gap, φ holds a stand-in
            regulator = paper.design(law, paper.learn(law, regulator, phi, xi))

    if operator.manual is not None:
        u = limited(law.action, operator.manual, last)
    elif old.manual:
        u = limited(law.action, last, last)
        regulator = _take_over(regulator, xi, u)
    else:
        v = np.zeros(len(last)) if operator.frozen else dither(law.excitation, s.sample)
        refused = (old.control if old.age > 0 else last) - last
        regulator, u = paper.act(law, regulator, xi, reference - y, v, last, refused)

    age, manual = old.age + 1, operator.manual is not None
    changes = (xi - before)[: len(xi) - law.sizes.features]
    goal, judged = reference, y
    if not law.sizes.p:  # the law then brings ξ to zero, so health follows its distance from there
        goal, judged = np.zeros(1), np.array([np.linalg.norm(xi[: len(changes)])])
    health = watch.judge(law, s.health, Circumstances(age, manual), goal, judged, changes, u)
    if health.verdict.condition == Condition.OK and regulator.failures == regulator.designs:
        # With no gain of its own yet, it is not the law that meets the command.
        health = health._replace(verdict=health.verdict._replace(condition=Condition.LEARNING))
    signals = Signals(age, old.episodes, 0, old.lost, manual, u, last, xi, error, reference)
    return State(s.sample + 1, signals, regulator, health)


def _lifted(law: Settings, sensed: Array) -> Array | None:
    """Return ξ, which is the measurements and then their features; or None for a lost sample."""
    if not is_usable(sensed):
        return None
    measured = sensed[: law.sizes.n - law.sizes.features]
    features = law.parts.features(measured)
    return np.concatenate((measured, features)) if is_usable(features) else None


def _last_input(law: Settings, old: Signals, operator: Operator) -> Array:
    """Return the input that acted over the last interval."""
    if old.age == old.episodes == 0:
        return law.action.initial_input
    return old.control if operator.applied is None else operator.applied


def _begin(law: Settings, old: paper.Regulator, episodes: int, rest: Array) -> paper.Regulator:
    """Begin an episode under the input `rest`. The first also starts from Θ₀ and K₀."""
    if episodes > 0:
        return old._replace(bias=rest)
    estimate = law.parts.estimator.start(*old.theta.shape)
    theta = law.parts.estimator.theta(estimate)
    return old._replace(estimate=estimate, theta=theta, K=law.criteria.initial_gain, bias=rest)


def _take_over(old: paper.Regulator, xi: Array, u: Array) -> paper.Regulator:
    """Make the feedback go on from the operator's last input `u`, without a bump."""
    return old._replace(q=np.zeros_like(old.q), bias=u - old.K[:, : len(xi)] @ xi)


def _lose_sample(law: Settings, s: State, last: Array, operator: Operator) -> State:
    """Hold the control, and learn nothing."""
    old, held = s.signals, last
    signals = old._replace(gap=old.gap + 1, lost=old.lost + 1)
    if old.age > 0:
        predicted = s.regulator.theta @ np.concatenate((old.xi, last))
        xi = predicted if signals.gap <= SHORT_GAP else old.xi
        signals, held = signals._replace(age=old.age + 1, acted=last, xi=xi), old.control
    if operator.manual is not None:
        signals, held = signals._replace(manual=True), operator.manual
    signals = signals._replace(control=limited(law.action, held, last))
    return State(s.sample + 1, signals, s.regulator, watch.without_sample(s.health, signals.gap))


def restart(law: Settings, s: State) -> State:
    """Make the next sample the first of a new episode, under the initial input.

    An episode that has hardly begun, as under a button that is held down, starts where it did.
    """
    old = s.signals
    rest = {0: old.control, 1: old.acted}.get(old.age, law.action.initial_input)
    signals = old._replace(age=0, gap=0, manual=False, control=rest, error=np.zeros_like(old.error))
    signals = signals._replace(episodes=old.episodes + (old.age > 0))
    regulator = s.regulator._replace(q=np.zeros_like(s.regulator.q))
    return State(s.sample, signals, regulator, watch.restarted(s.health))


def take_new_limits(law: Settings, s: State) -> State:
    """Adjust the state to the input limits that `law` now has."""
    return s._replace(health=watch.excused(s.health)) if s.signals.age > 0 else s


def control(s: State) -> Array:
    """Return the control that the last sample set."""
    return s.signals.control
