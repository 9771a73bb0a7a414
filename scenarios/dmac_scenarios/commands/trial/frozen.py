"""`dmac trial --frozen`: what adapting costs on a plant that has not changed.

A controller learns its plant, and is copied. One copy is frozen, and both then meet the same load
or passing fault, with the same noise. Nothing is new, so adapting should change nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...output import table
from .batch import LOAD, SETTLED, SPAN
from .pid import NOISE
from .processes import Array
from .unchanging import Plant, single_loops, with_several_signals
from .upsets import FAULTS, LOADS, Distortion, Fault, Load
from .workers import in_parallel

WORSE = 1.5  # times the frozen copy's error, beyond which a run is harmed or scarred
LOADED, BRIEF, LONG = 500, 15, 150  # samples of a load, and of a fault
HIGH, LOW = 1.0, 0.5  # the commands


class Recovery(NamedTuple):
    """How the adapting copy follows the last command after a fault."""

    lost: bool  # it ends off the command, and the frozen copy does not
    scarred: bool  # it is lost, or its summed error is over WORSE times the frozen copy's


class Rig:
    """A runtime on a plant."""

    def __init__(self, plant: Plant, runtime: Any, seed: int, noise: float) -> None:
        self.plant, self.runtime, self.seed, self.noise = plant, runtime, seed, noise
        self.x, self.rng = np.zeros(len(plant.A)), np.random.default_rng([seed, 32])

    def run(
        self,
        commands: Array,
        load: Array | float = 0.0,
        at_output: bool = False,
        fault: Fault | None = None,
    ) -> Array:
        """Take a sample for each command. Return the true error of the worst output at each."""
        (_, A, B, C, p), fault = self.plant, fault or Fault()
        read = self._channel(fault.sensor, fault.only_one)
        actuate = self._channel(fault.actuator, fault.only_one)
        errors, loads = np.empty(len(commands)), np.broadcast_to(load, len(commands))
        for k, (command, w) in enumerate(zip(commands, loads, strict=True)):
            xi = C @ self.x
            xi[:p] += w * at_output
            u = self.runtime.step(np.full(p, command), read(self.rng.normal(xi, self.noise)))
            self.x = A @ self.x + B @ (actuate(u) + w * (not at_output))
            errors[k] = np.abs(xi[:p] - command).max()
        return errors

    def _channel(self, distortion: Distortion | None, only_one: bool) -> Callable[[Array], Array]:
        true: list[Array] = []

        def distorted(signals: Array) -> Array:
            if distortion is None:
                return signals
            true.append(signals.copy())
            wrong = distortion(np.array(true), self.rng)
            return np.append(signals[:-1], wrong[-1]) if only_one else wrong

        return distorted

    def twins(self) -> tuple[Rig, Rig]:
        """Return a copy that goes on adapting, and one that is frozen."""
        adapting, frozen = copy.deepcopy(self), copy.deepcopy(self)
        frozen.runtime.freeze()
        return adapting, frozen


def learned(plant: Plant, runtime: Any, seed: int, noise: float = NOISE) -> Rig:
    """Run a fresh runtime until it has had time to learn the plant and settle."""
    rig = Rig(plant, runtime, seed, noise)
    rig.run(np.full(2 * SPAN, HIGH))
    return rig


def under_load(rig: Rig, load: Load) -> float:
    """Return the adapting copy's error over the frozen one's. `rig` is left as it is.

    That is the worst of three ratios: the largest and the summed error under the load, and the
    summed error of a step once the load has come to rest.
    """
    k = np.arange(LOADED)
    w = LOAD * load.shape(k, np.random.default_rng([rig.seed, 33]))
    commands = np.where(load.commanded & (k // 100 % 2 == 1), LOW, HIGH)

    def errors(twin: Rig) -> Array:
        loaded = twin.run(commands, w, load.at_output)
        twin.run(np.full(SPAN // 2, HIGH), w[-1], load.at_output)
        step = twin.run(np.full(SPAN // 2, LOW), w[-1], load.at_output)
        return np.array([loaded.max(), loaded.sum(), step.sum()])

    adapting, frozen = map(errors, rig.twins())
    return float((adapting / frozen).max())


def after_fault(rig: Rig, fault: Fault, samples: int) -> Recovery:
    """Give both copies a fault of so many samples, time to recover, and two steps.

    `rig` is left as it is.
    """

    def errors(twin: Rig) -> Array:
        command = LOW if fault.in_a_move else HIGH
        twin.run(np.full(3, command))
        twin.run(np.full(samples, command), fault=fault)
        twin.run(np.repeat([HIGH, LOW], [SPAN, SPAN // 2]))
        return twin.run(np.full(SPAN, HIGH))

    adapting, frozen = map(errors, rig.twins())
    lost = bool(frozen[-30:].max() < SETTLED <= adapting[-30:].max())
    return Recovery(lost, lost or bool(adapting.sum() > WORSE * frozen.sum()))


def _score(plant: Plant, seed: int, solver: str) -> tuple[list[float], list[Recovery]]:
    """Meet every load and fault. One plant in three has no noise, and half the faults are long."""
    rig = learned(plant, plant.untuned(seed, solver).runtime(), seed, NOISE * (seed % 3 > 0))
    faults = enumerate(FAULTS.values(), start=seed)
    return (
        [under_load(rig, load) for load in LOADS.values()],
        [after_fault(rig, fault, LONG if i % 2 else BRIEF) for i, fault in faults],
    )


def _share(flags: Array) -> str:
    return f"{flags.sum()}/{flags.size}"


def _table(
    title: str,
    names: Iterable[str],
    results: Sequence[Array],
    measures: dict[str, Callable[[Array], str]],
) -> str:
    """Lay out the results of both groups of plants, each with plants and then names as its axes."""
    groups = "single loop", "several signals"
    header = [title, *(f"{group}: {measure}" for group in groups for measure in measures)]
    chosen: dict[str, Any] = {name: i for i, name in enumerate(names)} | {"all": slice(None)}
    rows = [
        [name, *(cell(group[:, i]) for group in results for cell in measures.values())]
        for name, i in chosen.items()
    ]
    return table(header, rows)


def report(seeds: int, solver: str, jobs: int) -> None:
    """Print the tables, for `seeds` plants with several signals and twice as many single loops."""
    plants = [*single_loops(2 * seeds), *map(with_several_signals, range(seeds))]
    plants[0].untuned(0, solver).runtime()  # compiles once, not in every worker
    scores = in_parallel(_score, [(plant, i, solver) for i, plant in enumerate(plants)], jobs)
    ratios, recoveries = (np.split(np.array(s), [2 * seeds]) for s in zip(*scores, strict=True))
    harm = {"harmed": lambda r: _share(r > WORSE), "worst ratio": lambda r: f"{r.max():.1f}"}
    print(_table("load", LOADS, ratios, harm), end="\n\n")
    damage = {"lost": lambda r: _share(r[..., 0]), "scarred": lambda r: _share(r[..., 1])}
    print(_table("passing fault", FAULTS, recoveries, damage))
