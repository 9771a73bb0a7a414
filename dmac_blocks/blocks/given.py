"""Give the law a user's model and controller in the forms that it works with."""

from __future__ import annotations

import functools
from typing import Any

from ..law.auto.design import calibration, experiment
from ..law.settings import GivenModel, Start
from ..numerics.kernels import Array


def start_of(model: Any, nominal: Any) -> Start:
    """Each is None, or a discrete system as `starts.py` leaves it."""
    return Start(
        None if model is None else _responses(model.A, model.B, model.C),
        None if nominal is None else functools.partial(_step, nominal),
    )


def _responses(*matrices: Array) -> GivenModel:
    return GivenModel(experiment.response(*matrices), calibration.pulse_response(*matrices))


def _step(system: Any, sample: int, x: Array, reads: Array) -> tuple[Array, Array]:
    t = sample * system.dt
    return system.dynamics(t, x, reads), system.output(t, x, reads)
