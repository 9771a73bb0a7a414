"""A short test move, for when the signals cannot tell a load from a false model. Changes `Nudge`.

Each input steps back and forth by a fixed code, which no load is likely to copy. The steps are
added after the feedback has been clipped, so they also take an input off its limit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings, Sizes
from .design.closed_loop import closed_loop, convolution
from .design.compensator import Compensator
from .monitor import REVIEWED

CODE = np.array([1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0])  # its shifts are as unlike as they can be
CHIP = 5  # samples for which each level is held; the rest of a test waits for the response
SHARE = 0.25  # of the error, by which a test is meant to move the outputs


class Nudge(NamedTuple):
    """The test that is under way, and the wait for another."""

    left: int  # samples
    tries: int  # tests and searches, since the loop was last well
    wait: int  # samples until the next may begin
    error: float  # of the outputs at the last try, in moves
    unanswered: bool  # whether the last test found an input that does nothing
    step: Array  # of each input

    @property
    def is_over(self) -> bool:
        """Whether this sample is a test's last."""
        return self.left == 1


def fresh(sizes: Sizes) -> Nudge:
    """Return the state before any test."""
    return Nudge(0, 0, 0, 0.0, False, np.zeros(sizes.m))


def begun(law: Settings, old: Nudge, design: Compensator, error: Array, u: Array) -> Nudge:
    """Begin a test from the input `u`, towards the middle of its range.

    It is sized on the `design`'s own model, in which an input at a limit gets no feedback.
    """
    action, free = law.action, ((law.action.lower < u) & (u < law.action.upper))[:, None]
    acting = design._replace(gain=design.gain * free, correction=design.correction * free)
    pulse = closed_loop(law, acting).responses(REVIEWED)[1][:, law.sizes.m :].cumsum(axis=0)
    most = 0.5 * law.excitation.probe * (action.upper - action.lower)
    steps = np.copysign(most, action.lower + action.upper - 2 * u)
    changes = np.diff([steps * _levels(k, len(u)) for k in range(REVIEWED)], axis=0, prepend=0.0)
    effects = np.einsum("pn,knjm,jm->kpm", law.criteria.C, convolution(pulse, REVIEWED), changes)
    effects /= SHARE * error[:, None]
    shares = 1 / np.maximum(np.abs(effects).max(axis=(0, 1)), 1.0)  # each input's alone
    shares /= max(np.abs(effects @ shares).max(), 1.0)
    return old._replace(left=REVIEWED, step=np.nan_to_num(steps * shares))


def tried(old: Nudge, error: float) -> Nudge:
    """Count a try. Each doubles the wait, so that a hopeless loop is mostly left in peace."""
    tries = old.tries + 1
    return old._replace(tries=tries, wait=REVIEWED * 2 ** min(tries, 32), error=error)


def concluded(old: Nudge, confirmed: bool, unanswered: bool) -> Nudge:
    """Note what a test found. A model that it `confirmed` is left alone for longer."""
    return old._replace(wait=old.wait * (8 if confirmed else 1), unanswered=unanswered)


def deferred(old: Nudge) -> Nudge:
    """Give a rival time to show what it can do."""
    return old._replace(wait=REVIEWED + 1)


def hastened(old: Nudge) -> Nudge:
    """End a long wait, since matters have got much worse."""
    return old._replace(wait=min(old.wait, REVIEWED))


def passed(old: Nudge, well: bool) -> Nudge:
    """Count a sample off. While the loop is `well` the wait soon ends, and with it the tries."""
    wait = max(old.wait - 1 - well * (old.wait // (2 * REVIEWED)), 0)
    tries = 0 if well and wait == 0 else old.tries
    return Nudge(
        max(old.left - 1, 0), tries, wait, old.error, old.unanswered and not well, old.step
    )


def ended(old: Nudge) -> Nudge:
    """Break a test off."""
    return old._replace(left=0)


def signal(nudge: Nudge) -> Array:
    """Return what a test adds to the inputs now."""
    return nudge.step * _levels(REVIEWED - nudge.left, len(nudge.step))


def _levels(sample: int, inputs: int) -> Array:
    """Each input has its own shift of the code."""
    chip = sample // CHIP
    return CODE.take(chip + np.arange(inputs), mode="wrap") * (chip < len(CODE))
