"""A planar VTOL aircraft, flown from a model that is 25 % light, beside the LQR for that model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import control as ct
import numpy as np
from scipy import stats

import dmac_blocks as db
from dmac_scenarios import save

DT, GRAVITY, MASS = 0.05, 9.8, 4.0  # s, m/s², kg
ARM, INERTIA, DRAG = 0.25, 0.0475, 0.05  # m, kg m², N s/m
TIME = DT * np.arange(1200)
CORNERS = np.array([[1, 1], [1, 0], [0, 1], [-1, 0], [0, 1], [1, 0]])  # m; one for each 10 s
PERIODS = {"first move": (0, 10), "last two moves": (40, 60)}
STATES = ["x", "z", "roll", "vx", "vz", "roll_rate"]
LIMITS = {"side": (-10, 10), "thrust": (0, 80)}  # N
SWEEP = {"vary": {"mass": stats.uniform(2.5, 2.5)}}  # for `dmac sweep`


def rates(t: float, x: Any, u: Any, params: Any) -> list[float]:
    """Return the rates under a force along the aircraft's axis, and one across it that rolls it."""
    (side, thrust), sin, cos = u, np.sin(x[2]), np.cos(x[2])
    forces = np.array([side * cos - thrust * sin, side * sin + thrust * cos]) - DRAG * x[3:5]
    return [*x[3:], *(forces / params["mass"] - [0, GRAVITY]), ARM * side / INERTIA]


def aircraft(mass: float) -> Any:
    """Return the plant, with all its states measured."""
    labels = {"inputs": list(LIMITS), "outputs": STATES, "states": STATES}
    return ct.nlsys(rates, None, params={"mass": mass}, **labels)


def stiffest_lqr(model: Any, hover: Any, ports: dict[str, Any], peak: float = 1.6) -> Any:
    """Return the integral LQR with the least R that keeps DMAC's bounds on peak and on R.

    The cost is DMAC's: errors in moves of 1 m, and inputs in half ranges.
    """
    linear = ct.c2d(model.linearize(*hover), DT)
    A = np.block([[linear.A, np.zeros((6, 2))], [-np.eye(2, 6), np.eye(2)]])
    B, circle = np.vstack([linear.B, np.zeros((2, 2))]), np.exp(1j * np.geomspace(0.01, np.pi, 200))
    halves = np.ptp(list(LIMITS.values()), axis=1) / 2
    for weight in 4.5 * np.geomspace(1, 1e6, 61):
        weights: dict = {"Q": [4, 4, 0, 0, 0, 0, 1, 1], "R": weight / halves**2}
        lqr = db.integral_lqr(model, operating_point=hover, **weights, **ports)
        loop = ct.ss(A, B * halves, -lqr.K / halves[:, None], 0, DT)(circle).transpose(2, 0, 1)
        if np.linalg.svd(np.eye(2) + loop, compute_uv=False).min() >= 1 / peak:
            break
    return lqr


def study(seed: int = 0) -> dict[str, Any]:
    """Return the arguments of `db.compare`."""
    model, hover = aircraft(0.75 * MASS), (np.zeros(6), [0, 0.75 * MASS * GRAVITY])
    ports: dict = {"dt": DT, "measurements": STATES, "tracked": ["x", "z"]}
    ports |= {"controls": list(LIMITS), "input_limits": LIMITS}
    adaptive = db.auto_dmac(**ports, initial_model=model, operating_point=hover, seed=seed)
    return {
        "plant": aircraft(MASS),
        "controllers": {"auto_dmac": adaptive, "LQR": stiffest_lqr(model, hover, ports)},
        "timepts": TIME,
        "inputs": CORNERS[(TIME // 10).astype(int)].T,
        "sensors": {name: db.noise(1e-3, seed=6 * seed + i) for i, name in enumerate(STATES)},
    }


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    result = db.compare(**study(seed), states=False)
    for title, period in PERIODS.items():
        print(f"\n{title}, t = {period[0]} to {period[1]}\n{result.between(*period)!r}")
    save(result.plot(), out / "vtol.png")
    return int(not result.metrics["auto_dmac"].steady_error < 0.05)


if __name__ == "__main__":
    raise SystemExit(main())
