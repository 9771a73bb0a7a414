"""`identify`: from logged data to a model and its scores."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import checks
from ...logs.episodes import from_rest, logs, samples
from ...logs.log import Log
from ...logs.reading import checked_request, column_names
from ...numerics.kernels import Array
from .channels import Channel, distinct_poles, fit_channel, system
from .result import Account, Identification
from .runs import (
    SHORTEST,
    Run,
    divide,
    goes_and_returns,
    half_period,
    spans,
    tests_the_input,
    watched,
)
from .scoring import gather, percent, score

_FEWEST_FITTED = 12
_ASSUMED_REST = (
    "assumed: the plant was at rest before the step, which comes too early to show it. If it was "
    "still moving, the gain is wrong by more than its interval"
)


def identify(
    data: Any,
    inputs: Any,
    outputs: Any,
    *,
    holdout: float = 0.3,
    initial_input: Any = None,
    dt: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
) -> Identification:
    """Fit a linear model, choosing its order and delays, and test it on the end of the data.

    Parameters
    ----------
    data : path, Log, TimeResponseData, DataFrame, dict of arrays, or a list of those
        The signals, by name. The logs in a list share a sample time, and may have any lengths.
    inputs, outputs : list of str
        The plant's inputs and measured outputs.
    holdout : float
        The share of each log, at its end, that is kept out of the fit.
    initial_input : float or array_like, optional
        The inputs under which the plant was at rest before each log. It is needed if an input
        is constant from the first row.
    dt, time, time_unit : optional
        As for `read_log`, for a path, a DataFrame or a dict.

    Returns
    -------
    Identification
        The model and its scores. Print it: the report tells of a drift, of an output that is a row
        early, and of what the log is too short to show.

    Examples
    --------
    >>> u = np.repeat([0.0, 1, -1, 2, 0, 1], 20)
    >>> y = ct.forced_response(ct.tf(0.4, [1, -0.8], 0.5), inputs=u).outputs
    >>> result = db.identify({"u": u, "y": y}, inputs=["u"], outputs=["y"], dt=0.5)
    >>> result.gain.round(3).tolist(), round(result.time_constant["y"], 2)
    ([[2.0]], 2.24)
    """
    inputs, outputs = column_names("inputs", inputs), column_names("outputs", outputs)
    names = column_names("inputs and outputs", inputs + outputs)
    if not 0 < checks.number("holdout", holdout) < 1:
        raise ValueError(f"holdout must be in (0, 1); got {holdout}")
    try:
        found = logs(data, checked_request(names, time, dt, time_unit))
        episodes = [samples(log, names) for log in found]
        runs = divide(episodes, len(inputs), holdout, initial_input)
        _check(episodes, runs, inputs, outputs, initial_input)
        channels = [fit_channel(own) for own in runs]
        notes = _notes(found, episodes)
        if initial_input is None and _assumes_rest(runs):
            notes += (_ASSUMED_REST,)
        return _result(found, runs, channels, inputs, outputs, notes)
    except MemoryError:
        pass  # leaving the handler frees what was built
    raise ValueError("there is not enough memory to fit these data; use a part of them")


def _check(
    episodes: list[Array], runs: list[list[Run]], inputs: list[str], outputs: list[str], given: Any
) -> None:
    known = np.sum([np.isfinite(episode).sum(axis=0) for episode in episodes], axis=0)
    for name, count in zip(inputs + outputs, known, strict=True):
        if not count:
            raise ValueError(f"{name!r} has no values")
    for name, own in zip(outputs, runs, strict=True):
        fitted = np.concatenate([[], *(run.y[run.fitted()] for run in own)])
        if len(fitted) < _FEWEST_FITTED:
            raise ValueError(
                f"{name!r} has {len(fitted)} samples to fit, in runs of at least {SHORTEST} with "
                f"known inputs; a model needs at least {_FEWEST_FITTED}"
            )
        if not np.ptp(fitted):
            raise ValueError(f"{name!r} never changes in the data that the model is fitted to")
    if len(_held_out(runs)) < SHORTEST:
        raise ValueError(f"the held-out data have fewer than {SHORTEST} whole samples to test on")
    later = np.ptp(np.vstack([run.u for run in runs[0]]), axis=0)
    for i in np.flatnonzero(spans(runs[0]) == 0):
        remedy = "leave it out of the inputs"
        if later[i]:
            remedy = "it moves only in the held-out end, so lower holdout"
        elif given is None:
            remedy = (
                f"it is {runs[0][0].u[0, i]:g} from the first row. If that is a step, give the "
                "input before it as initial_input (--initial-input)"
                + ", or else leave it out"
                * (len(inputs) > 1)
            )
        raise ValueError(
            f"{inputs[i]!r} never changes in the data that the model is fitted to; {remedy}"
        )
    moves = np.vstack([part for run in runs[0] for part in (run.before, run.u[: run.split])])
    if np.linalg.matrix_rank((moves - moves[0]) / spans(runs[0]), tol=1e-8) < len(inputs):
        raise ValueError(
            f"the inputs {checks.listed(inputs)} move only together, so their effects cannot be "
            "told apart; move them separately, or leave one out"
        )


def _assumes_rest(runs: list[list[Run]]) -> bool:
    """Tell whether some run is taken to start at rest, on too few rows to show it."""
    resting = [run for own in runs for run in own if run.rests]
    signals = [(np.column_stack([run.u, run.y]), run.u.shape[1]) for run in resting]
    return any(from_rest(rows, m, 1, assumes=False) is rows for rows, m in signals)


def _laid_out(runs: list[Run], values: list[Array]) -> Array:
    """Return the values of the runs at their places in all the data, with NaN between."""
    whole = np.full((runs[-1].start + len(runs[-1].y), *values[0].shape[1:]), np.nan)
    for run, value in zip(runs, values, strict=True):
        whole[run.start : run.start + len(value)] = value
    return whole


def _held_out(runs: list[list[Run]]) -> Array:
    """Return the held-out samples at which every output was measured."""
    places = [gather(own, [run.start + np.arange(len(run.y)) for run in own]) for own in runs]
    values, counts = np.unique(np.concatenate(places), return_counts=True)
    return np.asarray(values[counts == len(runs)])


def _notes(found: list[Log], episodes: list[Array]) -> tuple[str, ...]:
    notes = [f"time: {clock}" for clock in dict.fromkeys(log.clock for log in found) if clock]
    for number, (log, episode) in enumerate(zip(found, episodes, strict=True), 1):
        own = list(log.mended)
        if log.gaps:
            own.append(f"gaps in time: {len(log.gaps):,}, first after row {min(log.gaps)}")
        holes = np.isnan([*log.signals.values()]).sum(axis=0) > 0
        holes[list(log.gaps)] = False
        if holes.any():
            own.append(f"samples with holes: {holes.sum():,}, first at sample {holes.argmax() + 1}")
        if len(episode) < SHORTEST:
            own.append("it is too short to use")
        notes += [f"log {number}: " * (len(found) > 1) + note for note in own]
    return tuple(notes)


def _drifted(channel: Channel) -> float | None:
    """Return the farthest that the output drifts in any run."""
    return max(np.concatenate(channel.drifts).tolist(), key=abs) if channel.drifts else None


def _drift_lines(runs: list[Run], channel: Channel) -> list[Array]:
    """Return each run's drift from the start of its free run, or NaN if the model has none."""
    drifts = channel.drifts or [np.full(len(run.y), np.nan) for run in runs]
    return [drift + y[0] for drift, y in zip(drifts, channel.free_runs, strict=True)]


def _result(
    found: list[Log],
    runs: list[list[Run]],
    channels: list[Channel],
    inputs: list[str],
    outputs: list[str],
    notes: tuple[str, ...],
) -> Identification:
    def table(values: list[list[Array]]) -> Array:
        return np.column_stack([_laid_out(runs[0], own) for own in values])

    def by_output(values: Any) -> dict[str, Any]:
        return dict(zip(outputs, values, strict=True))

    dt, whole, rows = found[0].dt, not tests_the_input(runs[0]), _held_out(runs)
    scores = [score(*pair, whole=whole) for pair in zip(runs, channels, strict=True)]
    measured = table([[run.y for run in own] for own in runs])
    near, far = table([c.near for c in channels])[rows], table([c.far for c in channels])[rows]
    shown = np.array([[1.0 if c.settling.shows_gain else np.nan] for c in channels])
    account = Account(
        inputs=inputs,
        time_unit=found[0].time_unit,
        units=found[0].units,
        whole=whole,
        returns=goes_and_returns(runs[0]),
        duration=dt * watched(runs[0]),
        settling=by_output(channel.settling for channel in channels),
        intervals=by_output(channel.interval for channel in channels),
        half_periods=[dt * half_period(runs[0], i) for i in range(len(inputs))],
        drifted=by_output(_drifted(channel) for channel in channels),
        held_out_error=by_output(s.held_out_error for s in scores),
        time=dt * np.arange(len(measured)),
        held_out=_laid_out(runs[0], [np.arange(len(r.y)) >= r.split for r in runs[0]]) == 1,
        signals=np.hstack([_laid_out(runs[0], [run.u for run in runs[0]]), measured]),
        free_run=table([channel.free_runs for channel in channels]),
        baseline=table([s.baseline_runs for s in scores]),
        drift=table([_drift_lines(*pair) for pair in zip(runs, channels, strict=True)]),
    )
    return Identification(
        model=system(channels, dt, inputs, outputs),
        order=max(len(channel.poles) for channel in channels),
        poles=distinct_poles(channels),
        fit=by_output(map(percent, measured[rows].T, near.T)),
        horizon_fit=by_output(map(percent, measured[rows].T, far.T)),
        time=dt * rows,
        measured=measured[rows],
        predicted=measured[rows] - far,
        free_run_fit=by_output(s.free_run for s in scores),
        baseline_fit=by_output(s.baseline for s in scores),
        explained=by_output(s.explained for s in scores),
        gain=shown * np.array([channel.gain for channel in channels]),
        gain_error=shown * np.array([channel.interval.error for channel in channels]),
        dead_time=dt * np.array([channel.dead_time for channel in channels]),
        time_constant=by_output(float(dt * channel.settling.time_constant) for channel in channels),
        notes=notes,
        _account=account,
    )
