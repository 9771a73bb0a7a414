"""The yardstick: integral LQR on the true model, weighted by one rule for every case."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import NDArray

import dmac_blocks as db

from .case import Case

BRISK = 30  # samples of lag


class Step(NamedTuple):
    """The designed loop's response to the case's step, on the linearised plant."""

    weight: float  # of the inputs
    lag: float
    states: NDArray[Any]  # the largest size of each
    inputs: NDArray[Any]


def _design(case: Case, weight: float, **noise: Any) -> Any:
    integrators = np.full(len(case.tracked), case.step) ** -2.0
    return db.integral_lqr(
        case.plant,
        Q=1e-4 * np.append(np.zeros(case.plant.nstates), integrators),
        R=1e-4 * weight / case.half_range**2,
        operating_point=(case.state, case.input),
        **noise,
        **case.ports,
    )


def sampled_model(case: Case) -> Any:
    """Return the plant linearised at rest and sampled, with its dead time."""
    plant = case.plant
    if not isinstance(plant, ct.StateSpace):
        plant = plant.linearize(np.full(plant.nstates, case.state), case.input, copy_names=True)
    return db.sample(plant, case.dt, delays=getattr(case.plant, "delays", None))


def gentlest_brisk_step(case: Case, within_limits: bool = True) -> Step | None:
    """Lower the input's weight until the loop is brisk, or would need more than half the range."""
    model, chosen = sampled_model(case), None
    n, p = model.nstates, len(case.tracked)
    C = model.C[[model.output_labels.index(name) for name in case.tracked]]
    step = np.full(p, case.step, dtype=float)
    for weight in 10.0 ** np.arange(8, -4, -1):
        try:
            K = _design(case, weight).K
        except ValueError:
            continue
        closed = np.block([[model.A, np.zeros((n, p))], [-C, np.eye(p)]])
        closed[:n] += model.B @ K
        x = np.zeros((500, n + p))
        for k in range(1, len(x)):
            x[k] = closed @ x[k - 1]
            x[k, n:] += step
        lag = float(np.abs(x[:, :n] @ C.T / step - 1).max(axis=1).sum())
        found = Step(weight, lag, np.abs(x[:, : case.plant.nstates]).max(0), np.abs(x @ K.T).max(0))
        if within_limits and chosen and np.any(found.inputs > case.half_range):
            break
        chosen = found
        if lag <= BRISK:
            break
    return chosen


def known_model_lqr(case: Case) -> Any:
    """Return the yardstick controller, with a Kalman filter that knows the sensors' noise."""
    step = gentlest_brisk_step(case)
    if step is None:
        raise ValueError(f"no LQR exists for plant {case.plant.name!r}")
    model = sampled_model(case)
    C = model.C[[model.output_labels.index(name) for name in case.measurements]]
    sizes = np.maximum(step.states, 1e-3 * step.states.max())
    floor = 1e-5 * np.abs(C[:, : len(sizes)]) @ sizes
    sensor = np.full(len(C), case.noise) ** 2 + floor**2
    return _design(case, step.weight, process_noise=1e-6 * sizes**2, sensor_noise=sensor)
