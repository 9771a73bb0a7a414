"""How well a loop tracked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .. import checks
from ..loop.divergence import DivergenceError
from ..loop.simulation import simulate
from ..numerics.kernels import Array
from ..responses import references, rows

SETTLING_BAND = 0.05


@dataclass(frozen=True)
class Metrics:
    """Measures of one run, with e = y - r. With several outputs, each is for the worst one.

    Attributes
    ----------
    rms_error, steady_error : float
        RMS of e over the run, and over its last tenth.
    overshoot : float
        Largest excursion past the last command, in percent of that command's step.
    settling_time : float
        From the last change of command until |e| stays within 5 % of the step; else infinite.
    peak_output, peak_input : float
        Largest |y| and |u|.
    effort, cost : float
        Σ |u|² dt, and Σ (|e|² + |u|²) dt over all outputs.
    diverged : bool
        If true, every other measure is infinite.
    """

    rms_error: float = np.inf
    steady_error: float = np.inf
    overshoot: float = np.inf
    settling_time: float = np.inf
    peak_output: float = np.inf
    peak_input: float = np.inf
    effort: float = np.inf
    cost: float = np.inf
    diverged: bool = True


def metrics(response: ct.TimeResponseData, tracked: Any, controls: Any) -> Metrics:
    """Measure the response of a loop.

    Parameters
    ----------
    response : TimeResponseData
        A loop's response; its first inputs are the references.
    tracked, controls : list of str
        The outputs that follow those references, and the controls.
    """
    y = rows(response, checks.names("tracked", tracked))
    u, r = rows(response, checks.names("controls", controls)), references(response, len(y))
    if not (response.success and np.isfinite(y).all() and np.isfinite(u).all()):
        return Metrics()
    error, dt = y - r, float(response.t[1] - response.t[0])
    steps = np.array([_step_measures(*pair) for pair in zip(y, r, strict=True)])
    effort = float(np.sum(u**2) * dt)
    return Metrics(
        float(np.sqrt(np.mean(error**2, axis=1)).max()),
        float(np.sqrt(np.mean(error[:, -max(error.shape[1] // 10, 1) :] ** 2, axis=1)).max()),
        float(steps[:, 0].max()),
        float(steps[:, 1].max() * dt),
        float(np.abs(y).max()),
        float(np.abs(u).max()),
        effort,
        float(np.sum(error**2) * dt + effort),
        False,
    )


def _step_measures(y: Array, r: Array) -> tuple[float, float]:
    """Return the overshoot and the samples to settle, for the last step of the command."""
    changes = np.flatnonzero(np.diff(r))
    start = changes[-1] + 1 if len(changes) else 0
    error = y[start:] - r[-1]
    step = r[-1] - (r[start - 1] if start else y[0])
    overshoot = 100 * max(np.max(error / step), 0.0) if step else 0.0
    outside = np.flatnonzero(np.abs(error) > SETTLING_BAND * (abs(step) or np.abs(error).max()))
    samples = outside[-1] + 1 if len(outside) else 0
    return overshoot, np.inf if samples == len(error) else samples


def measured_run(
    plant: Any, controller: Any, tracked: list[str], *task: Any, **loop: Any
) -> tuple[ct.TimeResponseData | None, Metrics]:
    """Simulate and measure. A run that diverges gives its response so far."""
    try:
        response = simulate(plant, controller, *task, **loop)
    except DivergenceError as error:
        return error.response, Metrics()
    return response, metrics(response, tracked, controls_of(controller))


def controls_of(controller: Any) -> list[str]:
    """Return the outputs of a controller, or of the last one in a cascade."""
    last = controller[-1] if isinstance(controller, list | tuple) else controller
    return list(last.output_labels)
