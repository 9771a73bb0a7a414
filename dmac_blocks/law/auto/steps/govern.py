"""Forecast the loop from the present state, and correct it if need be. Changes the governor."""

from __future__ import annotations

import numpy as np

from ....numerics.threads import OneThread
from ...settings import Settings
from ..limits import governor
from ..limits.forecast import forecast
from ..limits.outlook import outlook_for
from ..state import State


def govern(law: Settings, s: State) -> State:
    """Return the state with the correction that the output limits call for."""
    idle = s._replace(governor=governor.fresh(law.sizes))
    if not s.supervisor.closed or s.feedback.manual or not s.compensator.predictor.any():
        return idle
    with OneThread():
        try:
            outlook = outlook_for(law, s.compensator)
        except np.linalg.LinAlgError:
            return idle
        memory = s.record, s.commands, s.observer, s.feedback
        moves = forecast(law, outlook, s.compensator, s.estimate, *memory)
        room = governor.room(law, outlook, moves, s.record, s.estimate, s.monitor, s.supervisor)
        scales = s.gauge.move, s.estimate.spread
        found = governor.correct(law, outlook, room, s.compensator, s.supervisor, *scales)
    return s._replace(governor=found)
