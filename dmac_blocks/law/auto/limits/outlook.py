"""How the inputs and the limited signals respond to the state and a correction. Changes nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings
from ..design.closed_loop import closed_loop, convolution
from ..design.compensator import Compensator

LAGS, SHORTEST, LONGEST = 4.0, 60, 300  # the horizon, in the loop's lags and in samples
CHECKS = 40  # samples of it at which the limits are checked; they thin out with distance
STRETCHES = 7  # over which the correction is constant; they lengthen likewise
_KEPT = 8  # outlooks. Each follows from its key, and is kept only to save working it out again.


@dataclass(frozen=True)
class Outlook:
    """How [u; limited ξ; Δu] move from now. The first axis is each check, and then the rest."""

    rows: Array  # which of ξ are limited
    spans: Array  # samples that each check stands for
    free: Array  # … × signals × z
    pulses: Array  # … × signals × samples × inputs
    stretched: Array  # … × signals × stretches × inputs, for corrections with a sum of squares of 1
    lasting: Array  # … × signals × inputs, for one that never ends; nothing at rest
    rests: bool  # False for a holding gain, which need not settle


_outlooks: dict[bytes, Outlook] = {}


def outlook_for(law: Settings, compensator: Compensator) -> Outlook:
    """Return the outlook under a compensator."""
    feedback = compensator.gain, compensator.predictor, compensator.whitener, compensator.correction
    arrays = *feedback, law.criteria.C, law.guard.allowed
    numbers = np.array([*law.sizes, compensator.lag, law.action.integrator_step])
    key = b"".join(part.tobytes() for part in (numbers, *arrays))
    if (found := _outlooks.get(key)) is None:
        if len(_outlooks) >= _KEPT:
            _outlooks.clear()
        found = _outlooks[key] = _look_ahead(law, compensator)
    return found


def _look_ahead(law: Settings, compensator: Compensator) -> Outlook:
    m, loop, rests = law.sizes.m, closed_loop(law, compensator), compensator.lag > 0
    horizon = int(np.clip(LAGS * compensator.lag + law.sizes.preview, SHORTEST, LONGEST))
    rows = np.flatnonzero(np.isfinite(law.guard.allowed).any(axis=0))
    watched, steps = np.r_[:m, m + rows], np.arange(CHECKS)
    checks = steps + ((horizon - CHECKS) * (steps / steps[-1]) ** 2.5).astype(int)
    free, pulse = (
        np.concatenate([np.cumsum(part[:, watched], axis=0), part[:, :m]], axis=1)
        for part in loop.responses(horizon)
    )
    free, pulses = _with_rest(free[checks]), _with_rest(convolution(pulse, horizon, checks))
    lasting = pulses.sum(axis=2)
    if rests:
        totals = loop.totals()
        free[-1, :-m], pulses[-1, :-m] = totals[0][watched], totals[1][watched, None]
    edges, samples = np.round(np.geomspace(1, horizon, STRETCHES)), np.arange(horizon)
    basis = np.eye(STRETCHES)[np.searchsorted(edges, samples, side="right")]
    stretched = np.einsum("kihj,hb->kibj", pulses, basis / np.sqrt(basis.sum(axis=0)))
    spans = np.diff(checks, prepend=-1, append=2 * horizon)
    return Outlook(rows, spans, free, pulses, stretched, lasting, rests)


def _with_rest(checked: Array) -> Array:
    return np.concatenate([checked, np.zeros_like(checked[:1])])
