"""A Ginzburg–Landau wake seen by a camera: DMAC stills it, and shows the mode that grew."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

DT, LIMIT, NOISE, SAMPLES = 1.0, 0.05, 0.005, 1500
POSITIONS = np.linspace(-15, 25, 50)
PIXELS = [f"y{i + 1}_re" for i in range(len(POSITIONS))]  # the camera sees the field's real part
ACCURACY: dict = {"rtol": 1e-4, "atol": 1e-7}


def simulate(flow: Any, seed: int = 0, samples: int = SAMPLES) -> tuple[db.DMAC, Any]:
    """Return the controller and its response, from cold and once the wake has developed."""
    free = ct.input_output_response(db.sample(flow, DT, **ACCURACY), DT * np.arange(201), 0, 0.05)
    controller = db.auto_dmac(
        dt=DT,
        measurements=PIXELS,
        tracked=[],
        controls=["u_re", "u_im"],
        input_limits=(-LIMIT, LIMIT),
        seed=seed,
    )
    sensors = {name: db.noise(NOISE, seed=len(PIXELS) * seed + i) for i, name in enumerate(PIXELS)}
    time, start = DT * np.arange(samples), [free.states[:, -1], 0]
    return controller, db.simulate(
        flow, controller, time, initial_state=start, sensors=sensors, states="history", **ACCURACY
    )


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    flow = dm.ginzburg_landau(sensors=POSITIONS)
    controller, response = simulate(flow, seed)
    status, linear = controller.history(response)[-1], flow.linearize(0, 0)
    mode, (poles, vectors) = status.modes()[0], np.linalg.eig(linear.A)
    first = np.argmax(poles.real)
    pole, size = poles[first], np.abs(linear.C[flow.find_outputs(PIXELS)] @ vectors[:, first])
    print(f"attenuation: {status.attenuation:.0f} dB")
    print(f"learned: frequency {mode.frequency:.4f}, growth {mode.growth:.4f}")
    print(f"true:    frequency {abs(pole.imag) / (2 * np.pi):.4f}, growth {pole.real:.4f}")

    figure = Figure(figsize=(11, 8.4), layout="constrained")
    *panels, film, shape = figure.subplots(3, 2).flat
    controller.plot(response, ax=panels)
    field = response.outputs[PIXELS][:, :500]
    extent = (0, DT * field.shape[1], POSITIONS[0], POSITIONS[-1])
    image = film.imshow(field, "RdBu_r", aspect="auto", origin="lower", extent=extent)
    image.set_clim(-np.abs(field).max(), np.abs(field).max())
    film.set(xlabel="time", ylabel="position")
    film.set_title("e) the field, in the first 500 samples", loc="left")
    shape.plot(POSITIONS, size / np.linalg.norm(size), color="0.8", linewidth=5, label="true size")
    mode.plot(POSITIONS, ax=shape)
    save(figure, out / "wake.png")
    return int(not status.attenuation > 20)


if __name__ == "__main__":
    raise SystemExit(main())
