"""Plants with one awkward trait each, for the mechanisms that only such a plant calls on."""

from __future__ import annotations

import dataclasses
from typing import Any

import control as ct
import numpy as np

import dmac_blocks as db
import dmac_models as dm

from .case import Case
from .named import NAMED


def _tank_under_a_wave() -> Case:
    """Return a heated tank with two exact sensors, and a slow load that is not measured."""

    def rates(t: float, x: Any, u: Any, params: Any) -> Any:
        return np.array([(x[1] - x[0]) / 20 - 0.1 - 0.1 * np.sin(t / 30), (u[0] - x[1]) / 40])

    plant = db.compilable(ct.nlsys(rates, inputs="u", states=2, outputs=["T", "core"]))
    signals: Any = {"measurements": ["core", "T"], "tracked": ["T"], "controls": ["u"]}
    return Case(plant=plant, dt=1.0, limits=(0, 100), step=60.0, peak=1.2, **signals)


def _close_modes() -> Case:
    """Return an exact sensor on an integrator, three lags and a resonance, all slow."""
    s = ct.tf("s")
    lags = (27 * s + 1) * (6.5 * s + 1) * (1.7 * s + 1)
    plant = ct.tf2ss(1 / (80 * s * lags * ((s / 0.155) ** 2 + 1.4 * s + 1)), method="scipy")
    outputs, inputs = plant.output_labels, plant.input_labels
    signals: Any = {"measurements": outputs, "tracked": outputs, "controls": inputs}
    return Case(plant=plant, dt=1.0, limits=(-20, 20), step=1.0, **signals)


def _wide_limits() -> Case:
    """Return the mass-damper-spring with 300 times its input range."""
    case = NAMED["mass-damper-spring"]()
    return dataclasses.replace(case, limits=(-300 * case.half_range, 300 * case.half_range))


class _Steady(Case):
    """The command stays at one step, as in the paper."""

    @property
    def level(self) -> Any:
        return np.ones(self.samples)


def _relaxation() -> Case:
    """Return Van der Pol's oscillator with five times its nonlinear damping."""
    changes = {"plant": dm.van_der_pol(mu=5.0), "samples": 2000}
    return _Steady(**vars(NAMED["Van der Pol"]()) | changes)


AWKWARD = {
    "tank under a wave": _tank_under_a_wave,
    "close modes": _close_modes,
    "wide limits": _wide_limits,
    "Van der Pol, μ = 5": _relaxation,
}
