"""The quietening law's state, which is its parts side by side. Changes nothing."""

from __future__ import annotations

from typing import NamedTuple

from ...numerics.kernels import Array
from ..auto import guard
from ..settings import Sizes
from . import authority, estimator, gauge, record, regulator, rival, supervisor, unforced, view


class State(NamedTuple):
    """All that the quietening law holds."""

    sample: int
    record: record.Record
    guard: guard.Guard
    gauge: gauge.Gauge
    sketch: Array  # see `view.py`
    view: view.View
    estimate: estimator.Estimate
    rival: rival.Rival
    unforced: unforced.Unforced
    regulator: regulator.Regulator
    authority: authority.Authority
    supervisor: supervisor.Supervisor


def fresh(sizes: Sizes) -> State:
    """Return the state before the first sample, which is all zeros."""
    return State(
        0,
        record.fresh(sizes),
        guard.fresh(sizes._replace(n=0)),  # only its trip is used
        gauge.fresh(sizes),
        view.empty_sketch(sizes),
        view.fresh(sizes),
        estimator.fresh(sizes),
        rival.fresh(sizes),
        unforced.fresh(sizes),
        regulator.fresh(sizes),
        authority.fresh(),
        supervisor.fresh(),
    )
