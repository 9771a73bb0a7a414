"""The families of random plants, drawn with a sample time of 1 and at rest at zero."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy.linalg import block_diag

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
    rates: Callable[[Any, Any], Any] | None = None  # of a nonlinear plant; A and B linearise it


def between(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def process(rng: Rng) -> Draw:
    """One to three lags, perhaps with a resonance, a zero, an integrator and dead time."""
    s, lag = ct.tf("s"), between(rng, 4, 60)
    plant = 1 / (lag * s + 1)
    for _ in range(rng.integers(3)):
        plant /= lag * between(rng, 0.05, 1) * s + 1
    if rng.random() < 0.35:
        w = between(rng, 0.06, 0.8)
        plant /= (s / w) ** 2 + 2 * between(rng, 0.03, 0.5) * s / w + 1
    if len(plant.poles()) > 1 and rng.random() < 0.35:
        plant *= lag * rng.uniform(-1, 1) * s + 1
    if rng.random() < 0.15:
        plant /= 3 * lag * s
    model = ct.tf2ss(plant, method="scipy")
    delay, noise = rng.uniform(0, 15) * (rng.random() < 0.6), between(rng, 1e-3, 0.02)
    noise, spread = noise * (rng.random() < 0.85), 0.1 * (rng.random() < 0.3)
    return Draw(model.A, model.B, model.C, 1, [delay], noise, spread)


def coupled_process(rng: Rng) -> Draw:
    """Two or three inputs and outputs, with a lag on each path and dead time on each input."""
    m = int(rng.integers(2, 4))
    gains = np.eye(m) + 0.6 * rng.standard_normal((m, m))
    lags = between(rng, 6, 40) * np.exp(rng.uniform(-0.8, 0.8, m * m))
    B = np.tile(np.eye(m), (m, 1)) * (gains.ravel() / lags)[:, None]
    C = np.kron(np.eye(m), np.ones(m))
    return Draw(np.diag(-1 / lags), B, C, m, rng.uniform(0, 6, m), between(rng, 1e-3, 0.01), 0.0)


def vehicle(rng: Rng) -> Draw:
    """Four to ten coupled states, up to four inputs and up to two unstable modes."""
    n, unstable = int(rng.integers(4, 11)), int(rng.integers(3))
    m = int(rng.integers(1, min(4, n // 2) + 1))
    modes: list[Any] = []
    while (left := n - sum(map(len, modes))) > 0:
        grows = len(modes) < unstable
        if left > 1 and rng.random() < 0.5:
            w = between(rng, 0.02, 0.5)
            rate = between(rng, 0.002, 0.04) if grows else -w * between(rng, 0.03, 1)
            modes.append([[rate, w], [-w, rate]])
        else:
            modes.append([[between(rng, 0.002, 0.08) if grows else -between(rng, 0.003, 1)]])
    basis = rng.permutation(np.eye(n) + 0.5 * rng.standard_normal((n, n)))
    A = basis @ block_diag(*modes) @ np.linalg.inv(basis)
    B = 0.05 * rng.standard_normal((n, m)) * (rng.random((n, m)) < 0.7)
    sensors = n if rng.random() < 0.6 else int(rng.integers(m, n + 1))
    noise = between(rng, 3e-4, 5e-3) * (rng.random() < 0.6)
    return Draw(A, B, np.eye(sensors, n), m, np.zeros(m), noise, 0.05)


def unstable_rig(rng: Rng) -> Draw:
    """A pendulum, levitator, cart and pole, or runaway, growing by up to 22 % a sample."""
    g, kind = between(rng, 0.04, 0.2), int(rng.integers(4))
    coil, length = g * between(rng, 2, 8), between(rng, 0.3, 3)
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
    noise, delay = between(rng, 3e-4, 5e-3) * (rng.random() < 0.7), rng.uniform(0, 2) * (kind == 3)
    return Draw(np.array(A), np.c_[B], np.eye(sensors, len(A)), 1, [delay], noise, 0.08)


def _nonlinear(rates: Any, C: Any, delays: Any, noise: float, spread: float) -> Draw:
    plant = ct.nlsys(lambda t, x, u, params: rates(x, u), inputs=1, states=C.shape[1])
    model = plant.linearize(0, 0)
    return Draw(model.A, model.B, C, 1, delays, noise, spread, rates)


def curved_process(rng: Rng) -> Draw:
    """A valve that flattens out, and a vessel whose losses change up to threefold over a step."""
    lag, knee, bend = between(rng, 6, 60), between(rng, 2, 10), rng.uniform(-0.6, 1.1)
    sensor = lag * between(rng, 0.05, 0.7)

    def rates(x: Any, u: Any) -> Any:
        flow = knee * np.tanh(u[0] / knee) - np.expm1(bend * x[1]) / bend
        return np.array([(x[1] - x[0]) / sensor, flow / lag])

    delay, sensors = rng.uniform(0, 8) * (rng.random() < 0.6), 1 + (rng.random() < 0.3)
    return _nonlinear(rates, np.eye(sensors, 2), [delay], between(rng, 1e-3, 0.01), 0.1)


def machine(rng: Rng) -> Draw:
    """An arm, a stiffening spring, a ball on a beam or a cart and pole, with true geometry."""
    w, kind, share = between(rng, 0.04, 0.15), int(rng.integers(4)), rng.uniform(0.1, 0.3)
    pose, length = rng.uniform(0, np.pi), between(rng, 0.7, 3)  # the length is in steps

    def arm(x: Any, u: Any) -> Any:
        gravity = np.sin(pose + 0.6 * x[0]) - np.sin(pose)
        return np.array([x[1], w * w * (u[0] - gravity / 0.6) - share * w * x[1]])

    def spring(x: Any, u: Any) -> Any:
        force = u[0] - x[0] - 3 * share * x[0] ** 3
        return np.array([x[1], w * w * force - share * x[1] * (w + abs(x[1]))])

    def ball(x: Any, u: Any) -> Any:
        roll = w * w * length * np.sin(x[2]) + x[0] * (4 * w * (u[0] - x[2])) ** 2 / 10
        return np.array([x[1], roll, 4 * w * (u[0] - x[2])])

    def cart(x: Any, u: Any) -> Any:
        sin, cos = np.sin(x[2]), np.cos(x[2])
        push = w * w * u[0] + share * length * x[3] ** 2 * sin
        turn = (w * w * sin - cos * push / length) / (1 - share * cos * cos)
        return np.array([x[1], push - share * length * turn * cos, x[3], turn])

    rates, states = ((arm, 2), (spring, 2), (ball, 3), (cart, 4))[kind]
    sensors = states if kind == 3 or rng.random() < 0.6 else 1
    return _nonlinear(rates, np.eye(sensors, states), [0.0], between(rng, 1e-3, 0.01), 0.08)
