"""`dmac trial --flows`: quieten random plants that have no set point, beside a known-model LQG."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import control as ct
import numpy as np

import dmac_blocks as db

from ...output import table
from . import oscillators
from .families import Rng, between
from .generator import FIRST_FRESH_SEED
from .oscillators import Array, Plant
from .workers import in_parallel

FAMILIES = {
    "late oscillator": oscillators.oscillator,
    "two unstable modes": oscillators.two_modes,
    "chatter": oscillators.chatter,
    "tones in a duct": oscillators.duct,
    "shaken structure": oscillators.structure,
    "convective amplifier": oscillators.amplifier,
    "waves on camera": oscillators.camera,
}
SAMPLES, SETTLING = 3000, 2000
WEIGHTS = np.geomspace(1e-4, 100, 5)  # on the input, beside 1 on the open loop's variance
WORTHWHILE = 10.0  # dB that the LQG must gain, for a plant to be kept
NEAR, QUIET = 3.0, 25.0  # dB short of the LQG, or else below the open loop, that pass
SWING = 3.0  # times the open loop's, which fails
LOST = 1e6  # a signal of this size has diverged
Law = Callable[[Array], Array]  # from the measurements to the input, both in the plant's own units


class Outcome(NamedTuple):
    """A run beside the open loop's, on the noise-free signals to suppress."""

    attenuation: float = -np.inf  # of the last quarter's variance, in dB
    swing: float = np.inf  # the ratio of the largest distances from the open loop's mean

    def passes(self, yardstick: Outcome) -> bool:
        return self.attenuation >= min(yardstick.attenuation - NEAR, QUIET) and self.swing < SWING


def measure(closed: Array | None, opened: Array) -> Outcome:
    """Compare two runs, each with a row for each sample. None stands for one that diverged."""
    if closed is None:
        return Outcome()
    before, after = (y[-len(y) // 4 :].var(axis=0).sum() for y in (opened, closed))
    free, forced = (np.linalg.norm(y - opened.mean(axis=0), axis=1).max() for y in (opened, closed))
    return Outcome(float(10 * np.log10(before / after)), float(forced / free))


@dataclass(frozen=True)
class Rig:
    """A plant on its attractor, with its instruments. Every run meets the same noise."""

    plant: Plant
    start: Array
    limits: tuple[float, float]
    noise: Array  # each sensor's standard deviation
    seed: int

    @property
    def ports(self) -> dict[str, Any]:
        names = [f"y{i}" for i in range(len(self.noise))]
        suppress = names[: len(names) - self.plant.informing]
        return {"measurements": names, "tracked": [], "suppress": suppress, "controls": ["u"]}

    def run(self, law: Law) -> Array | None:
        """Return the noise-free signals to suppress, or None if they diverge."""
        plant, x, rng = self.plant, self.start, np.random.default_rng([self.seed, 1])
        stirs = rng.standard_normal((SAMPLES, plant.G.shape[1]))
        errors = self.noise * rng.standard_normal((SAMPLES, len(self.noise)))
        outputs = np.empty_like(errors)
        for k in range(SAMPLES):
            outputs[k] = y = plant.C @ x
            if not y @ y < LOST**2:
                return None
            x = plant.step(x, law(y + errors[k]).clip(*self.limits), stirs[k])
        return outputs[:, : len(self.noise) - plant.informing]


class Case(NamedTuple):
    """A rig, its open loop's run, and what the best LQG makes of it."""

    rig: Rig
    opened: Array
    yardstick: Outcome


def family(seed: int) -> str:
    """Return the name of the family that a seed draws from."""
    return list(FAMILIES)[seed % len(FAMILIES)]


def _instrumented(plant: Plant, rng: Rng, seed: int) -> Rig:
    """Settle the plant, and give it sensors with 0.3 to 3 % noise and an off-centre actuator.

    The nearer limit is 1 to 30 times the input that the plant needs.
    """
    states = [plant.start]
    for stir in rng.standard_normal((SETTLING, plant.G.shape[1])):
        states.append(plant.step(states[-1], np.zeros(1), stir))
    sizes = (np.array(states[SETTLING // 2 :]) @ plant.C.T).std(axis=0)
    alike = len(sizes) - plant.informing
    sizes[:alike] = sizes[:alike].max()
    lower, upper = between(rng, 1, 30) * rng.permutation([1, rng.uniform(1, 3)])
    return Rig(plant, states[-1], (-lower, upper), between(rng, 3e-3, 3e-2) * sizes, seed)


def known_model_lqg(rig: Rig, variance: float, weight: float) -> Law:
    """Return the LQG for the true linearisation, equilibrium, noise and limits."""
    plant, ports = rig.plant, rig.ports
    lqg = db.integral_lqr(
        ct.ss(plant.A, plant.B, plant.C, 0, 1, inputs="u", outputs=ports["measurements"]),
        dt=1,
        **ports,
        Q=1 / variance,
        R=weight,
        input_limits=rig.limits,
        process_noise=plant.G @ plant.G.T,
        sensor_noise=np.diag(rig.noise**2),
    )
    estimate = np.zeros(lqg.nstates)

    def law(y: Array) -> Array:
        u = lqg.outfcn(0, estimate, y, {})
        estimate[:] = lqg.updfcn(0, estimate, y, {})
        return u

    return law


def random_case(seed: int) -> Case:
    """Draw plants of the seed's family until the LQG, at its best weight, gains enough on one."""
    rng = np.random.default_rng(seed)
    while True:
        rig = _instrumented(FAMILIES[family(seed)](rng), rng, seed)
        opened = rig.run(lambda y: np.zeros(1))
        assert opened is not None
        best = Outcome()
        for weight in WEIGHTS:
            try:
                law = known_model_lqg(rig, opened.var(axis=0).sum(), weight)
            except ValueError:  # no gain or no filter exists
                continue
            best = max(best, measure(rig.run(law), opened))
        if best.attenuation >= WORTHWHILE:
            return Case(rig, opened, best)


def untuned(rig: Rig, solver: str) -> Law:
    """Return `auto_dmac`, which meets the rig in arbitrary units and with offsets.

    The signals to suppress share a unit, since their variances are summed.
    """
    rng, count = np.random.default_rng([rig.seed, 2]), len(rig.noise)
    units = 10 ** rng.uniform(-3, 3, count)
    units[: count - rig.plant.informing] = units[0]
    offsets, drive = rng.uniform(-20, 20, count), rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    rest = rng.uniform(-2, 2) * np.ptp(rig.limits)
    lower, upper = np.sort(drive * (rest + np.array(rig.limits)))
    runtime = db.auto_dmac(
        dt=between(rng, 1e-4, 10),
        **rig.ports,
        input_limits=(lower, upper),
        initial_input=drive * rest,
        seed=rig.seed,
        solver=solver,
    ).runtime()
    return lambda y: runtime.step([], units * (y + offsets)) / drive - rest


def score(seed: int, solver: str) -> tuple[Outcome, Outcome]:
    """Return the outcomes of `auto_dmac` and of the LQG on the seed's plant."""
    rig, opened, yardstick = random_case(seed)
    return measure(rig.run(untuned(rig, solver)), opened), yardstick


def _row(name: str, runs: Sequence[tuple[Outcome, Outcome]]) -> list[str]:
    passes = sum(ours.passes(theirs) for ours, theirs in runs)
    medians = np.median([(ours.attenuation, theirs.attenuation) for ours, theirs in runs], axis=0)
    worst = max(ours.swing for ours, _ in runs)
    return [name, f"{passes}/{len(runs)}", *(f"{each:.1f}" for each in (*medians, worst))]


def report(plants: int, solver: str, jobs: int) -> None:
    """Print the table, and then the runs that fail."""
    if not plants:
        raise ValueError("--flows has only random plants; ask for at least one with --plants")
    rng = np.random.default_rng(0)
    untuned(_instrumented(oscillators.oscillator(rng), rng, 0), solver)  # compiles for the workers
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + plants)
    runs = dict(zip(seeds, in_parallel(score, [(s, solver) for s in seeds], jobs), strict=True))
    groups = {name: [runs[s] for s in seeds if family(s) == name] for name in FAMILIES}
    rows = [_row(name, group) for name, group in groups.items() if group]
    header = ["random plant", "pass", "median dB", "the LQG's", "worst swing"]
    print(table(header, [*rows, _row("all", list(runs.values()))]), end="\n\n")
    for seed, (ours, theirs) in runs.items():
        if not ours.passes(theirs):
            print(
                f"seed {seed} fails ({family(seed)}): {ours.attenuation:.1f} dB against "
                f"{theirs.attenuation:.1f}, with a swing of {ours.swing:.1f}"
            )
