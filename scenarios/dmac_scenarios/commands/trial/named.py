"""The plants of `dmac_models` as cases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

import dmac_models as dm

from ..catalogue import EXPERIMENTS
from .case import Case


def _paper(name: str, samples: int, **more: Any) -> Case:
    experiment = EXPERIMENTS[name]
    limits = (-experiment.limit, experiment.limit)
    task: Any = {"limits": limits, "step": 1.0, "spread": 1.0, "samples": samples}
    return Case(plant=experiment.plant(), **experiment.ports, **task, **more)


def _case(plant: Any, measurements: str, tracked: str, controls: str, **more: Any) -> Case:
    names = measurements.split(), tracked.split(), controls.split()
    return Case(plant=plant, measurements=names[0], tracked=names[1], controls=names[2], **more)


def _tanks(volts: float, samples: int, **valves: float) -> Case:
    plant = dm.four_tanks(**valves)
    levels = ct.find_operating_point(plant, np.full(4, 5.0), np.full(2, volts)).states
    task: Any = {"dt": 5.0, "limits": (0, 6), "step": 2.0, "noise": 0.01, "samples": samples}
    return _case(plant, "h1 h2", "h1 h2", "v1 v2", state=levels, input=[volts] * 2, **task)


NAMED: dict[str, Callable[[], Case]] = {
    "mass-damper-spring": lambda: _paper("mass-damper-spring", 1200),
    "the same, noisy": lambda: _paper("mass-damper-spring", 1200, noise=0.02),
    "three masses": lambda: _paper("three-mass", 2000, peak=8),
    "Van der Pol": lambda: _paper("van-der-pol", 1200),
    "Burgers": lambda: _paper("burgers", 10000),
    "heater": lambda: _case(
        dm.heater(),
        "T1",
        "T1",
        "Q1",
        dt=5.0,
        limits=(0, 100),
        step=25.0,
        state=23.0,
        noise=0.1,
        peak=2,
    ),
    "four tanks": lambda: _tanks(3.0, 1600),
    "the same, non-minimum phase": lambda: _tanks(
        3.15, 3200, gamma1=0.43, gamma2=0.34, k1=3.14, k2=3.29
    ),
    "stirred reactor": lambda: _case(
        *(dm.stirred_reactor(), "Ca T", "T", "Tc"),
        dt=0.05,
        limits=(270, 310),
        step=8.0,
        state=[0.95194, 312.656],
        input=290.0,
        noise=[1e-4, 0.02],
        peak=3,
    ),
    "Wood-Berry column": lambda: _case(
        *(dm.wood_berry(), "top bottom", "top bottom", "reflux steam"),
        dt=1.0,
        limits=(-0.5, 0.5),
        step=1.0,
        noise=0.005,
        samples=2000,
    ),
    "batch reactor": lambda: _case(
        *(dm.batch_reactor(), "y1 y2 x3 x4", "y1 y2", "u1 u2"),
        dt=0.05,
        limits=(-20, 20),
        step=1.0,
        spread=0.1,
        peak=10,
    ),
    "upright pendulum": lambda: _case(
        *(dm.upright_pendulum(), "theta thetadot", "theta", "u"),
        dt=0.02,
        limits=(-15, 15),
        step=0.3,
        spread=0.05,
        samples=1600,
    ),
}
