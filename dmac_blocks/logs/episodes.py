"""Turn any kind of logged data into episodes: arrays with time first, one sample time apart."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np

from .. import checks, responses
from ..numerics.kernels import Array
from .arrays import is_frame, read_frame, read_mapping
from .faults import LogError
from .grid import DT_TOLERANCE
from .log import Log
from .reading import checked_request, read_log
from .table import Request

LONG_GAP = 20  # samples; a longer gap is given as this many
HELD = 0.05  # share of its range within which an input counts as held
_STILL_ROWS = 5  # that it takes to see that an output is still
_DRIFT = 0.02  # share of its range by which an output may creep before a lone step


def episodes(data: Any, names: list[str], dt: float | None) -> tuple[list[Array], float]:
    """Return an array for each run in `data`, with a column for each name, and the sample time.

    `data` is a path, a Log, a response, a DataFrame, a dict of arrays, or a list of those. NaN
    marks a hole. A given `dt` is the controller's: data with times must agree with it, and data
    without take it. Rows that had to be mended in reading are reported in a warning.
    """
    found = logs(data, checked_request(names, None, dt, None), "the controller's")
    for given, log in zip(_listed(data), found, strict=True):
        if log.mended and log is not given:
            source = os.fspath(given) if isinstance(given, str | os.PathLike) else "the data"
            warnings.warn(f"{source}: {'; '.join(log.mended)}", stacklevel=2)
    return [samples(log, names) for log in found], found[0].dt


def logs(data: Any, request: Request, whose: str = "dt") -> list[Log]:
    """Return a Log for each run in `data`. A given sample time is called `whose` in errors."""
    runs, found = _listed(data), []
    if not runs:
        raise ValueError("data is an empty list; pass at least one log")
    for number, run in enumerate(runs, 1):
        try:
            found.append(log := _log(run, request))
            dt = request.dt or found[0].dt
            if abs(log.dt - dt) > DT_TOLERANCE * dt:
                other = whose if request.dt else "the first log's"
                raise ValueError(f"the data's sample time is {log.dt:.6g}, but {other} is {dt:g}")
        except (TypeError, ValueError) as error:
            if len(runs) == 1:
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"log {number} of {len(runs)}: {error}") from None
    return found


def _listed(data: Any) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) else [data]


def _log(data: Any, request: Request) -> Log:
    names = request.names
    if isinstance(data, str | os.PathLike):
        return read_log(data, names, time=request.time, dt=request.dt, time_unit=request.time_unit)
    if isinstance(data, ct.TimeResponseData):
        return _from_response(data, names)
    if isinstance(data, Log):
        for name in names:
            if name not in data.signals:
                raise ValueError(
                    f"the log has no {name!r}; it has {checks.listed([*data.signals])}"
                )
        return data
    if not is_frame(data) and not isinstance(data, Mapping):
        raise TypeError(
            "data must be a response, a Log or a path, a DataFrame, a dict of arrays, or a list "
            f"of those; got {type(data).__name__}"
        )
    try:
        return read_frame(data, request) if is_frame(data) else read_mapping(data, request)
    except LogError as error:
        raise ValueError(f"the {type(data).__name__}: {error}") from None


def _from_response(data: ct.TimeResponseData, names: list[str]) -> Log:
    if data.ntraces:
        raise ValueError("the response has several traces; pass one run")
    # Behind sensor or actuator blocks, take what was measured and what was applied.
    labels = [
        next((s for s in (f"{name}_applied", f"{name}_measured") if s in data.output_labels), name)
        for name in names
    ]
    signals = dict(zip(names, responses.rows(data, labels), strict=True))
    steps = np.diff(data.t)
    if not len(steps) or not np.allclose(steps, steps.mean(), rtol=1e-3, atol=0):
        raise ValueError("the response's time points must be evenly spaced")
    return Log(float(steps.mean()), signals)


def samples(log: Log, names: list[str]) -> Array:
    """Return a log as one episode: gaps at their length, and first any row that came before."""
    values = np.column_stack([log.signals[name] for name in names]).astype(float, copy=False)
    values[np.isinf(values)] = np.nan
    if log.gaps:
        repeats = np.ones(len(values), dtype=int)
        repeats[list(log.gaps)] = [min(count, LONG_GAP) for count in log.gaps.values()]
        values = np.repeat(values, repeats, axis=0)
    before = np.array([log.before.get(name, np.nan) for name in names])
    if np.isfinite(before).all() and np.any(before != values[0]):
        values = np.vstack([before, values])
    return values


def from_rest(
    episode: Array, inputs: int, rows: int, initial_input: Any = None, assumes: bool = True
) -> Array:
    """Return the episode after `rows` samples at rest, or the episode itself if it shows no rest.

    Its first `inputs` columns are the inputs. `initial_input` says that the plant was at rest
    under that input. Without it, the outputs must be still until the inputs first move, and that
    must last long enough to tell, unless it `assumes` rest before an input's only move.
    """
    if initial_input is not None:
        initial_input = checks.vector("initial_input", initial_input, inputs)
    whole = episode[np.isfinite(episode).all(axis=1)]
    if len(whole) < 3:
        return episode
    u, y = whole[:, :inputs], whole[:, inputs:]
    before = u[0] if initial_input is None else initial_input
    moved = np.abs(u - before) > HELD * np.ptp(np.vstack([before, u]), axis=0)
    lead = int(np.argmax(moved.any(axis=1)))
    first = y[: lead + 1]  # a row's input acts after its outputs are read
    lone_step = _steps_once(u, lead) and (assumes or len(first) > _STILL_ROWS)
    if initial_input is None and not (moved.any() and _is_still(first, y, lone_step)):
        return episode
    level = np.concatenate([before, first[: 4 * _STILL_ROWS].mean(axis=0)])
    return np.vstack([np.tile(level, (rows, 1)), episode])


def _steps_once(u: Array, lead: int) -> bool:
    """Tell whether an input moves at row `lead` or so, and is then held to the end."""
    after = u[lead + _STILL_ROWS :]
    return len(after) > 0 and bool(
        np.any(after.std(axis=0) < HELD * np.abs(after.mean(axis=0) - u[0]))
    )


def _is_still(first: Array, y: Array, lone_step: bool) -> bool:
    """Tell whether the `first` outputs vary by no more than the noise of all of them, `y`."""
    if len(first) <= _STILL_ROWS and not lone_step:
        return False
    if len(y) < 4:
        return False
    noise = np.sqrt(np.mean(np.diff(y, 3, axis=0) ** 2, axis=0) / 20)  # exact for white noise
    half = len(first) // 2
    drift = np.abs(first[:half].mean(axis=0) - first[half:].mean(axis=0))
    slack = _DRIFT * lone_step * np.ptp(y, axis=0)
    steady = drift <= 4 * noise * np.sqrt(2 / half) + slack / 2
    return bool(np.all(steady & (first.std(axis=0) <= 3 * noise + slack)))
