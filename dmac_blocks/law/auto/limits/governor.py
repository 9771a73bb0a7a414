"""Change the control as little as possible, to keep the forecast within the output limits.

The forecast is of the closed loop, with corrections c added to the increments of its inputs. So
c = 0 is the LQR's own control. Two small quadratic programs find c. The first moves the command to
the nearest one at which the loop can rest, and the second shapes the way there. Were they one, a
far command would go on pulling the output through its soft limit.

Changes `Governor`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....numerics.kernels import Array
from ....numerics.quadratic import Solver, least_violation
from ...settings import Settings, Sizes
from ..design.compensator import Compensator
from ..estimator import Estimate
from ..monitor import Monitor
from ..record import Record
from ..supervisor import Supervisor
from ..trust import TOLERATED
from .outlook import Outlook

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


class Governor(NamedTuple):
    """What the output limits did to the last control."""

    active: bool
    correction: Array  # c


def fresh(sizes: Sizes) -> Governor:
    """Return a governor that leaves the control alone."""
    return Governor(False, np.zeros(sizes.m))


def room(
    law: Settings,
    outlook: Outlook,
    moves: Array,
    record: Record,
    estimate: Estimate,
    monitor: Monitor,
    supervisor: Supervisor,
) -> Array:
    """Return how far down and up each of [u; limited ξ; Δu] may be taken, at each check.

    That is from the `moves` that are forecast for them.
    """
    (n, m), action, rows = law.sizes[:2], law.action, outlook.rows
    allowed = law.guard.allowed[:, rows]
    margin = estimate.noise[rows] + SHAKE * np.sqrt(monitor.motion[rows]) * (
        not supervisor.tracking
    )
    margin = np.minimum(margin, 0.25 * (allowed[1] - allowed[0]))
    coasting = moves[0, m:-m] - outlook.pulses[0, m:-m, 0] @ moves[0, :m]  # if the inputs stayed
    (lower, upper), now = allowed + np.array([margin, -margin]), record.past[0, rows - n]
    # The way back to where it started is not doubted, or a signal could only ever drift away.
    home = np.clip(record.origin[rows - n], lower, upper) - now
    sure = np.array([np.minimum(coasting, home), np.maximum(coasting, home)])
    doubt = (DOUBT if supervisor.tracking else UNTRIED) * min(supervisor.risk, TOLERATED)
    outputs = sure + ([lower - now, upper - now] - sure) / (1 + doubt)
    inputs = np.array([action.lower, action.upper]) - record.past[1, :m]
    found = np.concatenate([inputs, outputs, [-action.slew, action.slew]], axis=1)[:, None] - moves
    if not outlook.rests:
        found[:, -1] = [[-np.inf], [np.inf]]
    return found


def correct(
    law: Settings,
    outlook: Outlook,
    room: Array,
    compensator: Compensator,
    supervisor: Supervisor,
    move: Array,
    spread: Array,
    solve: Solver,
) -> Governor:
    """Find c for this sample. Errors count in `move`s, and the sensors have had this `spread`.

    Raise `LinAlgError` if `solve` fails, or the `room` is NaN.
    """
    if np.all(room[0] <= 0) and np.all(room[1] >= 0):
        return fresh(law.sizes)
    (_, m, p), action, limited = law.sizes[:3], law.action, slice(law.sizes.m, -law.sizes.m)
    half = 0.5 * (action.upper - action.lower)
    brisk, commanded = np.minimum(half, 4.0 * action.slew), outlook.free[:, :, -p:] * move
    reach = np.maximum(np.abs(commanded[:, limited]).max(axis=(0, 2)), spread[outlook.rows])
    units = np.concatenate([half, reach, brisk])
    lasting = np.zeros(m)
    relieved = np.any(room[0, -1, limited] > 0) or np.any(room[1, -1, limited] < 0)
    if relieved:
        shifts = SPARE * half * outlook.pulses[-1, :, 0]
        effect = np.hstack([commanded[-1], shifts]) / units[:, None]
        hard = np.full(len(units), HARD)
        relief = least_violation(effect, room[:, -1] / units, hard, solve)[0][:p]
        lasting = action.integrator_step * compensator.gain[:, -p:] @ (relief * move)
        room = room - outlook.lasting @ lasting
        room[:, -1] -= commanded[-1] @ relief

    push = brisk * np.exp(
        -supervisor.weight / 2
    )  # about what the feedback does for an error of a move
    firm = FIRM / max(supervisor.risk, SUREST) ** 2
    costs = np.outer(outlook.spans, np.full(len(units), HARD))
    costs[-1], costs[:, limited] = 0.0, firm * outlook.spans[:, None]
    effect = (outlook.stretched * push / units[:, None, None]).reshape(costs.size, -1)
    c, pressed = least_violation(effect, (room / units).reshape(2, -1), costs.ravel(), solve)
    # The inputs' limits alone are left to clipping, as they are with no output limits.
    needed = relieved or pressed.reshape(costs.shape)[:, limited].any()
    return Governor(True, lasting + push * c[:m]) if needed else fresh(law.sizes)
