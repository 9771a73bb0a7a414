"""A Rijke tube that sings, silenced with one microphone and one loudspeaker."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

DT, LIMIT, NOISE, SAMPLES = 0.1, 0.25, 0.003, 1500
CYCLE = [-0.9, -0.05, -0.02, -0.02, -0.01, -0.54, 0.19, 0.01, 0.01, -0.01, -0.31, 0.16, -0.01, 0, 0]
ACCURACY: dict = {"rtol": 1e-4, "atol": 1e-7}


def simulate(tube: Any, seed: int = 0, samples: int = SAMPLES) -> tuple[db.DMAC, Any]:
    """Return the controller and its response, from cold and on the limit cycle."""
    controller = db.auto_dmac(
        dt=DT,
        measurements="p1",
        tracked=[],
        controls="speaker",
        input_limits=(-LIMIT, LIMIT),
        seed=seed,
    )
    time, sensors = DT * np.arange(samples), {"p1": db.noise(NOISE, seed=seed)}
    start = [CYCLE, 0]
    return controller, db.simulate(
        tube, controller, time, initial_state=start, sensors=sensors, states="history", **ACCURACY
    )


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    tube = dm.rijke_tube()
    controller, response = simulate(tube, seed)
    status = controller.history(response)[-1]
    modes, pole = status.modes(), max(tube.linearize(0, 0).poles(), key=np.real)
    print(f"attenuation: {status.attenuation:.0f} dB")
    print(f"learned: frequency {modes[0].frequency:.4f}, growth {modes[0].growth:.4f}")
    print(f"true:    frequency {abs(pole.imag) / (2 * np.pi):.4f}, growth {pole.real:.4f}")

    figure = Figure(figsize=(12, 5.4), layout="constrained")
    axes = figure.subplot_mosaic("abe;cde")
    controller.plot(response, ax=[axes[panel] for panel in "abcd"])
    modes.plot(ax=axes["e"])
    save(figure, out / "rijke.png")
    return int(not status.attenuation > 20)


if __name__ == "__main__":
    raise SystemExit(main())
