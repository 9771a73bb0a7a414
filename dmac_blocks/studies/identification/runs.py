"""Divide episodes into runs that can be simulated, each with a fitted and a held-out part."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ...logs.episodes import HELD, LONG_GAP, from_rest
from ...numerics.kernels import Array

SHORTEST = 5  # samples in a run worth having
_RESTART_ROWS = 30  # that it takes to find the plant's state again after a hole
_RESTARTS = 10  # in an episode; with more holes than this, inputs are held across them
_MIRRORED = -0.9  # correlation of an input with its own past, at which one passes for the other
_MOST_ROWS = 20_000  # in a regression; a longer log is thinned, after filtering


class Run(NamedTuple):
    """A stretch of one output, over which the inputs are known."""

    u: Array  # time first, with holes filled by the value before
    y: Array  # NaN at holes
    split: int  # the samples before this are fitted, and the rest are held out
    start: int  # its place in all the data
    before: Array  # the inputs before its first sample
    opens: bool  # it is the start of an episode
    rests: bool  # and the log shows, or the user says, that the plant was then at rest
    stride: int = 1
    skip: int = 0  # first samples that answer to unknown inputs, and so are not fitted

    def fitted(self) -> Array:
        """Return the samples that enter a regression."""
        known = np.flatnonzero(np.isfinite(self.y[self.skip : self.split]))
        return self.skip + known[:: self.stride]

    def moves(self) -> Array:
        """Return, for each fitted sample and input, whether it is away from its last value."""
        u = np.vstack([self.before, self.u[: self.split]])
        return np.asarray(np.abs(u - u[-1]) > HELD * np.ptp(u, axis=0))


def divide(
    episodes: list[Array], inputs: int, holdout: float, initial_input: Any
) -> list[list[Run]]:
    """Return the runs of each output."""
    outputs: list[list[Run]] = [[] for _ in range(episodes[0].shape[1] - inputs)]
    stride, offset = -(-round(sum(map(len, episodes)) * (1 - holdout)) // _MOST_ROWS) or 1, 0
    for episode in episodes:
        for count, (start, split, end) in enumerate(_stretches(episode[:, :inputs], holdout)):
            u = _held(episode[start:end, :inputs])
            for j, runs in enumerate(outputs):
                y = episode[start:end, inputs + j]
                given = initial_input if count == 0 else None
                padded = from_rest(np.column_stack([u, y]), inputs, 1, given)
                rests = count == 0 and len(padded) > len(u)
                before = padded[0, :inputs]
                run = Run(u, y, split - start, offset + start, before, count == 0, rests, stride)
                runs.append(run)
        offset += len(episode) + 1
    usable = [all(len(run.fitted()) >= 2 for run in same) for same in zip(*outputs, strict=True)]
    return [[run for run, use in zip(runs, usable, strict=True) if use] for runs in outputs]


def _stretches(u: Array, holdout: float) -> Iterator[tuple[int, int, int]]:
    """Yield the start, split and end of each run.

    A long gap parts two experiments, each with its own held-out end. A short hole across which
    an input changes starts a new run only in the fitted part, where its state can be estimated.
    """
    known = np.flatnonzero(np.isfinite(u).all(axis=1))
    for rows in np.split(known, np.flatnonzero(np.diff(known) > LONG_GAP) + 1):
        if len(rows) < SHORTEST:
            continue
        start, end = int(rows[0]), int(rows[-1]) + 1
        split = start + round((end - start) * (1 - holdout))
        holes = np.flatnonzero(np.diff(rows) > 1)
        holes = holes[np.any(u[rows[holes]] != u[rows[holes + 1]], axis=1)]
        cuts = [start]
        for at in rows[holes + 1] if len(holes) <= _RESTARTS else ():
            if cuts[-1] + _RESTART_ROWS <= at <= split - _RESTART_ROWS:
                cuts.append(int(at))
        yield from ((a, min(b, split), b) for a, b in pairwise([*cuts, end]))


def _held(u: Array) -> Array:
    last_known = np.where(np.isfinite(u), np.arange(len(u))[:, None], 0)
    return np.take_along_axis(u, np.maximum.accumulate(last_known), axis=0)


def spans(runs: list[Run]) -> Array:
    """Return the range of each input over the fitted data."""
    return np.ptp(np.vstack([part for r in runs for part in (r.before, r.u[: r.split])]), axis=0)


def tests_the_input(runs: list[Run]) -> bool:
    """Tell whether an input moves in the held-out data."""
    moved = [run.u[max(run.split - 1, 0) :].std(axis=0) for run in runs]
    return bool(np.any(np.array(moved) > HELD * spans(runs)))


def goes_and_returns(runs: list[Run]) -> bool:
    """Tell whether each input crosses the middle of its range at least twice in the fitted data."""
    parts = [np.vstack([run.before, run.u[: run.split]]) for run in runs]
    middle = np.vstack(parts).min(axis=0) + spans(runs) / 2
    crossings = np.sum([np.diff(part > middle, axis=0).sum(axis=0) for part in parts], axis=0)
    return bool(np.all(crossings >= 2))


def half_period(runs: list[Run], column: int) -> float:
    """Return the samples after which an input is its own mirror image, or infinity if never."""
    products, energies = np.zeros((2, max(run.split for run in runs)))
    for run in runs:
        u = run.u[: run.split, column]
        moved = np.abs(u - run.before[column]) > HELD * np.ptp(u)
        u = u[np.argmax(moved) :] - (u.min() + u.max()) / 2
        lags = len(u) // 2  # a whole period must be seen
        products[:lags] += signal.correlate(u, u)[len(u) - 1 :][:lags]
        energies[:lags] += np.mean(u**2) * (len(u) - np.arange(lags))
    mirrored = np.flatnonzero(products < _MIRRORED * energies)
    if not len(mirrored):
        return np.inf
    first = mirrored[mirrored < 2 * mirrored[0]]
    return float(first[np.argmin(products[first] / energies[first])])


def watched(runs: list[Run]) -> int:
    """Return the most fitted samples that follow the first move of an input in any one run."""
    moved = [np.abs(run.u[: run.split] - run.before) > HELD * spans(runs) for run in runs]
    return max(len(rows) - int(np.argmax(rows.any(axis=1))) for rows in moved)
