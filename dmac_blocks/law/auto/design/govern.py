"""Change the control as little as possible, to keep the forecast within the output limits.

The forecast is of the closed loop, with corrections c added to the increments of its inputs. So
c = 0 is the LQR's own control. Two small quadratic programs find c. The first moves the command to
the nearest one at which the loop can rest, and the second shapes the way there. Were they one, a
far command would go on pulling the output through its soft limit.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ....numerics.quadratic import least_violation
from ....numerics.threads import OneThread
from ...settings import Settings
from ...state import State
from .outlook import Outlook, forecast, outlook_for
from .trust import TOLERATED

# A violation costs FIRM / risk², where the same error in a command costs 1. A hard limit would
# invert the plant, and a small error in the model would then make the loop unstable.
FIRM = 100.0
SUREST = 0.15  # a lower risk makes it no firmer, since the risk does not see curvature
HARD = 1e5  # for the inputs' limits, and for where the loop comes to rest
SPARE = 10.0  # half ranges of a shift among spare inputs that cost as much as a move of a command
# A signal is kept inside its limits by its noise, and until tracking by this many times its
# change in a sample. The motion that is forecast for it counts as 1 + DOUBT risk times what it is.
SHAKE, DOUBT = 2.0, 1.0
UNTRIED = 10.0  # in place of DOUBT at first, since a move goes far beyond what the probe has shown


def govern(law: Settings, s: State) -> None:
    """Set `s.steer`, the correction to the coming control."""
    s.steer[:], s.governed = 0.0, 0.0
    if s.closed == 0 or s.manual > 0 or not s.predictor.any():
        return
    with OneThread(), np.errstate(all="ignore"):
        try:
            outlook = outlook_for(law, s)
        except np.linalg.LinAlgError:
            return
        moves = forecast(law, s, outlook)
        room = _room(law, s, outlook, moves[0])[:, None] - moves
        if not outlook.rests:
            room[:, -1] = [[-np.inf], [np.inf]]
        if np.any(room[0] > 0) or np.any(room[1] < 0):
            steer = _correction(law, s, outlook, room)
            if steer is not None and np.isfinite(steer).all():
                s.steer[:], s.governed = steer, 1.0


def _room(law: Settings, s: State, outlook: Outlook, first: Array) -> Array:
    """Return how far down and up each of [u; limited ξ; Δu] may move; `first` is its next move."""
    (n, m), action, rows = law.sizes[:2], law.action, outlook.rows
    allowed = law.guard.allowed[:, rows]
    margin = s.noise[rows] + SHAKE * np.sqrt(s.activity[rows]) * (s.tracking == 0)
    margin = np.minimum(margin, 0.25 * (allowed[1] - allowed[0]))
    coasting = first[m:-m] - outlook.pulses[0, m:-m, 0] @ first[:m]  # if the inputs stayed
    (lower, upper), now = allowed + np.array([margin, -margin]), s.past[0, rows - n]
    # The way back to where it started is not doubted, or a signal could only ever drift away.
    home = np.clip(s.origin[rows - n], lower, upper) - now
    sure = np.array([np.minimum(coasting, home), np.maximum(coasting, home)])
    doubt = (DOUBT if s.tracking else UNTRIED) * min(s.risk, TOLERATED)
    outputs = sure + ([lower - now, upper - now] - sure) / (1 + doubt)
    inputs = np.array([action.lower, action.upper]) - s.past[1, :m]
    return np.concatenate([inputs, outputs, [-action.slew, action.slew]], axis=1)


def _correction(law: Settings, s: State, outlook: Outlook, room: Array) -> Array | None:
    """Return c for this sample, or None if no output limit calls for one.

    `room` is how far down and up each signal may be taken from its forecast, at each check.
    """
    (_, m, p), action, limited = law.sizes[:3], law.action, slice(law.sizes.m, -law.sizes.m)
    half = 0.5 * (action.upper - action.lower)
    brisk, commanded = np.minimum(half, 4.0 * action.slew), outlook.free[:, :, -p:] * s.move
    reach = np.maximum(np.abs(commanded[:, limited]).max(axis=(0, 2)), s.widest[outlook.rows])
    units = np.concatenate([half, reach, brisk])
    steer = np.zeros(m)
    relieved = np.any(room[0, -1, limited] > 0) or np.any(room[1, -1, limited] < 0)
    if relieved:
        shifts = SPARE * half * outlook.pulses[-1, :, 0]
        effect = np.hstack([commanded[-1], shifts]) / units[:, None]
        relief = least_violation(effect, room[:, -1] / units, np.full(len(units), HARD))[0][:p]
        steer = action.integrator_step * s.gain[:, -p:] @ (relief * s.move)
        room = room - outlook.lasting @ steer
        room[:, -1] -= commanded[-1] @ relief

    push = brisk * np.exp(-s.weight / 2)  # about what the feedback does for an error of a move
    firm = FIRM / max(s.risk, SUREST) ** 2
    costs = np.outer(outlook.spans, np.full(len(units), HARD))
    costs[-1], costs[:, limited] = 0.0, firm * outlook.spans[:, None]
    effect = (outlook.stretched * push / units[:, None, None]).reshape(costs.size, -1)
    c, pressed = least_violation(effect, (room / units).reshape(2, -1), costs.ravel())
    # The inputs' limits alone are left to clipping, as they are with no output limits.
    needed = relieved or pressed.reshape(costs.shape)[:, limited].any()
    return steer + push * c[:m] if needed else None
