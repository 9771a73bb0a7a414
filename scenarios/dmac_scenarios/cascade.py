"""A slow DMAC on position, around a velocity loop that runs ten times as fast."""

from __future__ import annotations

from pathlib import Path

import control as ct
import numpy as np

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save, verdict


def build(seed: int = 0) -> tuple[db.SampledLoop, db.DMAC]:
    """Return the loop and its outer controller."""
    # A PI controller: u = 10 e + 20 ∫ e, with e = speed - qdot.
    inner = ct.ss(
        1, [[0.01, -0.01]], 20, [[10, -10]], 0.01, inputs=["speed", "qdot"], outputs="u", name="PI"
    )
    outer = db.auto_dmac(
        dt=0.1,
        measurements=["q"],
        tracked=["q"],
        controls=["speed"],
        input_limits={"speed": (-2, 2)},
        seed=seed,
    )
    loop = db.sampled_loop(
        dm.mass_damper_spring(),
        [outer, inner],
        dt=0.01,
        sensors={"q": db.noise(0.002, seed=seed)},
        actuators={"u": db.saturation(-20, 20)},
    )
    return loop, outer


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    loop, outer = build(seed)
    time = 0.01 * np.arange(5000)
    response = ct.input_output_response(loop, time, np.where(time < 35, 1.0, 0.3))
    save(loop.diagram(), out / "cascade-diagram.png")
    save(outer.plot(response), out / "cascade.png")
    return verdict(db.metrics(response, ["q"], ["u"]))


if __name__ == "__main__":
    raise SystemExit(main())
