"""A stirred reactor, kept below 325 K while a measured feed changes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios import save

HOTTEST, REST = 325.0, [0.95194, 312.656]
TIME = 0.05 * np.arange(1200)  # minutes
COMMAND = np.where((TIME > 25) & (TIME < 45), 0.84, 0.91)  # 0.84 mol/L needs 328 K
FEED = 350.0 + 4.0 * np.sign(np.sin(2 * np.pi * TIME / 10)) * (TIME > 10)


def build_plant() -> Any:
    """Return the reactor, with the feed's temperature as a second input."""
    tank = dm.stirred_reactor()

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        return tank.dynamics(t, x, u[:1], {"feed_temperature": u[1]})

    return ct.nlsys(rates, inputs=["Tc", "Tf"], states=["Ca", "T"], outputs=["Ca", "T"])


def simulate(seed: int = 0, **features: Any) -> Any:
    """Return the response from cold, with these further arguments of `auto_dmac`."""
    signals: dict = {"measurements": ["Ca", "T"], "tracked": "Ca", "controls": "Tc"}
    controller = db.auto_dmac(
        dt=0.05,
        **signals,
        input_limits={"Tc": (270, 310)},
        initial_input=290,
        seed=seed,
        **features,
    )
    sensors = {"Ca": db.noise(2e-4, seed=2 * seed), "T": db.noise(0.03, seed=2 * seed + 1)}
    loop = db.sampled_loop(build_plant(), controller, sensors=sensors)
    return ct.input_output_response(loop, TIME, [COMMAND, FEED], [REST, 0])


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    plain = simulate(seed)
    guarded = simulate(seed, output_limits={"T": (None, HOTTEST)}, disturbances=["Tf"])
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.subplots(4, sharex=True)
    for ax, name, unit in zip(axes, ["Ca", "T", "Tc"], ["mol/L", "K", "K"], strict=False):
        ax.plot(TIME, plain.outputs[name], color="0.7", label="with neither")
        ax.plot(TIME, guarded.outputs[name], label="with the limit and the measured feed")
        ax.set_ylabel(f"{name}, {unit}")
    axes[0].plot(TIME, COMMAND, "k--", linewidth=1, label="command")
    axes[1].axhline(HOTTEST, color="C3", linestyle="--", linewidth=1)
    axes[3].plot(TIME, FEED)
    axes[3].set(xlabel="time, minutes", ylabel="feed temperature, K")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    save(figure, out / "reactor.png")
    peaks = guarded.outputs["T"].max(), plain.outputs["T"].max()
    print(f"hottest: {peaks[0]:.2f} K with the limit of {HOTTEST:g}, and {peaks[1]:.2f} K without")
    return int(peaks[0] > HOTTEST + 0.05 * (HOTTEST - REST[1]))


if __name__ == "__main__":
    raise SystemExit(main())
