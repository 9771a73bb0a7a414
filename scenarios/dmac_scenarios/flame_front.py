"""The chaotic flame front of Kuramoto and Sivashinsky, brought to rest by eight actuators."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

DT, LIMIT, NOISE, SAMPLES = 0.5, 0.5, 0.005, 3000
WRINKLE = [0, 0.3, 0.1, 0.5, -0.4, 0.2, 0.6] + [0] * 12  # Fourier coefficients
ACCURACY: dict = {"rtol": 1e-4, "atol": 1e-7}


def simulate(front: Any, seed: int = 0, samples: int = SAMPLES) -> tuple[db.DMAC, Any]:
    """Return the controller and its response, from cold and once the chaos has developed."""
    sampled, names = db.sample(front, DT, **ACCURACY), front.output_labels
    free = ct.input_output_response(sampled, DT * np.arange(201), 0, WRINKLE)
    controller = db.auto_dmac(
        dt=DT,
        measurements=names,
        tracked=[],
        controls=front.input_labels,
        input_limits=(-LIMIT, LIMIT),
        seed=seed,
    )
    sensors = {name: db.noise(NOISE, seed=len(names) * seed + i) for i, name in enumerate(names)}
    time, start = DT * np.arange(samples), [free.states[:, -1], 0]
    return controller, db.simulate(
        sampled, controller, time, initial_state=start, sensors=sensors, states="history"
    )


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    front = dm.kuramoto_sivashinsky()
    controller, response = simulate(front, seed)
    status = controller.history(response)[-1]
    rest = response.states[: front.nstates, -100:].mean(axis=1)  # it need not be flat
    mode, pole = status.modes()[0], max(front.linearize(rest, 0).poles(), key=np.real)
    print(f"attenuation: {status.attenuation:.0f} dB")
    print(f"learned: frequency {mode.frequency:.4f}, growth {mode.growth:.4f}")
    print(f"true:    frequency {abs(pole.imag) / (2 * np.pi):.4f}, growth {pole.real:.4f}")

    figure = Figure(figsize=(11, 8.4), layout="constrained")
    axes = figure.subplot_mosaic("ab;cd;ee")
    controller.plot(response, ax=[axes[panel] for panel in "abcd"])
    field = response.outputs[front.output_labels]
    extent, size = (0, response.t[-1], 0, 22), np.abs(field).max()
    image = axes["e"].imshow(field, "RdBu_r", aspect="auto", origin="lower", extent=extent)
    image.set_clim(-size, size)
    axes["e"].set(xlabel="time", ylabel="position")
    axes["e"].set_title("e) the front at its eight sensors", loc="left")
    save(figure, out / "flame-front.png")
    return int(not status.attenuation > 20)


if __name__ == "__main__":
    raise SystemExit(main())
