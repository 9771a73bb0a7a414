"""Screen a sample, record it, and bring up to date all that follows the signals.

Changes the record, the screen, the disturbances, the observer, the gauge, the guard and the
commands. It calls `episode.py` at the start of an episode, `catch_up.py` after lost samples, and
`learn.py` for a sample that was set aside and turns out to be real.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...sensor import SHORT_GAP, is_usable
from ...settings import Operator, Settings
from .. import (
    commands,
    disturbances,
    estimator,
    fallback,
    feedback,
    gauge,
    guard,
    nominal,
    observer,
    record,
    screen,
)
from ..state import State
from ..supervisor import Phase
from . import episode
from .catch_up import catch_up, will_fill
from .learn import learn


def sense(law: Settings, s: State, sensed: Array, operator: Operator) -> State:
    """Put the sample at the head of the record, or a stand-in. Then `record.gap` is not zero."""
    sizes = law.sizes
    needed, measured_disturbances = sensed[: len(sensed) - sizes.w], sensed[len(sensed) - sizes.w :]
    xi = needed[: sizes.n] if is_usable(needed) else None
    fills = will_fill(s)
    if xi is not None and s.screen.doubted:
        s = _settle_doubt(law, s, xi, operator.frozen)

    if s.record.age > 0:
        s = s._replace(record=record.extended(sizes, s.record, xi, operator.applied))
    else:
        s = episode.begin(law, s, xi, operator.applied)
    if xi is None:
        s = _bridge(law, s._replace(record=record.count_lost(s.record)))
    elif fills:
        s = _fill(law, s, xi, operator)
    elif (s := _screen(law, s, xi, operator.frozen)).screen.doubted:
        s = _bridge(law, s)
    elif s.record.gap > 0:
        s = s._replace(record=record.after_gap(law, s.record))

    if sizes.w and s.record.age > 0:
        s = _follow_disturbances(law, s, measured_disturbances)
    if xi is not None and law.action.incremental and s.supervisor.closed:
        s = s._replace(observer=observer.observe(sizes, s.observer, s.compensator, s.record))
    return s


def _fill(law: Settings, s: State, xi: Array, operator: Operator) -> State:
    """Fill in the lost samples before `xi`, unless that shows it to be wild."""
    gapped, filled = s.record, record.filled(law, s.record, s.supervisor.tracking)
    s = _screen(law, s._replace(record=filled), xi, operator.frozen)
    if s.screen.doubted:
        return _bridge(law, s._replace(record=gapped))
    if s.record.age == 1:  # the screen has begun the episode again
        return s
    error = record.interpolation_error(law.sizes, s.record, gapped.gap)
    if gapped.gap <= SHORT_GAP and record.follows_a_run(gapped) and s.estimate.order > 0:
        # The gain for an exact model amplifies a line's error, but that model's predictions hold.
        miss = np.abs(xi - _predicted(law, s.estimate, gapped))
        s = s._replace(record=record.with_stand_ins(law.sizes, s.record, gapped, miss < error))
        error = np.fmin(miss, error)
    return catch_up(law, s, gapped.gap, error, operator)


def _screen(law: Settings, s: State, xi: Array, frozen: bool) -> State:
    if not law.learning.reject_outliers:
        return s
    if (examined := screen.examine(law.sizes, s.screen, s.record)) is not s.screen:
        s = s._replace(screen=examined)
    learning = s.supervisor.phase == Phase.PROBING and not frozen
    if learning and screen.ends_a_burst(law.sizes, examined, s.record):
        return episode.begin_again(law, s._replace(screen=screen.forgotten(examined)), xi)
    if examined.opened or examined.doubted or s.record.age < screen.OPENING:
        return s
    opened, wild = screen.judge_opening(law.sizes, examined, s.record)
    s = s._replace(screen=opened)
    return episode.begin_again(law, s, xi) if wild else s


def _settle_doubt(law: Settings, s: State, xi: Array, frozen: bool) -> State:
    """Take the doubted sample back in and learn from it, if it was real and is the last."""
    sizes, doubtful = law.sizes, s.screen.doubtful
    settled, real = screen.settle_doubt(sizes, s.screen, s.record, xi, s.supervisor.tracking)
    if not (real and s.record.gap == 1):
        return s._replace(screen=settled)
    amended = observer.amended(s.observer, doubtful - s.record.past[0, sizes.xi])
    reinstated = record.reinstated(sizes, s.record, doubtful)
    return learn(law, s._replace(screen=settled, observer=amended, record=reinstated), frozen)[0]


def _bridge(law: Settings, s: State) -> State:
    predicted = _predicted(law, s.estimate, s.record) if s.estimate.order > 0 else None
    return s._replace(record=record.bridged(law.sizes, s.record, predicted))


def _predicted(law: Settings, estimate: estimator.Estimate, signals: record.Record) -> Array:
    row = record.regression_row(law.sizes, signals)
    return estimator.predict(estimate, row) + signals.origin[law.sizes.xi]


def _follow_disturbances(law: Settings, s: State, reading: Array) -> State:
    fed_forward = s.compensator.cancellation[0, : law.sizes.w] != 0
    new, *history = disturbances.follow(law.sizes, s.disturbances, s.record, reading, fed_forward)
    return s._replace(
        disturbances=new, record=record.with_disturbances(law.sizes, s.record, *history)
    )


def measure(law: Settings, s: State, y: Array) -> State:
    """Take a usable sample into the gauge and the guard. `y` is its tracked outputs."""
    sizes, old, r = law.sizes, s.gauge, commands.in_force(law.sizes, s.commands)
    if anchors := s.record.age == 1 or s.feedback.manual:
        first = s.record.age == 1 and s.record.episodes == 0
        old = gauge.anchored(gauge.fresh(sizes) if first else old, y)
    lagging, ahead = (
        np.abs(r - s.health.of_outputs("expected")),
        commands.impending(sizes, s.commands),
    )
    noise = law.criteria.on_outputs(fallback.noise(s.fallback, s.estimate))
    new = gauge.measure(law, old, s.supervisor, r, y, lagging, ahead, noise)
    s = s._replace(gauge=gauge.excited(new) if anchors else new)
    if law.guard.limits or law.guard.trips:
        s = s._replace(guard=guard.note_levels(s.guard, s.record.past[0, sizes.xi], s.record.age))
    return s if sizes.preview else s._replace(commands=_to_feed_forward(law, s))


def _to_feed_forward(law: Settings, s: State) -> commands.Commands:
    """Return the commands with only such changes as the outputs still have to make.

    They do not start from a last command that was far out of reach, or past an output limit.
    """
    if s.feedback.manual or not s.supervisor.closed or nominal.drives(law, s.nominal):
        return commands.without_changes(s.commands)
    r, last = s.commands.schedule[:2]
    if all(r == last) or not law.criteria.normalize:
        return s.commands
    below = above = feedback.FARTHEST * s.gauge.move
    if s.governor.active:
        held = s.health.of_outputs("last")
        below, above = np.clip(r - held, 0.0, below), np.clip(held - r, 0.0, above)
    return commands.stepped_from(s.commands, r - below, r + above)
