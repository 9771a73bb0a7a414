"""The learned loop as linear systems, and its margins."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..law.settings import Settings
from ..law.state import State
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


def realize(law: Settings, s: State, outputs: Array) -> tuple[Array, Array, Array, Array]:
    """Return the controller's A, B, C, D, for the inputs [r; sensed] with y = `outputs` @ sensed.

    Its state is [uₖ₋₁; ξₖ₋₁; uₖ₋₂; …], then the observer's summed innovations, then q.
    """
    n, m, p = law.sizes[:3]
    memory = _blocks(s.predictor, n + m) if s.correction.any() else 0
    older = (n + m) * max(_blocks(s.gain[:, n:-p], n + m), memory)
    size = older + n * memory + p
    # Each signal is held as its row of coefficients on [state; r; sensed].
    past, summed, q, r, sensed = np.split(
        np.eye(size + p + outputs.shape[1]), [older, size - p, size, size + p]
    )
    regressor = np.vstack([sensed[:n], past])[: s.gain.shape[1] - p]
    u = s.gain[:, : len(regressor)] @ regressor + s.gain[:, -p:] @ q + s.feedforward @ r
    if memory:
        expected = s.predictor[:, :older] @ past + s.whitener[:, : n * memory] @ summed
        summed = np.vstack([sensed[:n] - expected, summed[:-n]])
        u += s.correction[:, : n * memory] @ summed
    q = q + law.action.integrator_step * (r - outputs @ sensed)
    following = np.vstack([np.vstack([u, sensed[:n], past])[:older], summed, q])
    return following[:, :size], following[:, size:], u[:, :size], u[:, size:]


def _blocks(gain: Array, width: int) -> int:
    """Return how many blocks of `width` columns it takes to hold all that is not zero."""
    used = np.flatnonzero(gain.any(axis=0))
    return int(used[-1] // width + 1) if len(used) else 0


def open_loop(law: Settings, s: State, model: ct.StateSpace) -> ct.StateSpace:
    """Return L, for negative feedback, opened at the inputs of `model`."""
    p = law.sizes.p
    A, B, C, D = realize(law, s, law.design.C)
    return ct.ss(A, B[:, p:], -C, -D[:, p:], model.dt) * model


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
