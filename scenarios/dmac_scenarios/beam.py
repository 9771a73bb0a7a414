"""A flexible beam, shaken by noise or by a tone, and calmed by a force at its tip."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

DT, LIMIT, NOISE = 0.005, 5.0, 0.005  # s, N, m/s
LEAD, SAMPLES = 4000, 3000  # samples of shaking before the controller starts, and after


def shakes(seed: int = 0, samples: int = SAMPLES) -> dict[str, Any]:
    """Return the forces of the shaker, in N. The controller does not measure them."""
    time = DT * np.arange(LEAD + samples)
    noise = np.random.default_rng(seed).standard_normal(len(time))
    return {"white noise": 5 * noise, "a tone of 15 Hz": 5 * np.sin(2 * np.pi * 15 * time)}


def simulate(beam: Any, shake: Any, seed: int = 0) -> tuple[db.DMAC, Any, float]:
    """Return the controller, its response from cold, and the last quarter's attenuation in dB."""
    free = ct.forced_response(ct.c2d(beam, DT), inputs=[0 * shake, shake])
    controller = db.auto_dmac(
        dt=DT,
        measurements="q1dot",
        tracked=[],
        controls="force",
        input_limits=(-LIMIT, LIMIT),
        seed=seed,
    )
    time, sensors = free.t[:-LEAD], {"q1dot": db.noise(NOISE, seed=seed + 1)}
    inputs, start = {"shake": shake[LEAD:]}, [free.states[:, LEAD], 0]
    response = db.simulate(beam, controller, time, inputs, start, sensors=sensors, states="history")
    before, after = (run.outputs["q1dot"][-len(time) // 4 :].var() for run in (free, response))
    return controller, response, 10 * np.log10(before / after)


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    beam, attenuations = dm.flexible_beam(), []
    poles = sorted((pole for pole in beam.poles() if pole.imag > 0), key=abs)
    figure = Figure(figsize=(11, 10), layout="constrained")
    columns = figure.subfigures(1, 2, squeeze=False).flat
    for column, (title, shake) in zip(columns, shakes(seed).items(), strict=True):
        controller, response, attenuation = simulate(beam, shake, seed)
        attenuations.append(attenuation)
        print(f"{title}: {attenuation:.0f} dB below the free beam")
        modes = controller.history(response)[-1].modes()
        for pole in poles:
            distances = np.abs(modes.growth + 2j * np.pi * modes.frequency - pole)
            mode = modes[int(np.argmin(distances))]
            print(
                f"  true {pole.imag / (2 * np.pi):5.2f} Hz, growth {pole.real:5.2f}; "
                f"learned {mode.frequency:5.2f} Hz, growth {mode.growth:5.2f}"
            )
        controller.plot(response, ax=column.subplots(4))
        column.suptitle(f"shaken by {title}")
    save(figure, out / "beam.png")
    return int(not min(attenuations) > 6)


if __name__ == "__main__":
    raise SystemExit(main())
