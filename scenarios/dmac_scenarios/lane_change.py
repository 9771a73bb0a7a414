"""Lane changes along a planned path, beside a state feedback with the plan's own steering."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from scipy import stats

import dmac_blocks as db
from dmac_scenarios import save

DT, SPEED, WHEELBASE, LAG = 0.05, 15.0, 3.0, 0.2  # s, m/s, m, s
LANE, MOVE, EVERY = 3.5, 4.0, 10.0  # a change of 3.5 m takes 4 s, and one starts every 10 s
TIME, SLIPPERY = DT * np.arange(2400), 60.0  # from then on, the car turns less than it is steered
PERIODS = {"first two changes": (0, 20), "as designed": (40, 60), "less grip": (100, 120)}
SIGNALS = ["y", "heading", "wheels"]
SWEEP = {"vary": {"grip": stats.uniform(0.4, 0.6)}}  # for `dmac sweep`


def rates(t: float, x: Any, u: Any, params: Any) -> list[float]:
    """Return the rates of a kinematic bicycle whose wheels lag the steering command."""
    _, heading, wheels = x
    grip = params["grip"] if t >= SLIPPERY else 1.0
    turn = grip * SPEED / WHEELBASE * np.tan(wheels)
    return [SPEED * np.sin(heading), turn, (u[0] - wheels) / LAG]


def plan(time: Any) -> tuple[Any, Any]:
    """Return the states and the steering that take the car along a smooth path.

    The lateral position is a flat output: the rest follows from its derivatives.
    """
    path = LANE * np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20])
    share, back = np.clip((time % EVERY - 2) / MOVE, 0, 1), time // EVERY % 2
    y, dy, ddy, dddy = ((1 - 2 * back) * path.deriv(n)(share) / MOVE**n for n in range(4))
    ahead = np.sqrt(SPEED**2 - dy**2)
    bend = WHEELBASE / SPEED * ddy / ahead  # the tangent of the wheels' angle
    bending = WHEELBASE / SPEED * (dddy / ahead + dy * ddy**2 / ahead**3)
    states = np.array([y + LANE * back, np.arcsin(dy / SPEED), np.arctan(bend)])
    return states, states[2] + LAG * bending / (1 + bend**2)


def state_feedback(car: Any, peak: float = 1.6) -> Any:
    """Return the stiffest LQR on the position whose sensitivity peak is within DMAC's bound."""
    model = ct.c2d(car.linearize(0, 0, copy_names=True), DT)
    circle = np.exp(1j * np.geomspace(0.01, np.pi, 300))
    for weight in np.geomspace(1e-6, 1e3, 91):
        K = ct.dlqr(model, np.diag([1.0, 0, 0]), weight)[0]
        if np.abs(1 + ct.ss(model.A, model.B, K, 0, DT)(circle)).min() >= 1 / peak:
            break
    return ct.create_statefbk_iosystem(model, K)[0]


def study(seed: int = 0) -> dict[str, Any]:
    """Return the arguments of `db.compare`."""
    labels = {"inputs": "steer", "outputs": SIGNALS, "states": SIGNALS}
    car, limits = ct.nlsys(rates, None, params={"grip": 0.6}, **labels), (-0.3, 0.3)
    ports: dict = {"dt": DT, "measurements": SIGNALS, "tracked": "y", "controls": "steer"}
    adaptive = db.auto_dmac(**ports, input_limits=limits, preview=30, seed=seed)
    # A held input acts half a sample late, so the planned steering is given that much early.
    states, steering = plan(TIME)[0], plan(TIME + DT / 2)[1]
    sizes = zip(SIGNALS, [2e-3, 2e-4, 2e-4], strict=True)
    return {
        "plant": car,
        "controllers": {"auto_dmac": adaptive, "LQR on the plan": state_feedback(car)},
        "timepts": TIME,
        "inputs": {"r": states[0], "xd": states, "ud": steering},
        "sensors": {name: db.noise(std, seed=3 * seed + i) for i, (name, std) in enumerate(sizes)},
        "actuators": {"steer": db.saturation(*limits)},
    }


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    result = db.compare(**study(seed), states=False)
    for title, period in PERIODS.items():
        print(f"\n{title}, t = {period[0]} to {period[1]}\n{result.between(*period)!r}")
    save(result.plot(), out / "lane-change.png")
    return int(not result.metrics["auto_dmac"].steady_error < 0.05 * LANE)


if __name__ == "__main__":
    raise SystemExit(main())
