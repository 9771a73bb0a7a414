"""Where the inputs and the limited signals are heading, and how a correction would move them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings
from ...state import RECENT, State
from .forecast import closed_loop, convolution, present

LAGS, SHORTEST, LONGEST = 4.0, 60, 300  # the horizon, in the loop's lags and in samples
CHECKS = 40  # samples of it at which the limits are checked; they thin out with distance
STRETCHES = 7  # over which the correction is constant; they lengthen likewise
_KEPT = 8  # outlooks. Each follows from the state, and is kept only to save working it out again.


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


def outlook_for(law: Settings, s: State) -> Outlook:
    """Return the outlook under the installed controller."""
    arrays = s.gain, s.predictor, s.whitener, s.correction, law.design.C, law.guard.allowed
    numbers = np.array([*law.sizes, s.lag, law.action.integrator_step])
    key = b"".join(part.tobytes() for part in (numbers, *arrays))
    if (found := _outlooks.get(key)) is None:
        if len(_outlooks) >= _KEPT:
            _outlooks.clear()
        found = _outlooks[key] = _look_ahead(law, s)
    return found


def _look_ahead(law: Settings, s: State) -> Outlook:
    m, loop, rests = law.sizes.m, closed_loop(law, s), s.lag > 0
    horizon = int(np.clip(LAGS * s.lag + law.sizes.preview, SHORTEST, LONGEST))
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


def forecast(law: Settings, s: State, outlook: Outlook) -> Array:
    """Return how far each signal will have moved with no correction, as checks × signals."""
    moves, (checks, signals, horizon, _) = outlook.free @ present(law, s), outlook.pulses.shape
    planned = _planned(law, s, horizon).ravel()
    added = outlook.pulses.reshape(checks * signals, -1)[:-signals, : len(planned)] @ planned
    moves[:-1] += added.reshape(-1, signals)
    return moves


def _planned(law: Settings, s: State, horizon: int) -> Array:
    """Return what will be added to the feedback's increments, as samples × inputs."""
    (_, m, p), w, preview = law.sizes[:3], law.sizes.w, law.sizes.preview
    planned = np.zeros((horizon if preview or w else 1, m))
    planned[0] = s.owed + s.feedforward @ (s.commands[preview] - s.command) * (s.age > 1)
    if preview:
        planned += _ahead(s.anticipation, s.commands, horizon)
        # A coming command reaches the input through the integrator, a sample after its time.
        coming = (s.commands[:preview][::-1] - s.commands[preview]) @ s.gain[:, -p:].T
        in_turn = np.minimum(np.arange(horizon - 2), preview - 1)
        planned[2:] += law.action.integrator_step * coming[in_turn]
    if w:
        planned += _ahead(s.cancellation, s.past[: RECENT + 1, m : m + w], horizon)
    return planned


def _ahead(weights: Array, values: Array, horizon: int) -> Array:
    """Return a feedforward's output over the horizon, from the values so far, newest first."""
    changes = np.vstack([values[:-1] - values[1:], np.zeros((horizon, values.shape[1]))])
    shifted = changes[np.arange(len(values) - 1) - np.arange(horizon)[:, None]]
    return shifted.reshape(horizon, -1) @ weights.T
