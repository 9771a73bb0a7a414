"""Freeze the learned model and gain, and check them beside the known-model LQR."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

SIGNALS: dict = {"dt": 0.1, "measurements": ["q", "qdot"], "tracked": "q", "controls": "u"}
AUTHORS: dict = {"forgetting": 0.995, "regularization": 100, "dither": 0.01, "integrator_step": 0.1}


def open_loops(seed: int = 0) -> dict[str, Any]:
    """Return loop transfer functions, broken at the plant's input."""
    plant, controller = dm.mass_damper_spring(), db.dmac(**SIGNALS, **AUTHORS, seed=seed)
    start = np.random.default_rng(seed).standard_normal(plant.nstates)
    response = db.simulate(plant, controller, controller.dt * np.arange(1000), 1.0, [start, 0])
    learned, known = controller.history(response)[-1], db.integral_lqr(plant, **SIGNALS)
    true = db.sample(plant, controller.dt)
    pairs = {
        "DMAC on its learned model": (learned.controller(), learned.model()),
        "DMAC on the true plant": (learned.controller(), true),
        "known-model LQR": (ct.linearize(known, 0, 0), true),
    }
    # Input 0 of each controller is the reference; the others are the measurements.
    return {name: -gain[:, 1:] * model for name, (gain, model) in pairs.items()}


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    loops, frequencies = (
        open_loops(seed),
        np.geomspace(0.01, 0.9999 * np.pi / SIGNALS["dt"], 2000),
    )
    for name, loop in loops.items():
        response = ct.frd(loop, frequencies, smooth=True)
        _, phase, _, crossover = ct.margin(response)
        distance = float(np.abs(1 + response.frdata).min())
        print(
            f"{name:26} phase margin {phase:5.1f}° at {crossover:.2f} rad/s, "
            f"distance from -1: {distance:.2f}"
        )
    plt.figure(figsize=(8, 6))
    bode = ct.bode_plot(
        list(loops.values()),
        frequencies,
        dB=True,
        label=list(loops),
        title="Open loop",
        legend_loc="lower left",
    )
    save(bode.figure, out / "margins.png")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
