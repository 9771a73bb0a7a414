"""Forecast the loop from the present state, and correct it if need be.

Changes the governor, and the supervisor's count of failures.
"""

from __future__ import annotations

import numpy as np

from ....numerics.quadratic import Solver, by_daqp, by_least_squares
from ....numerics.threads import OneThread
from ...settings import Settings
from .. import nominal, supervisor
from ..limits import governor
from ..limits.forecast import forecast
from ..limits.governor import Governor
from ..limits.outlook import outlook_for
from ..state import State


def govern(law: Settings, s: State) -> State:
    """Return the state with the correction that the output limits call for.

    A failure is counted, and a second solver is tried. If that fails too, the last correction
    stays. To hold the input instead would take the feedback from an unstable plant.
    """
    others = s.feedback.manual or nominal.drives(law, s.nominal)
    if others or not s.supervisor.closed or not s.compensator.predictor.any():
        return s._replace(governor=governor.fresh(law.sizes))
    with OneThread():
        if (found := _correction(law, s, by_daqp)) is not None:
            return s._replace(governor=found)
        found = _correction(law, s, by_least_squares)
    failed = supervisor.failed(s.supervisor)
    return s._replace(governor=s.governor if found is None else found, supervisor=failed)


def _correction(law: Settings, s: State, solve: Solver) -> Governor | None:
    """Return None for a numerical failure."""
    memory = s.record, s.commands, s.observer, s.feedback
    scales = s.gauge.move, s.estimate.spread
    try:
        outlook = outlook_for(law, s.compensator)
        moves = forecast(law, outlook, s.compensator, s.estimate, *memory)
        room = governor.room(law, outlook, moves, s.record, s.estimate, s.monitor, s.supervisor)
        found = governor.correct(law, outlook, room, s.compensator, s.supervisor, *scales, solve)
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite(found.correction).all() else None
