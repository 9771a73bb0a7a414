"""Cases that cannot wait for a model, or that mislead the search for one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from .case import Case

GRAVITY = 9.81


def _cart_pole(t: float, x: Any, u: Any, params: Any) -> Any:
    """A 0.8 kg cart with a uniform pole of 0.2 kg and 1.2 m."""
    mass, moment, inertia = 1.0, 0.12, 0.096
    sin, cos = np.sin(x[2]), np.cos(x[2])
    push, topple = u[0] + moment * sin * x[3] ** 2, moment * GRAVITY * sin
    turn = (mass * topple - moment * cos * push) / (mass * inertia - (moment * cos) ** 2)
    return np.array([x[1], (push - moment * cos * turn) / mass, x[3], turn])


def _quadrotor(t: float, x: Any, u: Any, params: Any) -> Any:
    """A 0.5 kg craft in a plane, with two thrusts."""
    lift = 2.0 * (u[0] + u[1])
    sideways, upward = -lift * np.sin(x[2]), lift * np.cos(x[2]) - GRAVITY
    return np.array([x[3], x[4], x[5], sideways, upward, 10.0 * (u[0] - u[1])])


def _car(t: float, x: Any, u: Any, params: Any) -> Any:
    """A 1,500 kg car, on a road whose slope changes every 200 s."""
    slope = (0.0, 0.06, 0.0, -0.01)[int(max(t - 60, 0) // 200) % 4]
    return (2500 * u - 150 - 0.5 * x**2) / 1500 - GRAVITY * slope


def _oven(t: float, x: Any, u: Any, params: Any) -> Any:
    """An oven whose heater does nothing below 35 %."""
    heat = 100 * max(u[0] - 35, 0) / 65
    return np.array([(x[1] - x[0]) / 8, (20 + heat - x[1]) / 60])


def _case(rates: Any, states: str, sensors: int, controls: str, **task: Any) -> Case:
    """The first states are measured, and the first of those tracked."""
    names, inputs = states.split(), controls.split()
    plant = ct.nlsys(rates, states=names, outputs=names, inputs=inputs)
    signals = {"measurements": names[:sensors], "tracked": names[: len(inputs)], "controls": inputs}
    return Case(plant=plant, **{"samples": 1600, **signals, **task})


HARD: dict[str, Callable[[], Case]] = {
    "cart and pole": lambda: _case(
        *(_cart_pole, "x v angle rate", 4, "force"),
        dt=0.02,
        limits=(-12, 12),
        step=0.5,
        spread=0.023,
        noise=[0.001, 0.01, 0.001, 0.01],
        upright="angle",
    ),
    "quadrotor": lambda: _case(
        *(_quadrotor, "x z angle vx vz rate", 6, "left right"),
        dt=0.04,
        limits=(1.7, 3.2),
        input=GRAVITY / 4,
        step=1.0,
        noise=[0.01, 0.01, 0.002, 0.01, 0.01, 0.005],
        upright="angle",
    ),
    "hilly road": lambda: _case(
        *(_car, "speed", 1, "throttle"),
        dt=1.0,
        limits=(0, 1),
        input=0.14,
        state=20.0,
        step=5.0,
        noise=0.05,
        peak=1.5,
    ),
    "dead-band oven": lambda: _case(
        *(_oven, "T core", 1, "power"),
        dt=2.0,
        limits=(0, 100),
        state=20.0,
        step=40.0,
        noise=0.05,
        peak=1.5,
    ),
}
