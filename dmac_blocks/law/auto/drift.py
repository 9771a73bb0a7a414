"""Let spare inputs drift back towards the initial input. Changes nothing.

With more inputs than tracked outputs, some mixes of the inputs leave those outputs where they
are. The feedback has no reason to undo such a mix, so a heater and a cooler could work against each
other for good. The drift adds to Δu a small part of the way, along those mixes and within the
limits, to the input that is nearest the initial one. Distances are in half ranges.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from ...numerics.kernels import Array
from ...numerics.quadratic import least_violation
from ...numerics.threads import OneThread
from ..settings import Settings
from .design.closed_loop import closed_loop
from .design.compensator import Compensator
from .limits.governor import FIRM, HARD

LEISURE = 20.0  # the drift's time constant in lags of the loop, which can then make up for errors
# A mix is spare if the feedback leaves this share of a step in it. It leaves all of one that is,
# and none of one that moves a tracked output or fills an untracked store.
KEPT = 0.5


@dataclass(frozen=True)
class _Loop:
    """A compensator under its settings, which equals another if the numbers that matter do."""

    key: bytes
    law: Settings = field(compare=False)
    compensator: Compensator = field(compare=False)


def drift(law: Settings, c: Compensator, u: Array, xi: Array, spread: Array) -> Array:
    """Return the addition to Δu after the input `u`.

    It takes no sensor of `xi` nearer to an output limit than its `spread`, which leaves that much
    room for the feedback.
    """
    action, m, half = law.action, law.sizes.m, 0.5 * (law.action.upper - law.action.lower)
    settings = np.array([*law.sizes, action.integrator_step]), half, law.criteria.C
    arrays = *settings, c.gain, c.predictor, c.whitener, c.correction
    pushes, moves = _spare_mixes(_Loop(b"".join(a.tobytes() for a in arrays), law, c))
    if not pushes.size:
        return np.zeros(m)
    units = np.append(half, np.maximum(spread, 1e-100))
    allowed = law.guard.allowed + np.array([spread, -spread])
    limits = np.hstack([[action.lower, action.upper], allowed])
    lower, upper = (limits - np.append(u, xi)) / units
    room, effect = np.array([np.minimum(lower, 0), np.maximum(upper, 0)]), moves / units[:, None]
    way = effect[:m].T @ ((action.initial_input - u) / half)
    way += least_violation(effect, room - effect @ way, np.repeat([HARD, FIRM], [m, len(xi)]))[0]
    return pushes @ way / (LEISURE * c.lag)


@functools.lru_cache(maxsize=8)
def _spare_mixes(loop: _Loop) -> tuple[Array, Array]:
    """Return a column for each spare mix: an addition to Δu, and how far that moves [u; ξ].

    The moves of u are orthonormal, in half ranges. They are found from the closed loop, which
    comes to rest even if the plant integrates or is unstable.
    """
    (n, m), action = loop.law.sizes[:2], loop.law.action
    half = 0.5 * (action.upper - action.lower)
    with OneThread():
        try:
            totals = closed_loop(loop.law, loop.compensator).totals()[1]
            left = totals[:m] * half / half[:, None]
            mixes, shares, _ = np.linalg.svd(left)
            spare = mixes[:, shares > KEPT]
            pushes = half[:, None] * spare @ np.linalg.inv(spare.T @ left @ spare)
        except np.linalg.LinAlgError:
            return np.zeros((m, 0)), np.zeros((m + n, 0))
    return pushes, totals @ pushes
