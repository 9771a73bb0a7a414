"""A servo that follows a reference model, beside a PID with the inverse model as feedforward."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from scipy import optimize, stats

import dmac_blocks as db
from dmac_scenarios import save

DT, FRICTION, HEAVY = 0.05, 1.0, 3.0
TIME, LOADED = DT * np.arange(2400), 60.0  # from then on, the inertia is `inertia` and not 1
PERIODS = {"first two steps": (0, 20), "as designed": (40, 60), "more inertia": (100, 120)}
DESIGNED, MODEL = ct.tf(1, [1, FRICTION, 0]), ct.tf(4, [1, 2.8, 4])
INVERSE = ct.c2d(MODEL, DT) / ct.c2d(DESIGNED, DT)  # from command to torque; exact at the samples
SWEEP = {"vary": {"inertia": stats.loguniform(0.3, 5)}}  # for `dmac sweep`


def rates(t: float, x: Any, u: Any, params: Any) -> list[float]:
    """Return the rates of J angle'' + b angle' = torque."""
    inertia = params["inertia"] if t >= LOADED else 1.0
    return [x[1], (u[0] - FRICTION * x[1]) / inertia]


def best_pid(peak: float = 1.6) -> Any:
    """Return the PID that does best once the inertia has changed, which it is told of.

    On the servo as designed, it keeps to DMAC's bound on the sensitivity peak.
    """
    servo, heavy = (ct.c2d(ct.tf(1, [inertia, FRICTION, 0]), DT) for inertia in (1, HEAVY))
    time, circle = TIME[:200], np.exp(1j * np.geomspace(0.005, np.pi, 300))
    torque = ct.step_response(INVERSE, time).outputs
    missed = ct.forced_response(servo, time, torque).outputs
    missed = missed - ct.forced_response(heavy, time, torque).outputs  # by the feedforward alone

    def pid(logarithms: Any) -> Any:
        p, i, d = np.exp(logarithms) * [1, DT, 1 / DT]
        return ct.tf([p + i + d, -p - 2 * d, d], [1, -1, 0], DT, inputs="e", outputs="feedback")

    def error(logarithms: Any) -> float:
        left = ct.forced_response(ct.feedback(1, heavy * pid(logarithms)), time, missed).outputs
        return float(np.log(np.abs(left).sum()))

    def room(logarithms: Any) -> float:
        return float(np.abs(1 + pid(logarithms)(circle) * servo(circle)).min() - 1 / peak)

    search: dict = {"method": "COBYLA", "tol": 3e-3, "options": {"rhobeg": 0.3}}
    bound = {"type": "ineq", "fun": room}
    return pid(optimize.minimize(error, np.log([10, 5, 5]), constraints=bound, **search).x)


def study(seed: int = 0) -> dict[str, Any]:
    """Return the arguments of `db.compare`."""
    labels = {"inputs": "torque", "outputs": "angle", "states": ["angle", "speed"]}
    servo = ct.nlsys(rates, lambda t, x, u, params: x[:1], params={"inertia": HEAVY}, **labels)
    command, limits = 1.0 * (TIME % 20 >= 2) * (TIME % 20 < 12), (-30, 30)
    wanted = ct.forced_response(ct.c2d(MODEL, DT), TIME, command).outputs
    classical = [
        ct.summing_junction(["r", "-angle"], "e"),
        best_pid(),
        ct.tf(INVERSE, inputs="command", outputs="feedforward"),
        ct.summing_junction(["feedback", "feedforward"], "torque"),
    ]
    ports: dict = {"dt": DT, "measurements": "angle", "tracked": "angle", "controls": "torque"}
    adaptive = db.auto_dmac(**ports, input_limits=limits, seed=seed)
    return {
        "plant": servo,
        "controllers": {
            "auto_dmac": adaptive,
            "auto_dmac, preview": adaptive.replace(preview=20),  # it knows the commands 1 s ahead
            "PID and inverse": classical,
        },
        "timepts": TIME,
        "inputs": {"r": wanted, "command": command},
        "sensors": {"angle": db.noise(2e-4, seed=seed)},
        "actuators": {"torque": db.saturation(*limits)},
    }


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    result = db.compare(**study(seed), states=False)
    for title, period in PERIODS.items():
        print(f"\n{title}, t = {period[0]} to {period[1]}\n{result.between(*period)!r}")
    save(result.plot(), out / "reference-model.png")
    return int(not result.metrics["auto_dmac, preview"].steady_error < 0.05)


if __name__ == "__main__":
    raise SystemExit(main())
