"""A mass on a spring and damper, with position and velocity measured."""

from typing import Any

import control as ct
import numpy as np

import dmac_blocks as db
import dmac_models as dm

SIGNALS: dict = {"dt": 0.1, "measurements": ["q", "qdot"], "tracked": "q", "controls": "u"}
PRINTED: dict = {"forgetting": 0.995, "regularization": 100, "Q": 1, "R": 1, "dither": 0.01}
AUTHORS: dict = {"integrator_step": 0.1}  # what their scripts do differently
LIMIT, SAMPLES = 20, 1000


def build_plant(m: float = 1.0, c: float = 0.5, k: float = 2.0) -> Any:
    """Return the plant. Any python-control system with these signal names can stand here."""
    return dm.mass_damper_spring(m, c, k)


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
    """Return the figures: here, the paper's four panels."""
    return [controller.plot(response)]


if __name__ == "__main__":
    from dmac_scenarios import Script  # adds the flags, and writes the files

    script = Script("mass-damper-spring", build_plant, build_controller, simulate, plot)
    raise SystemExit(script.main())
