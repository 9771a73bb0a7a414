"""Put a log's rows on a regular grid of times."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics.kernels import Array
from .faults import Fault, LogError, Mends, allowed

JITTER = 0.25 + 1e-6  # share of a sample by which an interval may be off without remark
DT_TOLERANCE = 0.05
_RECEIPT = 0.06  # seconds by which a serial monitor's stamp may lag the sample


class Grid(NamedTuple):
    """The sample time, the rows to keep, and the samples that are missing before some of those."""

    dt: float
    kept: Array | slice
    gaps: dict[int, int]
    remark: str = ""


def grid(seconds: Array, lines: Array, dt: float | None, mends: Mends, stamped: bool) -> Grid:
    """Return the grid of the times. If they are `stamped` on receipt, they are only rough."""
    total, kept = len(seconds), _in_order(seconds, lines, mends)
    seconds, lines = seconds[kept], lines[kept]
    steps = np.diff(seconds)
    if not steps.any():
        raise LogError(f"{mends.place} {lines[1]}: the time does not increase")
    typical = _typical(steps)
    if stamped and typical < 4 * _RECEIPT:
        return _coarse(steps, dt, _RECEIPT, typical, kept)
    if dt is not None and (tick := _tick(steps, dt, typical)):
        return _coarse(steps, dt, tick, typical, kept)
    dt = agreed(typical, dt)
    steps /= dt
    _mend_jitter(steps, lines, dt, mends)
    if len(repeats := np.flatnonzero(steps < 0.5)):
        mean = (seconds[-1] - seconds[0]) / len(steps)
        problem = f"the time does not increase; if the stamps are coarse, give dt, about {mean:.3g}"
        if steps[repeats[0]] > 0:
            problem = _too_soon(steps[repeats[0]], dt)
        where = f"{mends.place} {lines[repeats[0] + 1]}"
        mends.add(Fault.REPEATED, lines[repeats[0]], f"{where}: {problem}", len(repeats))
        kept, steps = np.delete(np.arange(total)[kept], repeats), np.delete(steps, repeats)
    mends.check(total)
    return Grid(dt, kept, _gaps(steps, steps > 1 + JITTER))


def _in_order(seconds: Array, lines: Array, mends: Mends) -> Array | slice:
    """Return the rows to keep: all but single ones whose time is out of line with both sides."""
    strays = []
    for count, at in enumerate(np.flatnonzero(seconds[1:] < seconds[:-1]) + 1):
        problem = f"{mends.place} {lines[at]}: the time does not increase"
        if count > allowed(Fault.GARBLED, len(seconds)):
            raise LogError(f"{problem}; sort the rows, or split the log where its clock restarts")
        if at + 1 == len(seconds) or seconds[at + 1] > seconds[at - 1]:
            strays.append(at)
        elif at == 1 or seconds[at] > seconds[at - 2]:
            strays.append(at - 1)
        else:
            raise LogError(f"{problem}; if the clock restarts there, split the log and pass a list")
        mends.add(Fault.GARBLED, lines[strays[-1]], problem)
    mends.check(len(seconds))
    return np.delete(np.arange(len(seconds)), strays) if strays else slice(None)


def _typical(steps: Array) -> float:
    typical = float(np.quantile(steps[steps > 0], 0.5, method="lower", overwrite_input=True))
    for _ in range(3):
        typical = float(steps.mean(where=(steps >= 0.5 * typical) & (steps <= 1.5 * typical)))
    return typical


def agreed(measured: float, dt: float | None, slack: float = 0.0) -> float:
    """Return the sample time: `dt` if it is given, and then the `measured` one must be near it."""
    if dt is not None and abs(measured - dt) > DT_TOLERANCE * dt + slack:
        raise LogError(
            f"its samples are {measured:.6g} apart, but the sample time is {dt:g}; "
            "if its times are in another unit, give time_unit"
        )
    return dt or float(f"{measured:.9g}")


def _tick(steps: Array, dt: float, typical: float) -> float | None:
    """Return the stamps' resolution, if it and not the sampling is what makes them uneven."""
    first = steps[:10_000]
    sizes = np.unique(np.append(np.round(first / typical, 3), 0.0))
    tick = float(np.diff(sizes).min()) * typical if len(sizes) > 1 else typical
    if tick < JITTER * dt or not np.allclose(first / tick, np.round(first / tick), atol=0.02):
        return None
    mean = first.mean(where=first < (math.ceil(dt / tick - 0.01) + 0.5) * tick)
    if tick > 1.01 * dt:  # so some stamps must repeat
        common = np.sum(first == 0) > allowed(Fault.REPEATED, len(first))
        return tick if common or abs(mean - dt) < abs(tick - dt) / 2 else None
    uneven = abs(dt / tick - round(dt / tick)) > DT_TOLERANCE * dt / tick
    return tick if uneven and abs(mean - dt) <= DT_TOLERANCE * dt else None


def _coarse(
    steps: Array, dt: float | None, tick: float, typical: float, kept: Array | slice
) -> Grid:
    """Take the rows as evenly spaced, but for intervals that the stamps' error cannot explain."""
    breaks = steps > (dt or typical) + 0.999 * tick
    mean = float(steps.mean(where=~breaks)) if not breaks.all() else typical
    dt = agreed(mean, dt, tick * (1 + breaks.sum()) / len(steps))
    remark = f"the stamps are good to about {tick:.3g} s, so the rows are taken as evenly spaced"
    return Grid(dt, kept, _gaps(steps / dt, breaks), remark)


def _mend_jitter(steps: Array, lines: Array, dt: float, mends: Mends) -> None:
    """Set to one sample the intervals around rows that are only late or early."""
    odd = np.flatnonzero((steps > 1 + JITTER) | ((steps > 0) & (steps < 1 - JITTER)))
    slips, done = [], 0  # slips are late, with no catching up

    def mend(at: int, count: int) -> None:
        short = at + int(np.argmin(steps[at : at + count]))
        problem = f"{mends.place} {lines[short + 1]}: {_too_soon(steps[short], dt)}"
        mends.add(Fault.LATE, lines[at + 1], problem)
        steps[at : at + count] = 1.0

    for at in odd.tolist():
        pair = steps[at : at + 2]
        if at < done:
            continue
        if len(pair) == 2 and abs(pair.sum() - 2) <= JITTER and 0 < pair.min() < 1 - JITTER:
            mend(at, 2)
            done = at + 2
        elif len(pair) == 2 and pair.min() > 0 and abs(pair.sum() - 1) <= JITTER:
            steps[at : at + 2] = 1.0, min(pair.min(), 0.49)  # an extra row, which will be dropped
            done = at + 2
        elif 0.5 <= steps[at] < 1:
            mend(at, 1)
        elif 1 < steps[at] < 1.5:
            slips.append(at)
    if len(slips) <= allowed(Fault.LATE, len(steps)) // 2:  # or else each is a gap
        for at in slips:
            mend(at, 1)


def _too_soon(step: float, dt: float) -> str:
    return (
        f"it is {step * dt:.6g} after the row before, more than {JITTER:.0%} short of the sample "
        f"time {dt:.6g}; resample a log that is not evenly spaced"
    )


def _gaps(steps: Array, breaks: Array) -> dict[int, int]:
    return {int(at) + 1: max(round(steps[at]) - 1, 1) for at in np.flatnonzero(breaks)}
