"""One plant with its task, and how a run on it is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike, NDArray

import dmac_blocks as db


class Outcome(NamedTuple):
    """Outputs are measured in steps from rest."""

    passed: bool = False
    peak: float = np.inf  # largest output
    lag: float = np.inf  # sum of |error| over the second half: samples to follow one step
    first: float = np.inf  # and over the first half, which holds the first step


@dataclass(frozen=True, kw_only=True)
class Case:
    """The command is a step above rest, half a step for the third quarter, then a step again."""

    plant: Any
    dt: float
    measurements: Sequence[str]
    tracked: Sequence[str]
    controls: Sequence[str]
    limits: tuple[ArrayLike, ArrayLike]
    step: ArrayLike
    samples: int = 1200
    state: ArrayLike = 0.0  # at rest
    input: ArrayLike = 0.0  # at rest
    spread: Any = 0.0  # of the initial state about rest
    noise: ArrayLike = 0.0  # standard deviation of each sensor
    peak: float = 5.0  # allowed, in steps
    upright: str = ""  # an angle that must stay within a quarter turn

    @property
    def ports(self) -> dict[str, Any]:
        """All that an untuned controller is told, besides the input at rest."""
        signals = {key: getattr(self, key) for key in ("measurements", "tracked", "controls")}
        return {"dt": self.dt, "input_limits": self.limits, **signals}

    @property
    def half_range(self) -> NDArray[Any]:
        return np.full(len(self.controls), np.subtract(self.limits[1], self.limits[0]) / 2)

    @property
    def rest(self) -> NDArray[Any]:
        """The plant's outputs at rest."""
        state, plant = np.full(self.plant.nstates, self.state, dtype=float), self.plant
        return np.ravel(plant.output(0.0, state, np.zeros(plant.ninputs)))

    @property
    def level(self) -> NDArray[Any]:
        """The command at each sample, in steps."""
        n, k = self.samples, np.arange(self.samples)
        return np.where((k >= n // 2) & (k < 3 * n // 4), 0.5, 1.0)

    def rows(self, names: Sequence[str]) -> list[int]:
        """Return where these signals stand among the plant's outputs."""
        return [self.plant.output_labels.index(name) for name in names]

    def untuned(self, seed: int, solver: str, **knobs: Any) -> db.DMAC:
        """Return `auto_dmac` for this case."""
        return db.auto_dmac(
            seed=seed, solver=solver, initial_input=self.input, **self.ports, **knobs
        )

    def run(self, controller: Any, seed: int, wild: bool = False) -> Outcome:
        """Run once. If `wild`, one sample soon after the second command is 1,000 steps off.

        The run passes if the output stays within `peak`, and the RMS error is at most 5 % of the
        step over the twentieth of the run before each change of command and before the end.
        """
        n, plant, level, tracked = self.samples, self.plant, self.level, self.rows(self.tracked)
        if (y := self.outputs(controller, seed, wild)) is None:
            return Outcome()
        moved = ((y[tracked].T - self.rest[tracked]) / self.step).T
        error, peak = np.abs(moved - level).max(axis=0), float(np.abs(moved).max())
        worst = max(np.mean(error[end - n // 20 : end] ** 2) for end in (n // 2, 3 * n // 4, n))
        passed = bool(worst**0.5 <= 0.05 and peak <= self.peak)
        if self.upright:
            passed &= bool(np.abs(y[plant.output_labels.index(self.upright)]).max() < np.pi / 2)
        return Outcome(passed, peak, float(error[n // 2 :].sum()), float(error[: n // 2].sum()))

    def outputs(self, controller: Any, seed: int, wild: bool = False) -> NDArray[Any] | None:
        """Return the loop's outputs over one run, or None if it diverges."""
        tracked, size = self.rows(self.tracked), self.plant.nstates
        commands = self.rest[tracked, None] + np.outer(np.full(len(tracked), self.step), self.level)
        start = self.state + self.spread * np.random.default_rng(seed).standard_normal(size)
        task = self.dt * np.arange(self.samples), commands, [start, 0]
        try:
            sensors = self._sensors(seed, wild)
            return db.simulate(self.plant, controller, *task, states=False, sensors=sensors).y
        except db.DivergenceError:
            return None

    def _sensors(self, seed: int, wild: bool) -> dict[str, Any]:
        levels = np.full(len(self.measurements), self.noise)
        sensors = {
            name: [db.noise(std, seed=100 * seed + i)] if std else []
            for i, (name, std) in enumerate(zip(self.measurements, levels, strict=True))
        }
        if wild:
            when, size = self.dt * (0.55 * self.samples - 0.25), 1000 * np.ravel(self.step)[0]

            def spike(t: float, x: Any, y: Any, params: Any) -> Any:
                return y + size * (when <= t < when + self.dt)

            sensors[self.measurements[0]].append(
                ct.nlsys(None, spike, inputs=1, outputs=1, dt=None)
            )
        return {name: blocks for name, blocks in sensors.items() if blocks}
