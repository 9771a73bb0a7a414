"""The plants of `dmac trial --frozen`. Inputs lie within ±1, and a step of the command is 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import dmac_blocks as db

from .processes import Array, Process, processes


class Plant(NamedTuple):
    """xₖ₊₁ = A xₖ + B uₖ and ξ = C x. The first `tracked` sensors follow the command."""

    name: str
    A: Array
    B: Array
    C: Array
    tracked: int

    def untuned(self, seed: int, solver: str) -> db.DMAC:
        """Return `auto_dmac` for this plant."""
        sensors = [f"y{i}" for i in range(len(self.C))]
        return db.auto_dmac(
            dt=1.0,
            measurements=sensors,
            tracked=sensors[: self.tracked],
            controls=[f"u{i}" for i in range(self.B.shape[1])],
            input_limits=(-1, 1),
            seed=seed,
            solver=solver,
        )


class Layout(NamedTuple):
    """A kind of plant with several signals."""

    inputs: int
    tracked: int
    untracked: int = 0
    unstable: bool = False


LAYOUTS = {
    "2 by 2": Layout(2, 2),
    "2 inputs for 1 output": Layout(2, 1),
    "2 untracked sensors": Layout(1, 1, untracked=2),
    "3 by 3": Layout(3, 3),
    "unstable 2 by 2": Layout(2, 2, unstable=True),
}
GROWTH = 1.01  # of the unstable mode, in a sample


def from_process(process: Process) -> Plant:
    """Return a process of the batch, in observer form."""
    b, a = process.numerator[1:], process.denominator[1:]
    size = max(len(a), len(b))
    A, B = np.eye(size, k=1), np.zeros((size, 1))
    A[: len(a), 0], B[: len(b), 0] = -a, b
    return Plant(process.family, A, B, np.eye(1, size), 1)


def single_loops(count: int) -> list[Plant]:
    """Return so many processes, spread evenly over the batch."""
    batch = processes()
    return [from_process(batch[len(batch) * (2 * i + 1) // (2 * count)]) for i in range(count)]


def with_several_signals(seed: int) -> Plant:
    """Draw a plant: lagging actuators feed coupled stores, which lagging sensors read.

    The seeds take the `LAYOUTS` in turn. Untracked sensors read the stores and the actuators.
    """
    name = list(LAYOUTS)[seed % len(LAYOUTS)]
    (m, p, untracked, unstable), rng = LAYOUTS[name], np.random.default_rng([seed, 31])
    actuators, stores, sensors = slice(m), slice(m, m + p), slice(m + p, None)
    times = np.concatenate((rng.uniform(1, 4, m), rng.uniform(15, 40, p), rng.uniform(1, 4, p)))
    rates = -np.expm1(-1 / times)
    coupling = np.eye(p, m) + (1 - np.eye(p, m)) * rng.uniform(0.15, 0.4, (p, m))
    gains = rng.uniform(4, 6, (p, 1)) * coupling * rng.choice([-1, 1], (p, m))
    A = np.diag(1 - rates)
    A[stores, actuators], A[sensors, stores] = rates[stores, None] * gains, np.diag(rates[sensors])
    if unstable:
        A[m, m] = GROWTH
    states = np.eye(len(A))
    C = np.concatenate((states[sensors], states[: m + p][::-1][:untracked]))
    return Plant(name, A, states[:, actuators] * rates[actuators], C, p)
