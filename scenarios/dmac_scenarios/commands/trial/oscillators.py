"""Families of random plants that oscillate and have no set point, as maps over one sample.

Each is in units of its own: it rests at zero, it swings by about 1 if left alone, and an input of
about 1 is the least that can quieten it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from .families import Rng, between

Array = np.ndarray
ALMOST_ONE = 1 - 1e-5  # the size of a tone's eigenvalue, since a Riccati equation needs some decay


@dataclass(frozen=True)
class Plant:
    """x⁺ = A x + B u + G w + bend(x) and y = C x, where w is white noise of unit variance.

    `bend` has neither value nor slope at zero, so A is the true linearisation.
    """

    A: Array
    B: Array
    C: Array
    G: Array
    start: Array  # a state from which it finds its attractor
    bend: Callable[[Array], Array] | None = None
    informing: int = 0  # the last so many sensors are not to be suppressed

    def step(self, x: Array, u: Array, w: Array) -> Array:
        """Return the next state."""
        linear = self.A @ x + self.B @ u + self.G @ w
        return linear if self.bend is None else linear + self.bend(x)

    def delayed(self, samples: int) -> Plant:
        """Return the plant with its single input late by so many samples."""
        if not samples:
            return self
        n, bend, idle = len(self.A), self.bend, np.zeros(samples)
        A = block_diag(self.A, np.eye(samples, k=1))
        A[:n, n] = self.B[:, 0]
        return replace(
            self,
            A=A,
            B=np.eye(n + samples)[:, -1:],
            C=np.pad(self.C, ((0, 0), (0, samples))),
            G=np.pad(self.G, ((0, samples), (0, 0))),
            start=np.append(self.start, idle),
            bend=None if bend is None else lambda x: np.concatenate((bend(x[:n]), idle)),
        )


def _turns(values: Array) -> Array:
    """Return the real matrix that multiplies each pair of states, as a complex number, by one."""
    return block_diag(*([[z.real, -z.imag], [z.imag, z.real]] for z in values))


def _phased(rng: Rng, sizes: Array) -> Array:
    """Return a pair of numbers for each size, at a random angle."""
    return (sizes * np.exp(2j * np.pi * rng.random(len(sizes)))).view(float)


def _pitches(rng: Rng, count: int, least: float, most: float) -> Array:
    """Return rising angles per sample, at least 25 % apart, for periods between the two."""
    while True:
        angles = np.sort([2 * np.pi / between(rng, least, most) for _ in range(count)])
        if np.all(angles[1:] > 1.25 * angles[:-1]):
            return angles


def _self_excited(rng: Rng, growing: int, decaying: int, sensors: int) -> Plant:
    """Return modes with z⁺ = λ z / √(1 + (|λ|² - 1) |z|²) if they grow, and z⁺ = λ z if not.

    The growing ones come first. Each gains 5 to 60 % in a cycle, up to a size of 1.
    """
    count = growing + decaying
    angles = rng.permutation(_pitches(rng, count, 5, 40))
    growth = np.log1p([between(rng, 0.05, 0.6) for _ in range(growing)]) / (2 * np.pi)
    rates = angles * np.append(growth, [-between(rng, 0.03, 0.3) for _ in range(decaying)])
    values, needs = np.exp(rates + 1j * angles), rates[:growing]
    excess = np.maximum(np.abs(values) ** 2 - 1, 0)

    def bend(x: Array) -> Array:
        z = np.ascontiguousarray(x).view(complex)
        return (values * z * ((1 + excess * np.abs(z) ** 2) ** -0.5 - 1)).view(float)

    reach = np.append(growing * needs, needs.max() * rng.uniform(0.3, 2, decaying))
    return Plant(
        A=_turns(values),
        B=_phased(rng, reach)[:, None],
        C=np.array([_phased(rng, rng.uniform(0.4, 1, count)) for _ in range(sensors)]),
        G=between(rng, 1e-3, 3e-2) * np.sqrt(needs.min()) * np.eye(2 * count),
        start=_phased(rng, np.ones(count)),
        bend=bend,
    )


def oscillator(rng: Rng) -> Plant:
    """Return one self-excited mode beside a damped one, with an input up to 10 samples late."""
    return _self_excited(rng, 1, 1, 1).delayed(int(rng.integers(1, 11)))


def two_modes(rng: Rng) -> Plant:
    """Return two self-excited modes that share an actuator, and one or two sensors."""
    return _self_excited(rng, 2, 0, int(rng.integers(1, 3))).delayed(int(rng.integers(4)))


def chatter(rng: Rng) -> Plant:
    """Return a tool that cuts the wavy surface which it left one revolution ago.

    The force follows the chip's thickness, up to a bound. The cut is 1.2 to 2 times as wide as the
    widest stable one.
    """
    angle, damping = 2 * np.pi / between(rng, 6, 14), between(rng, 0.02, 0.06)
    revolution = int(rng.integers(15, 50))
    n = 2 + revolution  # the tool's position and speed, then the surface from new to old
    idle = block_diag(_turns(np.exp([angle * (1j - damping)])), np.eye(revolution, k=-1))
    idle[2, 0] = 1.0
    push, chip = -angle * np.eye(n)[1], np.eye(n)[-1] - np.eye(n)[0]
    width = damping
    while np.abs(np.linalg.eigvals(idle + width * np.outer(push, chip))).max() < 1:
        width *= 1.1
    excess = rng.uniform(0.2, 1)
    cut = (1 + excess) * width * push
    return Plant(
        A=idle + np.outer(cut, chip),
        B=excess * width * push[:, None],
        C=np.eye(1, n),
        G=between(rng, 3e-3, 3e-2) * cut[:, None],
        start=np.eye(n)[0],
        bend=lambda x: cut * (np.tanh(chip @ x) - chip @ x),
    ).delayed(int(rng.integers(3)))


def duct(rng: Rng) -> Plant:
    """Return one to three tones, and a loudspeaker heard 2 to 12 samples later, with echoes."""
    count, trip = int(rng.integers(1, 4)), int(rng.integers(3, 13))
    angles, sizes = _pitches(rng, count, 5, 50), rng.uniform(0.3, 1, count)
    echoes = np.eye(trip, k=-1)
    echoes[0, 0] = cone = rng.uniform(0, 0.6)
    echoes[0, -1] = (1 - cone) * rng.uniform(-0.7, 0.7)
    heard = np.abs([np.linalg.inv(np.exp(1j * a) * np.eye(trip) - echoes)[0, 0] for a in angles])
    n = trip + 2 * count
    return Plant(
        A=block_diag(echoes, _turns(ALMOST_ONE * np.exp(1j * angles))),
        B=np.sum(sizes / heard) * np.eye(n, 1),
        C=np.append(np.eye(1, trip), _phased(rng, sizes))[None],
        G=block_diag(between(rng, 1e-3, 2e-2) * np.eye(trip, 1), 3e-4 * np.eye(2 * count)),
        start=np.append(np.zeros(trip), _phased(rng, np.ones(count))),
    ).delayed(int(rng.integers(1, 12)))


def structure(rng: Rng) -> Plant:
    """Return three to five modes with 0.2 to 2 % damping under a random force, in one speed."""
    count = int(rng.integers(3, 6))
    angles, damping = _pitches(rng, count, 4, 80), between(rng, 0.002, 0.02)
    shaken, pushed, sensed = (
        np.kron(rng.uniform(0.4, 1, count) * rng.choice([-1, 1], count), [0, 1]) for _ in range(3)
    )
    if rng.random() < 0.5:
        sensed = pushed  # the sensor sits on the actuator
    A = _turns(np.exp(angles * (1j - damping)))
    force = (sensed @ solve_discrete_lyapunov(A, np.outer(shaken, shaken)) @ sensed) ** -0.5
    B, G = 0.5 * force * pushed[:, None], force * shaken[:, None]
    return Plant(A, B, sensed[None], G, np.zeros(2 * count)).delayed(int(rng.integers(3)))


def amplifier(rng: Rng) -> Plant:
    """Return a stream of cells that carries, spreads and magnifies the waves at its inlet.

    The last cell is to be suppressed. A sensor upstream of the actuator only informs.
    """
    cells, moving = int(rng.integers(12, 25)), rng.uniform(0.7, 1)
    gain = between(rng, 3, 30) ** (1 / cells)
    inlet = _turns(rng.uniform(0.7, 0.95) * np.exp(1j * _pitches(rng, 1, 8, 40)))
    A = block_diag(inlet, (1 - moving) * np.eye(cells) + gain * moving * np.eye(cells, k=-1))
    A[2, 0], at = moving, np.eye(2 + cells)
    upstream = 2 + int(rng.integers(3))
    actuator = upstream + int(rng.integers(4, cells - 5))
    spread = np.sqrt(np.diag(solve_discrete_lyapunov(A, np.outer(at[0], at[0]))))
    return Plant(
        A=A,
        B=1.5 * spread[actuator] / spread[-1] * at[:, [actuator]],
        C=at[[-1, upstream]],
        G=np.c_[at[0], 0.02 * spread[actuator] * at[actuator]] / spread[-1],
        start=np.zeros(2 + cells),
        informing=1,
    ).delayed(int(rng.integers(3)))


def camera(rng: Rng) -> Plant:
    """Return one or two self-excited waves and two damped ones, seen by 20 to 100 pixels."""
    plant = _self_excited(rng, int(rng.integers(1, 3)), 2, 1)
    places, waves = np.linspace(0, 1, rng.integers(20, 101))[:, None], len(plant.A) // 2
    centres, widths = rng.uniform(0.3, 0.7, waves), rng.uniform(0.15, 0.4, waves)
    phases = 2 * np.pi * rng.uniform(1, 5, waves) * places
    shapes = np.exp(1j * phases - ((places - centres) / widths) ** 2)
    return replace(plant, C=shapes.view(float)).delayed(int(rng.integers(5)))
