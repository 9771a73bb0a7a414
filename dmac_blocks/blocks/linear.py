"""The learned loop as linear systems, and its margins."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..law.auto.design.compensator import Compensator
from ..law.settings import Settings, signal_count
from ..numerics.arx import Matrices, plant
from ..numerics.kernels import Array

_ANGLES = np.geomspace(1e-5, np.pi, 800)  # radians a sample


class Margins(NamedTuple):
    """The margins of the learned model under the controller in use, at the plant's inputs.

    With several inputs, `gain`, `phase` and `delay` are the worst over the loops, each opened with
    the others closed. All are NaN while there is no gain. In a `History` each is an array,
    as in `history.margins.phase[k]`.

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

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> ctrl.history(resp)[-1].margins.phase > 30
    True
    """

    peak: Any = np.nan
    gain: Any = np.nan
    phase: Any = np.nan
    delay: Any = np.nan


class MarginSeries(Margins):
    """The margins over a run. An index could mean a sample or one of the four, so it is refused."""

    __slots__ = ()

    def __repr__(self) -> str:
        last = ", ".join(f"{name} {values[-1]:.3g}" for name, values in self._asdict().items())
        return f"<Margins at {len(self.peak)} samples; at the end {last}>"

    def __getitem__(self, index: Any) -> Any:
        raise TypeError(
            "the margins of a run take no index. Use history[k].margins for those of sample k, or "
            "history.margins.peak, .gain, .phase or .delay for one of them at every sample"
        )


def realize(law: Settings, c: Compensator, outputs: Array, feeds: bool = True) -> Matrices:
    """Return the controller's A, B, C, D, for the inputs [r; sensed; d] with y = `outputs` sensed.

    Its state is [uₖ₋₁; dₖ₋₁; ξₖ₋₁; uₖ₋₂; …], the observer's summed innovations, and q. If it
    `feeds` forward, the past references and disturbances that this takes follow.
    """
    (n, _, p), w, count = law.sizes[:3], law.sizes.w, signal_count(law.sizes)
    memory = _blocks(c.predictor, count) if c.correction.any() else 0
    older = count * max(_blocks(c.gain[:, w + n : c.gain.shape[1] - p], count), memory)
    lines = [
        p * max(_blocks(c.anticipation, p) - 1, law.sizes.preview) * feeds,
        w * max(_blocks(c.cancellation, w) - 1, 0) * feeds,
    ]
    ends = np.cumsum([older, n * memory, p, *lines, p, outputs.shape[1], w])
    size = ends[4]
    # Each signal is held as its row of coefficients on [state; r; sensed; d].
    past, summed, q, earlier_r, earlier_d, r, sensed, d = np.split(np.eye(ends[-1]), ends[:-1])
    regressor = np.vstack([d, sensed[:n], past])[: c.gain.shape[1] - p]
    u = c.gain[:, : len(regressor)] @ regressor + c.gain[:, c.gain.shape[1] - p :] @ q
    commands, disturbances = np.vstack([r, earlier_r]), np.vstack([d, earlier_d])
    if feeds:
        u += c.cancellation[:, : len(disturbances)] @ disturbances
        u += c.anticipation[:, : len(commands)] @ commands[: c.anticipation.shape[1]]
        r = commands[law.sizes.preview * p :][:p]
    if memory:
        expected = c.predictor[:, :older] @ past + c.whitener[:, : n * memory] @ summed
        summed = np.vstack([sensed[:n] - expected, summed[:-n]])
        u += c.correction[:, : n * memory] @ summed
    q = q + law.action.integrator_step * (r - outputs @ sensed)
    past = np.vstack([u, d, sensed[:n], past])[:older]
    following = np.vstack([past, summed, q, commands[: lines[0]], disturbances[: lines[1]]])
    return following[:, :size], following[:, size:], u[:, :size], u[:, size:]


def _blocks(gain: Array, width: int) -> int:
    """Return how many blocks of `width` columns it takes to hold all that is not zero."""
    used = np.flatnonzero(gain.any(axis=0))
    return int(used[-1] // width + 1) if len(used) else 0


def open_loop(law: Settings, theta: Array, compensator: Compensator, dt: float) -> ct.StateSpace:
    """Return L, for negative feedback, opened at the model's controls."""
    n, m, p = law.sizes[:3]
    A, B, C, D = realize(law, compensator, law.criteria.C, feeds=False)
    return ct.ss(A, B[:, p : p + n], -C, -D[:, p : p + n], dt) * ct.ss(*plant(theta), dt)[:, :m]


@dataclass(frozen=True)
class _Loop:
    """The arguments of `open_loop`, which are equal if the numbers in them are."""

    key: tuple[Any, ...]
    arguments: tuple[Any, ...] = field(compare=False)


def learned_margins(law: Settings, theta: Array, c: Compensator, dt: float) -> Margins:
    """Return the margins of `open_loop`. Those of the last few designs are remembered."""
    arrays = theta, c.gain, c.correction, c.predictor, c.whitener, law.criteria.C
    key = law.sizes, dt, law.action.integrator_step, *(array.tobytes() for array in arrays)
    return _remembered_margins(_Loop(key, (law, theta, c, dt)))


@functools.lru_cache(maxsize=32)
def _remembered_margins(loop: _Loop) -> Margins:
    return margins(open_loop(*loop.arguments))


def margins(loop: ct.StateSpace, radius: float = 1.0) -> Margins:
    """Return the margins of the open `loop`; none if, once closed, it has a pole at `radius`."""
    if np.abs(np.linalg.eigvals(loop.A - loop.B @ loop.C)).max() >= radius:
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
