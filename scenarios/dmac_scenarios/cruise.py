"""Cruise control on a hilly road: DMAC learns under the car's PI, and takes over from it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from scipy import stats

import dmac_blocks as db
from dmac_scenarios import save

DT, SPEED, NOISE = 0.5, 20.0, 0.01  # s, m/s, m/s
TIME = DT * np.arange(1200)
COMMAND = SPEED + 2.0 * (TIME % 200 >= 20) * (TIME % 200 < 70)
SLOPE = np.radians(3) * np.clip(np.minimum(TIME % 200 - 120, 170 - TIME % 200) / 5, 0, 1)
PERIODS = {"first lap": (0, 200), "last lap": (400, 600)}
SWEEP = {"vary": {"mass": stats.uniform(1200, 1200)}}  # for `dmac sweep`


def rates(t: float, x: Any, u: Any, params: Any) -> Any:
    """Return the acceleration in fourth gear, from the engine, the slope, rolling and drag."""
    (speed,), (throttle, slope) = x, u
    torque = 190 * (1 - 0.4 * (12 * speed / 420 - 1) ** 2)
    push = 12 * torque * np.clip(throttle, 0, 1) - 0.5 * speed**2
    return push / params["mass"] - 9.8 * (np.sin(slope) + 0.01)


def pi(kp: float, ki: float, trim: float) -> Any:
    """Return a PI about the throttle `trim`. A limit winds its integrator back."""

    def demand(x: Any, u: Any) -> Any:
        return trim + kp * (u[0] - u[1]) + x[0]

    return ct.nlsys(
        lambda t, x, u, _: x + DT * ki * (u[0] - u[1]) + np.clip(demand(x, u), 0, 1) - demand(x, u),
        lambda t, x, u, _: np.clip(demand(x, u), 0, 1),
        inputs=["r", "speed"],
        outputs="throttle",
        states=1,
        dt=DT,
    )


def best_gains(model: Any) -> tuple[float, float]:
    """Return the gains with the most integral action that keep DMAC's bounds on peak and jitter."""
    z = np.exp(1j * np.linspace(0.005, np.pi, 600))
    kp, ki = (gain.reshape(-1, 1) for gain in np.meshgrid(*2 * [np.geomspace(0.05, 3, 80)]))
    control = kp + ki * DT / (z - 1)
    sensitivity = 1 / (1 + control * ct.c2d(model[0, 0], DT)(z))
    jitter = NOISE * np.sqrt(np.mean(np.abs(control * sensitivity) ** 2, axis=1))
    stable = np.abs(np.unwrap(np.angle(sensitivity))[:, -1]) < 1  # by Nyquist's criterion
    allowed = stable & (np.abs(sensitivity).max(axis=1) <= 1.6) & (jitter <= 0.01)
    best = np.argmax(ki[:, 0] * allowed)
    return kp[best, 0], ki[best, 0]


def study(seed: int = 0) -> dict[str, Any]:
    """Return the arguments of `db.compare`."""
    labels = {"inputs": ["throttle", "slope"], "outputs": "speed", "states": 1}
    car = ct.nlsys(rates, None, params={"mass": 1600.0}, **labels)
    rest = ct.find_operating_point(car, [SPEED], [0.2, 0], [SPEED], iu=[1], iy=[0])
    trim = rest.inputs[0]
    in_use = pi(0.5, 0.1, trim)
    ports: dict = {"dt": DT, "measurements": "speed", "tracked": "speed", "controls": "throttle"}
    adaptive = db.auto_dmac(
        **ports, input_limits=(0, 1), initial_input=trim, nominal=in_use, seed=seed
    )
    tuned = pi(*best_gains(car.linearize(rest)), trim)
    return {
        "plant": car,
        "controllers": {"auto_dmac from the PI": adaptive, "PI in use": in_use, "tuned PI": tuned},
        "timepts": TIME,
        "inputs": {"r": COMMAND, "slope": SLOPE},
        "initial_state": [SPEED],
        "sensors": {"speed": db.noise(NOISE, seed=seed)},
    }


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    result = db.compare(**study(seed), states=False)
    for title, period in PERIODS.items():
        print(f"\n{title}, t = {period[0]} to {period[1]}\n{result.between(*period)!r}")
    save(result.plot(), out / "cruise.png")
    return int(not result.metrics["auto_dmac from the PI"].steady_error < 0.1)


if __name__ == "__main__":
    raise SystemExit(main())
