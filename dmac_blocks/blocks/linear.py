"""The learned loop as linear systems, and its margins."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..law.auto.design.install import model_of
from ..law.settings import Settings, signal_count
from ..law.state import State
from ..numerics.gains import augment
from ..numerics.kernels import Array

_ANGLES = np.geomspace(1e-5, np.pi, 800)  # radians a sample


class Margins(NamedTuple):
    """The margins of the learned model under the controller in use, at the plant's inputs.

    With several inputs, `gain`, `phase` and `delay` are the worst over the loops, each opened with
    the others closed. All are NaN while there is no gain. In a `History` each is an array.

    Attributes
    ----------
    peak : float
        The peak over frequency of the sensitivity function; infinite if the loop is unstable.
    gain : float
        The factor on the gain, nearest to 1, that makes the loop unstable. It is below 1 where
        too little gain is the nearer danger, as it can be on an unstable plant.
    phase : float
        In degrees.
    delay : float
        The extra dead time that makes the loop unstable, in the unit of `dt`.
    """

    peak: Any = np.nan
    gain: Any = np.nan
    phase: Any = np.nan
    delay: Any = np.nan


Matrices = tuple[Array, Array, Array, Array]


def plant(law: Settings, s: State) -> Matrices:
    """Return the model's A, B, C, D, for the inputs [u; d]."""
    n, m, p = law.sizes[:3]
    theta = model_of(law, s).reshape(n, -1)
    A, B = augment(theta, m + law.sizes.w, law.design.C)
    return A[:-p, :-p], B[:-p], np.eye(n, len(A) - p), np.zeros((n, B.shape[1]))


def realize(law: Settings, s: State, outputs: Array, feeds: bool = True) -> Matrices:
    """Return the controller's A, B, C, D, for the inputs [r; sensed; d] with y = `outputs` sensed.

    Its state is [uₖ₋₁; dₖ₋₁; ξₖ₋₁; uₖ₋₂; …], the observer's summed innovations, and q. If it
    `feeds` forward, the past references and disturbances that this takes follow.
    """
    (n, _, p), w, count = law.sizes[:3], law.sizes.w, signal_count(law.sizes)
    memory = _blocks(s.predictor, count) if s.correction.any() else 0
    older = count * max(_blocks(s.gain[:, w + n : -p], count), memory)
    lines = [
        feeds * max(s.anticipation.shape[1] - p, 0),
        w * max(_blocks(s.cancellation, w) - 1, 0) * feeds,
    ]
    ends = np.cumsum([older, n * memory, p, *lines, p, outputs.shape[1], w])
    size = ends[4]
    # Each signal is held as its row of coefficients on [state; r; sensed; d].
    past, summed, q, earlier_r, earlier_d, r, sensed, d = np.split(np.eye(ends[-1]), ends[:-1])
    regressor = np.vstack([d, sensed[:n], past])[: s.gain.shape[1] - p]
    u = s.gain[:, : len(regressor)] @ regressor + s.gain[:, -p:] @ q + s.feedforward @ r
    commands, disturbances = np.vstack([r, earlier_r]), np.vstack([d, earlier_d])
    if feeds:
        u += s.cancellation[:, : len(disturbances)] @ disturbances
    if len(earlier_r):
        u, r = u + s.anticipation @ commands, commands[law.sizes.preview * p :][:p]
    if memory:
        expected = s.predictor[:, :older] @ past + s.whitener[:, : n * memory] @ summed
        summed = np.vstack([sensed[:n] - expected, summed[:-n]])
        u += s.correction[:, : n * memory] @ summed
    q = q + law.action.integrator_step * (r - outputs @ sensed)
    past = np.vstack([u, d, sensed[:n], past])[:older]
    following = np.vstack([past, summed, q, commands[: lines[0]], disturbances[: lines[1]]])
    return following[:, :size], following[:, size:], u[:, :size], u[:, size:]


def _blocks(gain: Array, width: int) -> int:
    """Return how many blocks of `width` columns it takes to hold all that is not zero."""
    used = np.flatnonzero(gain.any(axis=0))
    return int(used[-1] // width + 1) if len(used) else 0


def open_loop(law: Settings, s: State, dt: float) -> ct.StateSpace:
    """Return L, for negative feedback, opened at the model's controls."""
    n, m, p = law.sizes[:3]
    A, B, C, D = realize(law, s, law.design.C, feeds=False)
    model = ct.ss(*plant(law, s), dt)[:, :m]
    return ct.ss(A, B[:, p : p + n], -C, -D[:, p : p + n], dt) * model


def margins(loop: ct.StateSpace) -> Margins:
    """Return the margins of the open loop `loop`."""
    if np.abs(np.linalg.eigvals(loop.A - loop.B @ loop.C)).max() >= 1:
        return Margins(np.inf, 1.0, 0.0, 0.0)
    frequencies = _ANGLES / loop.dt
    response = np.moveaxis(loop(np.exp(1j * _ANGLES), squeeze=False), 2, 0)
    sensitivity = np.linalg.inv(np.eye(loop.ninputs) + response)
    gains, phases, delays = [np.inf], [np.inf], [np.inf]
    for single in 1 / np.einsum("fii->if", sensitivity) - 1:
        found = ct.stability_margins(ct.frd(single, frequencies, smooth=True), returnall=True)
        gains += list(found[0])
        if single[-1].real < 0:  # python-control misses a crossing at the Nyquist frequency
            gains.append(-1 / single[-1].real)
        phases += list(np.abs(found[1]))
        delays += list(np.radians(found[1] % 360) / found[4])
    peak = np.linalg.svd(sensitivity, compute_uv=False).max()
    nearest = min(gains, key=lambda gain: abs(np.log(gain)))
    return Margins(*map(float, (peak, nearest, min(phases), min(delays))))
