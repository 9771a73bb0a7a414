"""The recent signals, with stand-ins for lost samples. Changes `Record`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..sensor import LONG_GAP, SHORT_GAP
from ..settings import RECENT, Settings, Sizes, signal_count


class Record(NamedTuple):
    """What has come in and gone out."""

    age: int  # samples since the first usable one of this episode
    episodes: int  # restarts that kept a model
    gap: int  # unusable samples in a row
    unbroken: int  # samples since the start or the last outage
    resumed: int  # the age at the end of the last gap that was filled in
    lost: int  # samples that were not finite
    wait: int  # samples until the regressor is fit to learn from
    past: Array  # rows [u; d; ξ], newest first
    origin: Array  # the [u; d; ξ] that the model's signals are measured from


def fresh(sizes: Sizes) -> Record:
    """Return an empty record."""
    count = signal_count(sizes)
    return Record(0, 0, 0, 0, 0, 0, 0, np.zeros((sizes.lags + 1 + RECENT, count)), np.zeros(count))


def begun(sizes: Sizes, old: Record, u: Array, xi: Array) -> Record:
    """Begin an episode, as if the plant had been resting at `xi` under `u`."""
    past = old.past.copy()
    past[:, sizes.u], past[:, sizes.xi] = u, xi
    new = old._replace(age=1, unbroken=1, resumed=0, gap=0, past=past)
    if old.episodes > 0:  # the markers are spent, so wait until no lag reaches before the start
        return new._replace(wait=sizes.lags - 1)
    return new._replace(origin=past[0].copy()) if sizes.constant else new


def extended(sizes: Sizes, old: Record, xi: Array | None, applied: Array | None) -> Record:
    """Add a sample, or a copy of the last for None. `applied` corrects the last input."""
    past = np.concatenate((old.past[:1], old.past[:-1]))
    if applied is not None:
        past[:2, sizes.u] = applied
    if xi is not None:
        past[0, sizes.xi] = xi
    return old._replace(age=old.age + 1, unbroken=old.unbroken + 1, past=past)


def amended(old: Record, where: slice, values: Array, ago: int = 0) -> Record:
    """Set some of the signals of one sample."""
    past = old.past.copy()
    past[ago, where] = values
    return old._replace(past=past)


def with_disturbances(sizes: Sizes, old: Record, d: Array, origin: Array) -> Record:
    """Set the whole history of the measured disturbances, and their origin."""
    new = old._replace(past=old.past.copy(), origin=old.origin.copy())
    new.past[:, sizes.d], new.origin[sizes.d] = d, origin
    return new


def count_lost(old: Record) -> Record:
    """Count a sample that is not finite."""
    return old._replace(lost=old.lost + 1)


def bridged(sizes: Sizes, old: Record, predicted: Array | None) -> Record:
    """Stand in for the newest sample: by the model in a short gap, and else by the last."""
    new = old._replace(gap=old.gap + 1)
    if old.age == 0:
        return new
    if predicted is None or new.gap > SHORT_GAP:
        return amended(new, sizes.xi, old.past[1, sizes.xi])
    return amended(new, sizes.xi, predicted)


def reinstated(sizes: Sizes, old: Record, xi: Array) -> Record:
    """Put a sample that was set aside in the place of its stand-in."""
    return amended(old, sizes.xi, xi)._replace(gap=0)


def can_be_filled(record: Record) -> bool:
    """Tell whether there is a gap with a reading before it, and it is no outage."""
    return record.age > 0 and 0 < record.gap <= LONG_GAP


def follows_a_run(record: Record) -> bool:
    """Tell whether more readings than a short gap lacks came before the gap that is now ending."""
    return record.age - record.gap - record.resumed > SHORT_GAP


def filled(law: Settings, old: Record, tracking: bool) -> Record:
    """Close the gap before the newest sample, by a line between the readings on either side.

    Only a law that selects its order learns from such samples. Even that passes over a line that
    it can spare: one that follows a run of readings, or a long one once it is `tracking`.
    """
    xi, span, past = law.sizes.xi, old.gap + 1, old.past.copy()
    past[1:span, xi] = past[0, xi] + np.outer(
        np.arange(1, span) / span, past[span, xi] - past[0, xi]
    )
    if law.learning.select_order:
        wait = span if follows_a_run(old) or (tracking and old.gap > SHORT_GAP) else 0
    else:
        wait = old.gap + law.sizes.lags
    return old._replace(gap=0, resumed=old.age, wait=max(old.wait, wait), past=past)


def interpolation_error(sizes: Sizes, record: Record, count: int) -> Array:
    """Return how far off the `count` samples before the newest may be, which were filled in.

    That is how far the line is from a parabola that bends as the signal does at its start.
    """
    line, before = increments(record, count + 2)[-2:, sizes.xi]
    return np.abs(line - before) * (count + 1) / 8


def with_stand_ins(sizes: Sizes, old: Record, gapped: Record, sensors: Array) -> Record:
    """For the chosen `sensors`, take back the stand-ins that the gap had before it was filled."""
    past, gap = old.past.copy(), (slice(1, gapped.gap + 1), sizes.xi)
    past[gap] = np.where(sensors, gapped.past[gap], past[gap])
    return old._replace(past=past)


def rewound(old: Record, now: Record, ago: int) -> Record:
    """Take the signals as they stood `ago` samples before `now`. The oldest row is repeated."""
    past = np.concatenate((now.past[ago:], now.past[-1:].repeat(ago, axis=0)))
    return old._replace(age=now.age - ago, unbroken=now.unbroken - ago, past=past)


def after_gap(law: Settings, old: Record) -> Record:
    """Close a gap before the newest sample that cannot be filled in."""
    sizes, short = law.sizes, old.gap <= SHORT_GAP
    # Long regressors would take long to be whole again, so they may use old stand-ins.
    wait = max(old.wait, 1 if short and law.learning.select_order else sizes.lags)
    if short:
        return old._replace(gap=0, wait=wait)
    past = old.past.copy()
    past[:, sizes.xi] = past[0, sizes.xi]  # keeps stale samples out of the feedback
    return old._replace(gap=0, wait=wait, unbroken=1, past=past)


def waited(old: Record) -> Record:
    """Count one sample of the wait off."""
    return old._replace(wait=old.wait - 1)


def restarted(old: Record) -> Record:
    """Make the next sample the first of a new episode."""
    return old._replace(age=0, gap=0, unbroken=0, episodes=old.episodes + (old.age > 0))


def discarded(old: Record) -> Record:
    """Make the next episode count as the first."""
    return old._replace(episodes=0, wait=0)


def increments(record: Record, count: int) -> Array:
    """Return the last `count` rows of [Δu; Δd; Δξ], newest first."""
    return record.past[:count] - record.past[1 : count + 1]


def regression_row(sizes: Sizes, record: Record, ago: int = 0) -> Array:
    """Return [φ; ξ] for the sample `ago` samples back, in the column order of `Sizes`."""
    signals = record.past[ago : ago + sizes.lags + 1] - record.origin
    markers, age = np.zeros((sizes.lags, 1)), record.age - ago
    markers[0] = 1.0  # the first lag has the constant in its place
    if 1 < age <= sizes.lags and record.episodes == 0:
        markers[age - 1] = 1.0
    phi = np.concatenate((markers, signals[1:]), axis=1).ravel()[1 - sizes.constant :]
    return np.concatenate((phi, signals[0, sizes.xi]))
