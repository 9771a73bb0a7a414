"""Turn a user's log or model into the first data. Changes nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..sensor import is_usable
from ..settings import Settings, Sizes
from . import authority, estimator, moments, record, view
from .estimator import Estimate
from .learn import LATEST, SOONEST
from .view import View

ANGLES = np.pi * (np.arange(256) + 0.5) / 256  # radians a sample, at which a model is asked
WORTH = 200.0  # samples that its answers count for
BLUR = 0.03  # the noise that it is taken to have, over the open loop's fields


class Learned(NamedTuple):
    """What a log has taught."""

    view: View
    estimate: Estimate


def nothing(sizes: Sizes) -> Learned:
    """Return zeros of the right shapes."""
    return Learned(view.fresh(sizes), estimator.fresh(sizes))


def start(law: Settings, surveyed: View) -> Learned:
    """Return the view and the data to begin with. A log has its own view, and a model has none."""
    found = law.start.logged or Learned(surveyed, estimator.fresh(law.sizes))
    if law.start.model is not None:
        rows = _experiment(law, found.view, law.start.model.response)
        found = found._replace(estimate=estimator.with_rows(found.estimate, rows, WORTH, 1.0))
    estimate = estimator.refitted(law.sizes, found.estimate, found.view.fields)
    return Learned(found.view, estimate._replace(miss=0.0))


def _experiment(law: Settings, seen: View, response: Array) -> Array:
    """Return the rows of a sinusoid at each frequency, and of the model's steady answer to it.

    Those obey its difference equation even if it is unstable. Each is as large as the probe may
    be, unless the answer would then be larger than the open loop's fields.
    """
    sizes, depth = law.sizes, estimator.depth(law.sizes)
    answers = (view.projection(law, seen) @ response * seen.half).swapaxes(1, 2)
    signals = np.dstack(
        [np.broadcast_to(np.eye(sizes.m), (len(ANGLES), sizes.m, sizes.m)), answers]
    )
    signals /= np.hypot(1 / authority.largest_probe(law), np.linalg.norm(answers, axis=2))[
        ..., None
    ]
    width = signals.shape[2]
    delays = np.exp(-1j * np.outer(ANGLES, np.arange(1, depth // width + 2)))
    past = (delays[:, None, :, None] * signals[:, :, None, :]).reshape(len(ANGLES) * sizes.m, -1)
    rows = np.zeros((len(past), 1 + depth + sizes.fields), complex)
    rows[:, 1 : 1 + depth] = past[:, :depth]
    rows[:, 1 + depth :][:, : seen.fields] = signals[..., sizes.m :].reshape(len(past), -1)
    rows *= np.sqrt(WORTH / len(ANGLES)) / BLUR
    noisy = np.r_[False, np.arange(depth) % width >= sizes.m, np.arange(sizes.fields) < seen.fields]
    noise = np.sqrt(WORTH / seen.fields) * np.eye(len(noisy))[noisy]
    return np.vstack([rows.real, rows.imag, noise])


def from_log(law: Settings, runs: Sequence[Array]) -> Learned | None:
    """Learn from runs of rows [u; y] as the law would have; or return None if nothing moves."""
    sizes, seen, sketch = law.sizes, moments.fresh(law.sizes.n), view.empty_sketch(law.sizes)
    for y in (row[sizes.m :] for run in runs for row in run if is_usable(row)):
        sketch = view.sketched(law, sketch, moments.news(seen, y), seen.samples)
        seen = moments.taken_in(seen, y)
    if not law.criteria.suppress @ seen.squares > 0:
        return None
    found, estimate, taken, due = view.chosen(law, seen, sketch), estimator.fresh(sizes), 0, 0
    lags = estimator.lags(sizes, found.fields)
    for run in runs:
        past, whole = np.zeros(estimator.depth(sizes)), 0
        for row in run:
            if not (whole := whole + 1 if is_usable(row) else 0):
                continue
            z = view.fields_of(law, found, row[sizes.m :])
            if whole > lags:
                estimate = estimator.missed(estimate, z - estimator.predict(estimate, past))
                rows = estimator.weighted_row(past, z, estimate.miss)
                estimate = estimator.with_rows(estimate, rows, 1.0, law.learning.forgetting)
                if (taken := taken + 1) >= due:
                    estimate = estimator.refitted(sizes, estimate, found.fields)
                    due = taken + (SOONEST if taken < WORTH else LATEST)
            past = record.with_input(record.with_fields(past, found, z), found, row[: sizes.m])
    return Learned(found, estimator.refitted(sizes, estimate, found.fields))
