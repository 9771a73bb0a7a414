"""How well a loop tracked."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import control as ct
import numpy as np

from .. import checks
from ..numerics.kernels import Array
from ..responses import in_force, reference_labels, rows

SETTLING_BAND = 0.05
HELD = 10  # samples for which a loop input must have been constant, for its change to be a step


@dataclass(frozen=True)
class Metrics:
    """Measures of one run, with e = y - r.

    For signals to suppress there is no r. Their mean over the last tenth stands for it, and there
    is no overshoot; they settle once within 5 % of their largest |e|.

    With several signals, a sum is over them all, and any other measure is for the worst one.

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
        Σ |u|² dt, and Σ (|e|² + |u|²) dt. They charge for the input that holding the command
        needs, so arriving late can lower them. To rank controllers, use the last three.
    diverged : bool
        If true, every other measure is infinite.
    iae : float
        The integrated absolute error, Σ |e| dt.
    travel : float
        How far the controls moved, Σ |uₖ - uₖ₋₁|.
    deviation_cost : float
        Σ (|e|² + |u - ū|²) dt, the cost about the steady input. Steps in the loop's inputs cut
        the run into stretches, and ū is the mean of u over the last tenth of each.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> db.metrics(resp, "q", "u").diverged
    False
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
    iae: float = np.inf
    travel: float = np.inf
    deviation_cost: float = np.inf


def metrics(
    response: ct.TimeResponseData,
    tracked: Any,
    controls: Any,
    references: Any = None,
    *,
    suppress: Any = None,
) -> Metrics:
    """Measure the response of a loop.

    Parameters
    ----------
    response : TimeResponseData
        A loop's response.
    tracked, controls : list of str
        The outputs that follow the references, and the controls.
    references : list of str, optional
        The input that each tracked output follows; by default the response's first inputs.
    suppress : list of str, optional
        With `tracked=[]`, the outputs to measure about their own means.

    Returns
    -------
    Metrics
        They are infinite for a run that diverged.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> db.metrics(resp, "q", "u").steady_error < 0.02
    True
    """
    tracked, controls = checks.names_or_none("tracked", tracked), checks.names("controls", controls)
    if bool(tracked) == (suppress is not None):
        raise ValueError("name the signals to measure in tracked, or with tracked=[] in suppress")
    if not tracked:
        names, whole = checks.names("suppress", suppress), slice(0, len(response.t))
        return measure(response, names, controls, [], whole) if response.success else Metrics()
    if references is None:
        references = list(response.input_labels or [])[: len(tracked)]
        if len(known := reference_labels(response)) > len(tracked):
            warnings.warn(
                f"the loop has {len(known)} references, and {checks.listed(tracked)} is scored "
                f"against {checks.listed(references)}; pass references to say which it follows",
                stacklevel=2,
            )
    references = [references] if isinstance(references, str) else list(references)
    if len(references) != len(tracked):
        raise ValueError(f"each of {checks.listed(tracked)} needs one reference; got {references}")
    measured = measure(response, tracked, controls, references, slice(0, len(response.t)))
    return measured if response.success else Metrics()


def measure(
    response: ct.TimeResponseData,
    tracked: list[str],
    controls: list[str],
    references: list[str],
    window: slice,
) -> Metrics:
    """Measure the samples in `window`. The step of the command may have come before it."""
    y, u = (rows(response, names)[:, : window.stop] for names in (tracked, controls))
    if len(response.t) < max(window.stop, 2) or not (np.isfinite(y).all() and np.isfinite(u).all()):
        return Metrics()
    r = commands(response, tracked, references, window)[:, : window.stop]
    inputs = in_force(response, response.input_labels or [])[:, : window.stop]
    before = y[:, 0] if references else r[:, 0]
    steps = np.array(
        [_step_measures(*each, window.start) for each in zip(y, r, before, strict=True)]
    )
    travel = np.abs(np.diff(u[:, max(window.start - 1, 0) :])).sum()
    error, y, u = (y - r)[:, window], y[:, window], u[:, window]
    dt = float(response.t[1] - response.t[0])
    squares, effort = float(np.sum(error**2) * dt), float(np.sum(u**2) * dt)
    parts = [u[:, start:stop] for start, stop in pairwise(_stretches(inputs[:, window]))]
    moves = sum(np.sum((p - _last_tenth(p).mean(axis=1, keepdims=True)) ** 2) for p in parts)
    return Metrics(
        rms_error=float(np.sqrt(np.mean(error**2, axis=1)).max()),
        steady_error=float(np.sqrt(np.mean(_last_tenth(error) ** 2, axis=1)).max()),
        overshoot=float(steps[:, 0].max()),
        settling_time=float(steps[:, 1].max() * dt),
        peak_output=float(np.abs(y).max()),
        peak_input=float(np.abs(u).max()),
        effort=effort,
        cost=squares + effort,
        diverged=False,
        iae=float(np.abs(error).sum() * dt),
        travel=float(travel),
        deviation_cost=float(squares + moves * dt),
    )


def commands(
    response: ct.TimeResponseData, signals: list[str], references: list[str], window: slice
) -> Array:
    """Return the references; or with none, the signals' means at the end of the `window`."""
    if references:
        return in_force(response, references)
    means = _last_tenth(rows(response, signals)[:, window]).mean(axis=1)
    return np.outer(means, np.ones(len(response.t)))


def _last_tenth(signals: Array) -> Array:
    return signals[:, -max(signals.shape[1] // 10, 1) :]


def _stretches(inputs: Array) -> list[int]:
    """Return 0, each sample at which an input steps, and the number of samples."""
    edges = {0, inputs.shape[1]}
    for row in inputs:
        changes = np.flatnonzero(np.diff(row)) + 1
        edges.update(changes[np.diff(changes, prepend=0) >= HELD].tolist())
    return sorted(edges)


def _step_measures(y: Array, r: Array, before: float, first: int) -> tuple[float, float]:
    """Return the overshoot and the samples to settle from `first`, for the command's last step."""
    changes = np.flatnonzero(np.diff(r))
    start = changes[-1] + 1 if len(changes) else 0
    error = y[max(start, first) :] - r[-1]
    step = r[-1] - (r[start - 1] if start else before)
    overshoot = 100 * max(np.max(error / step), 0.0) if step else 0.0
    outside = np.flatnonzero(np.abs(error) > SETTLING_BAND * (abs(step) or np.abs(error).max()))
    samples = outside[-1] + 1 if len(outside) else 0
    return overshoot, np.inf if samples == len(error) else samples
