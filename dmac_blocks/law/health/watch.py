"""Watch the outputs, the sensors and the inputs, and reach a verdict. Changes `Health`."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Action, Settings, Sizes
from .output import Output, follow, starting_at
from .verdict import BRIEF, Circumstances, Condition, Verdict, is_answered, reach_verdict, worst

RACING = 4.0  # times its usual pace at which any sensor is running away
UNLIMITED = 1e300  # a wider range of input is none at all
_UNJUDGED = Verdict(Condition.LEARNING, 0, 0.0, 0, 0, 0.0, 0)


class Health(NamedTuple):
    """The verdict, and what it is reached from."""

    verdict: Verdict
    outputs: tuple[Output, ...]
    lowest: Array  # each input's least value since the outputs last answered
    highest: Array
    pace: Array  # each sensor's usual largest change in one sample
    changes: Array  # each sensor's last change

    def of_outputs(self, field: str) -> Array:
        """Return one field of `Output` for all of them."""
        return np.array([getattr(output, field) for output in self.outputs])


def fresh(sizes: Sizes) -> Health:
    """Return the health before the first sample."""
    inputs, sensors = np.zeros(sizes.m), np.zeros(sizes.n - sizes.features)
    return Health(
        _UNJUDGED, (starting_at(0.0),) * max(sizes.p, 1), inputs, inputs, sensors, sensors
    )


def judge(
    law: Settings,
    old: Health,
    now: Circumstances,
    r: Array,
    y: Array,
    changes: Array,
    u: Array,
    ahead: Array | None = None,
) -> Health:
    """Take in the commands, the tracked outputs, each sensor's change, and the control.

    `ahead` is how far each command is known to be about to move.
    """
    verdict, outputs, lowest, highest, pace, before = old
    if now.age == 1:
        verdict, pace = verdict._replace(approach=1), np.zeros_like(pace)
        outputs = tuple(map(starting_at, y.tolist()))
    coming = [0.0] * len(y) if ahead is None else ahead.tolist()
    each = zip(
        outputs, r.tolist(), y.tolist(), coming, law.criteria.output_scale.tolist(), strict=True
    )
    followed = [follow(o, now, rj, yj, aj, sj, verdict.still) for o, rj, yj, aj, sj in each]
    outputs, shown = zip(*followed, strict=True)
    errors = functools.reduce(worst, shown)

    # A sensor, tracked or not, is racing if it moves far faster than commands have ever made it.
    # A far faster change sets the pace only if it carries the last on, unlike an error code.
    speed, settled = np.abs(changes), errors.steady and verdict.approach == 0 and now.tracking
    racing = settled and any((speed > RACING * pace) & (pace > 0))
    if not (settled and pace.all()):
        onward = np.minimum(speed, RACING * np.sign(changes) * before)
        onward = np.where(speed <= RACING * pace, speed, onward)
        pace = np.where(settled & (pace > 0), pace, np.maximum(pace, onward))

    answered = is_answered(verdict, now, errors)
    lowest, highest = (u, u) if answered else (np.minimum(lowest, u), np.maximum(highest, u))
    effort, shift = (0.0, 0.0) if answered else _effort(law.action, lowest, highest, u)
    at_limit = any(u <= law.action.lower) or any(u >= law.action.upper)
    verdict = reach_verdict(verdict, now, errors, racing, at_limit, effort, shift)
    return Health(verdict, outputs, lowest, highest, pace, changes)


def _effort(action: Action, lowest: Array, highest: Array, u: Array) -> tuple[float, float]:
    """Return the widest swing of an input, and the most by which one is nearer one end of its own.

    Each is over the input's range, or with no limits over its own size.
    """
    span = action.upper - action.lower
    span = np.where(span < UNLIMITED, span, np.abs(lowest) + np.abs(highest) + 1e-100)
    return float(max((highest - lowest) / span)), float(max(abs(2.0 * u - lowest - highest) / span))


def without_sample(old: Health, gap: int) -> Health:
    """Return the health after `gap` lost samples in a row."""
    return _with(old, condition=Condition.LOST_CONTROL, disputed=0) if gap > BRIEF else old


def tripped(old: Health) -> Health:
    """Return the health after a trip."""
    return _with(old, condition=Condition.TRIPPED)


def restarted(old: Health) -> Health:
    """Clear the counts, for a new episode."""
    return old._replace(verdict=_UNJUDGED._replace(approach=old.verdict.approach))


def excused(old: Health) -> Health:
    """Count what old input limits forbade as a new move, and not as a miss."""
    outputs = tuple(output._replace(expected=output.last) for output in old.outputs)
    return _with(old, missed=0.0)._replace(outputs=outputs)


def _with(old: Health, **changes: Any) -> Health:
    return old._replace(verdict=old.verdict._replace(**changes))
