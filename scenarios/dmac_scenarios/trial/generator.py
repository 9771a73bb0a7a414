"""Seeded random plants, kept only if the known-model LQR passes on them.

The families are drawn with a sample time of 1, and then given arbitrary units.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy.linalg import block_diag

from .case import Case
from .reference import BRISK, gentlest_brisk_step, known_model_lqr

Rng = np.random.Generator


class Draw(NamedTuple):
    """The first `tracked` outputs are tracked. Noise and spread are shares of a step's motion."""

    A: Any
    B: Any
    C: Any
    tracked: int
    delays: Any
    noise: float
    spread: float


def _between(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def process(rng: Rng) -> Draw:
    """One to three lags, perhaps with a resonance, a zero, an integrator and dead time."""
    s, lag = ct.tf("s"), _between(rng, 4, 60)
    plant = 1 / (lag * s + 1)
    for _ in range(rng.integers(3)):
        plant /= lag * _between(rng, 0.05, 1) * s + 1
    if rng.random() < 0.35:
        w = _between(rng, 0.06, 0.8)
        plant /= (s / w) ** 2 + 2 * _between(rng, 0.03, 0.5) * s / w + 1
    if len(plant.poles()) > 1 and rng.random() < 0.35:
        plant *= lag * rng.uniform(-1, 1) * s + 1
    if rng.random() < 0.15:
        plant /= 3 * lag * s
    model = ct.tf2ss(plant, method="scipy")
    delay, noise = rng.uniform(0, 15) * (rng.random() < 0.6), _between(rng, 1e-3, 0.02)
    return Draw(model.A, model.B, model.C, 1, [delay], noise * (rng.random() < 0.85), 0.0)


def coupled_process(rng: Rng) -> Draw:
    """Two or three inputs and outputs, with a lag on each path and dead time on each input."""
    m = int(rng.integers(2, 4))
    gains = np.eye(m) + 0.6 * rng.standard_normal((m, m))
    lags = _between(rng, 6, 40) * np.exp(rng.uniform(-0.8, 0.8, m * m))
    B = np.tile(np.eye(m), (m, 1)) * (gains.ravel() / lags)[:, None]
    C = np.kron(np.eye(m), np.ones(m))
    return Draw(np.diag(-1 / lags), B, C, m, rng.uniform(0, 6, m), _between(rng, 1e-3, 0.01), 0.0)


def vehicle(rng: Rng) -> Draw:
    """Four to ten coupled states, up to four inputs and up to two unstable modes."""
    n, unstable = int(rng.integers(4, 11)), int(rng.integers(3))
    m = int(rng.integers(1, min(4, n // 2) + 1))
    modes: list[Any] = []
    while (left := n - sum(map(len, modes))) > 0:
        grows = len(modes) < unstable
        if left > 1 and rng.random() < 0.5:
            w = _between(rng, 0.02, 0.5)
            rate = _between(rng, 0.002, 0.04) if grows else -w * _between(rng, 0.03, 1)
            modes.append([[rate, w], [-w, rate]])
        else:
            modes.append([[_between(rng, 0.002, 0.08) if grows else -_between(rng, 0.003, 1)]])
    basis = rng.permutation(np.eye(n) + 0.5 * rng.standard_normal((n, n)))
    A = basis @ block_diag(*modes) @ np.linalg.inv(basis)
    B = 0.05 * rng.standard_normal((n, m)) * (rng.random((n, m)) < 0.7)
    sensors = n if rng.random() < 0.6 else int(rng.integers(m, n + 1))
    noise = _between(rng, 3e-4, 5e-3) * (rng.random() < 0.6)
    return Draw(A, B, np.eye(sensors, n), m, np.zeros(m), noise, 0.05)


def unstable_rig(rng: Rng) -> Draw:
    """A pendulum, levitator, cart and pole, or runaway, growing by up to 22 % a sample."""
    g, kind = _between(rng, 0.04, 0.2), int(rng.integers(4))
    coil, length = g * _between(rng, 2, 8), _between(rng, 0.3, 3)
    rigs: list[tuple[Any, Any]] = [
        ([[0, 1], [g * g, -g * rng.uniform(0, 0.3)]], [0, g * g]),
        ([[0, 1, 0], [g * g, 0, g * g], [0, 0, -coil]], [0, 0, coil]),
        (
            [[0, 0, 1, 0], [0, 0, 0, 1], [0, -0.2 * g * g, 0, 0], [0, g * g, 0, 0]],
            [0, 0, g * g, -g * g * length],
        ),
        ([[g / 2]], [g]),
    ]
    A, B = rigs[kind]
    sensors = len(A) if rng.random() < 0.6 else 1 + (kind == 2)
    noise, delay = _between(rng, 3e-4, 5e-3) * (rng.random() < 0.7), rng.uniform(0, 2) * (kind == 3)
    return Draw(np.array(A), np.c_[B], np.eye(sensors, len(A)), 1, [delay], noise, 0.08)


FAMILIES = (process, process, coupled_process, vehicle, vehicle, unstable_rig)


def family(seed: int) -> str:
    """Return the name of the family that a seed draws from."""
    return FAMILIES[seed % len(FAMILIES)].__name__.replace("_", " ")


def _as_case(draw: Draw, rng: Rng) -> Case:
    (n, m), dt = draw.B.shape, _between(rng, 1e-3, 10)
    outputs, inputs = (10 ** rng.uniform(-3, 3, size) for size in (len(draw.C), m))
    B = draw.B / inputs * rng.choice([-1, 1], m)
    plant = ct.ss(draw.A / dt, B / dt, outputs[:, None] * draw.C, 0, states=n)
    plant.delays = dt * np.asarray(draw.delays)
    step = outputs[: draw.tracked] * rng.uniform(0.5, 1, draw.tracked)
    return Case(
        plant=plant,
        dt=dt,
        measurements=plant.output_labels,
        tracked=plant.output_labels[: draw.tracked],
        controls=plant.input_labels,
        limits=(-inputs, inputs),
        step=step * rng.choice([-1, 1], draw.tracked),
    )


def random_case(seed: int) -> Case:
    """Draw plants of the seed's family until the known-model LQR passes on one.

    The input limits are 1.5 to 12 times what a brisk LQR needs for the step.
    """
    rng = np.random.default_rng(seed)
    while True:
        draw = FAMILIES[seed % len(FAMILIES)](rng)
        case = _as_case(draw, rng)
        step = gentlest_brisk_step(case, within_limits=False)
        if step is None or step.lag > BRISK:
            continue
        needed = step.inputs / case.half_range
        limit = case.half_range * np.maximum(needed, 0.3 * needed.max()) * _between(rng, 1.5, 12)
        motion = np.abs(case.plant.C) @ step.states
        motion[: draw.tracked] = np.abs(case.step)
        case = dataclasses.replace(
            case,
            limits=(-limit, limit),
            noise=draw.noise * motion,
            spread=draw.spread * step.states,
        )
        try:
            if case.run(known_model_lqr(case), seed).passed:
                return case
        except ValueError:  # no Kalman filter exists
            continue
