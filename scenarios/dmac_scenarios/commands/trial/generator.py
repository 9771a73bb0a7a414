"""Seeded random plants in arbitrary units, kept only if the known-model LQR passes on them."""

from __future__ import annotations

import dataclasses

import control as ct
import numpy as np

from . import families
from .case import Case
from .families import Draw, Rng, between
from .reference import BRISK, gentlest_brisk_step, known_model_lqr, sampled_model

FIRST_FRESH_SEED = 10_000  # the mechanisms were tuned on lower seeds only
FAMILIES = (
    *(families.process, families.process, families.coupled_process, families.vehicle),
    *(families.vehicle, families.unstable_rig, families.curved_process, families.machine),
)


def family(seed: int) -> str:
    """Return the name of the family that a seed draws from."""
    return FAMILIES[seed % len(FAMILIES)].__name__.replace("_", " ")


def _as_case(draw: Draw, rng: Rng) -> Case:
    (n, m), dt = draw.B.shape, between(rng, 1e-3, 10)
    outputs, inputs = (10 ** rng.uniform(-3, 3, size) for size in (len(draw.C), m))
    signs = rng.choice([-1, 1], m)
    B = draw.B / inputs * signs
    plant = ct.ss(draw.A / dt, B / dt, outputs[:, None] * draw.C, 0, states=n)
    if (rates := draw.rates) is not None:
        C = plant.C
        plant = ct.nlsys(
            lambda t, x, u, params: rates(x, u * signs / inputs) / dt,
            lambda t, x, u, params: C @ x,
            states=n,
            inputs=m,
            outputs=len(C),
        )
    plant.delays = dt * np.asarray(draw.delays)
    step = outputs[: draw.tracked] * rng.uniform(0.5, 1, draw.tracked)
    return Case(
        plant=plant,
        dt=dt,
        measurements=plant.output_labels,
        tracked=plant.output_labels[: draw.tracked],
        controls=plant.input_labels,
        limits=(-inputs, inputs),
        step=step * rng.choice([-1, 1], draw.tracked),
    )


def random_case(seed: int) -> Case:
    """Draw plants of the seed's family until the known-model LQR passes on one.

    The input limits are 1.5 to 12 times what a brisk LQR needs for the step.
    """
    rng = np.random.default_rng(seed)
    while True:
        draw = FAMILIES[seed % len(FAMILIES)](rng)
        case = _as_case(draw, rng)
        step = gentlest_brisk_step(case, within_limits=False)
        if step is None or step.lag > BRISK:
            continue
        needed = step.inputs / case.half_range
        limit = case.half_range * np.maximum(needed, 0.3 * needed.max()) * between(rng, 1.5, 12)
        motion = np.abs(sampled_model(case).C[:, : len(step.states)]) @ step.states
        motion[: draw.tracked] = np.abs(case.step)
        case = dataclasses.replace(
            case,
            limits=(-limit, limit),
            noise=draw.noise * motion,
            spread=draw.spread * step.states,
        )
        try:
            if case.run(known_model_lqr(case), seed).passed:
                return case
        except ValueError:  # no Kalman filter exists
            continue
