"""The self-tuning law's state, which is its parts side by side. Changes nothing."""

from __future__ import annotations

from typing import NamedTuple

from ..health import watch
from ..settings import Sizes
from . import (
    commands,
    disturbances,
    estimator,
    fallback,
    feedback,
    gauge,
    guard,
    monitor,
    nominal,
    nudge,
    observer,
    presumption,
    probe,
    record,
    screen,
    supervisor,
)
from .design import compensator
from .limits import governor


class State(NamedTuple):
    """All that the self-tuning law holds."""

    sample: int
    record: record.Record
    commands: commands.Commands
    disturbances: disturbances.Disturbances
    screen: screen.Screen
    guard: guard.Guard
    gauge: gauge.Gauge
    estimate: estimator.Estimate
    presumption: presumption.Presumption
    monitor: monitor.Monitor
    supervisor: supervisor.Supervisor
    compensator: compensator.Compensator
    fallback: fallback.Fallback
    nudge: nudge.Nudge
    observer: observer.Observer
    governor: governor.Governor
    probe: probe.Probe
    nominal: nominal.Nominal
    feedback: feedback.Feedback
    health: watch.Health


def fresh(sizes: Sizes) -> State:
    """Return the state before the first sample, which is all zeros."""
    sensing = record, commands, disturbances, screen, guard, gauge
    learning = estimator, presumption, monitor, supervisor, compensator, fallback, nudge
    acting = observer, governor, probe, nominal, feedback, watch
    return State(0, *(part.fresh(sizes) for part in (*sensing, *learning, *acting)))
