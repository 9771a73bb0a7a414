"""Burgers' equation on 100 nodes, with seven sensors and one actuator."""

from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db
import dmac_models as dm

SENSORS = [f"w{node}" for node in range(1, 101, 15)]
SIGNALS: dict = {"dt": 0.01, "measurements": SENSORS, "tracked": "w61", "controls": "u"}
PRINTED: dict = {"forgetting": 0.9995, "regularization": 100, "Q": 10, "R": 0.1, "dither": 1e-3}
AUTHORS: dict = {"integrator_step": 0.01}  # what their scripts do differently
LIMIT, SAMPLES = 40, 5000
CAVEAT = "With these settings, 13 of 50 random starts tracked when measured."


def build_plant(nu: float = 0.1, nodes: int = 100, actuator: int = 55) -> Any:
    """Return the plant. Any python-control system with these signal names can stand here."""
    return dm.burgers(nu, nodes, actuator)


def build_controller(settings: str = "authors") -> db.DMAC:
    """Return the paper's law, as "printed" or as its "authors" run it, or the "auto" one."""
    if settings == "auto":
        return db.auto_dmac(**SIGNALS, input_limits={"u": (-LIMIT, LIMIT)})
    return db.dmac(**SIGNALS, **PRINTED, **(AUTHORS if settings == "authors" else {}))


def simulate(plant: Any, controller: db.DMAC, seed: int = 0, samples: int = SAMPLES) -> Any:
    """Return the response to a unit step, from a random state and with a fresh controller."""
    loop = db.sampled_loop(plant, controller)
    time = controller.dt * np.arange(samples)
    start = np.random.default_rng(seed).standard_normal(plant.nstates)
    return ct.input_output_response(loop, time, 1.0, [start, 0])


def plot(controller: db.DMAC, response: Any) -> list[Any]:
    """Return the figures: the paper's four panels, and the whole field."""
    figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained", label="field")
    field = response.y[:-1]  # the last output is u
    size = np.quantile(np.abs(field), 0.995)
    extent = (response.t[0], response.t[-1], 0.5, len(field) + 0.5)
    image = ax.imshow(field, "RdBu_r", aspect="auto", origin="lower", extent=extent)
    image.set_clim(-size, size)
    ax.set(xlabel="time", ylabel="node")
    figure.colorbar(image, label="w", extend="both")
    return [controller.plot(response), figure]


if __name__ == "__main__":
    from dmac_scenarios import Script  # adds the flags, and writes the files

    script = Script("burgers", build_plant, build_controller, simulate, plot, CAVEAT)
    raise SystemExit(script.main())
