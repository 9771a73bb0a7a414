"""The shape of the error that a model leaves in an incident. Changes nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import detrend

from ...numerics.kernels import Array
from ..settings import RECENT
from .design.rivals import FITS, Review
from .evidence import MILD
from .monitor import ELEVATED, TOLERANCE

LOOK_BACK = 8  # samples, beyond the order, by which a change may precede the first surprise
QUIET = 6  # samples with constant residuals that show a surprise to have passed


class Residue(NamedTuple):
    """A load outlasts a move, and an error of the model does not."""

    variance: Array
    passed: bool  # whether the newest residuals are as usual
    gone: bool  # and for long enough, since a wave only pauses at its crests
    over: bool  # whether no more samples can be held back
    curved: bool  # whether it is more than a straight ramp, which is a load
    mild: bool  # whether mere curvature of the plant could cause it


def residue(review: Review, held: int, floor: Array, motion: Array, excited: bool) -> Residue:
    """Describe the last `held` residuals, beside their usual variance `floor`.

    `motion` is the mean square of each sensor's change, and `excited` says that a move caused it.
    """
    residuals, usual = review.residuals[:, -held:], floor + TOLERANCE**2 * motion
    variance, lately = residuals.var(axis=1), residuals[:, -max(held // 3, QUIET) :].var(axis=1)
    passed = bool(review.fits or np.mean(lately / usual) < FITS)
    over = held >= (RECENT - LOOK_BACK if excited else RECENT // 2)
    return Residue(
        variance=variance,
        passed=passed,
        gone=held >= RECENT // 2 and (passed or (over and all(lately < MILD**2 * variance))),
        over=over,
        curved=any(detrend(residuals).var(axis=1) > FITS * floor),
        mild=all(variance < MILD**2 * motion + ELEVATED * usual),
    )
