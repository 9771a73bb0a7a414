"""`dmac soak`: a long run at a constant command, then a step."""

from __future__ import annotations

import gc
import sys
from typing import NamedTuple

import numpy as np
from tqdm import trange

import dmac_blocks as db

from ..output import table
from .catalogue import EXPERIMENTS

SETTLE = 1000  # samples before the quiet stretch, and after the step


class Soak(NamedTuple):
    """What a soak measured."""

    covariance_growth: float  # largest trace of P, over its value as the quiet stretch began
    burst: float  # largest |error| in the quiet stretch
    blocks: int  # growth of Python's allocated memory blocks over its second half
    step_error: float  # RMS at the end of the step that follows
    relearns: int

    def passed(self, noise: float) -> bool:
        """Tell whether the run stayed bounded and quiet, and then tracked."""
        calm = self.burst <= max(5 * noise, 1e-6) and self.step_error <= 0.02
        return calm and self.covariance_growth <= 10 and self.blocks < 1000


def soak(samples: int, noise: float, solver: str, seed: int = 0) -> Soak:
    """Run `auto_dmac` on the mass-damper-spring."""
    spring = EXPERIMENTS["mass-damper-spring"]
    plant, rng = db.sample(spring.plant(), spring.dt), np.random.default_rng(seed)
    controller = spring.controller("auto", seed, solver).runtime()
    x, burst, squares = rng.standard_normal(2), 0.0, 0.0
    end, first, largest, blocks = SETTLE + samples, 0.0, 0.0, {}
    for k in trange(end + SETTLE, unit="sample", disable=None, delay=1, leave=False):
        command = 1.0 if k < end else 0.5
        x = plant.A @ x + plant.B @ controller.step(command, x + noise * rng.standard_normal(2))
        if SETTLE <= k < end:
            burst = max(burst, abs(x[0] - command))
            if k % 500 == 0:
                trace = float(np.trace(controller.status.covariance))
                first, largest = first or trace, max(largest, trace)
        elif k >= end + SETTLE - 100:
            squares += (x[0] - command) ** 2 / 100
        if k in (SETTLE + samples // 2, end):
            gc.collect()
            blocks[k] = sys.getallocatedblocks()
    growth = blocks[end] - blocks[SETTLE + samples // 2]
    return Soak(largest / first, burst, growth, squares**0.5, controller.status.relearns)


def report(samples: int, solver: str, seed: int) -> int:
    """Soak with and without sensor noise; return the exit status."""
    results = {noise: soak(samples, noise, solver, seed) for noise in (0.0, 0.02)}
    header = ["sensor noise", "growth of trace P", "largest error", "memory blocks gained"]
    rows = [
        [noise, *(f"{value:.3g}" for value in result), "pass" if result.passed(noise) else "FAIL"]
        for noise, result in results.items()
    ]
    print(table([*header, "error after a step", "relearns", f"{samples:,} samples"], rows))
    return int(not all(result.passed(noise) for noise, result in results.items()))
