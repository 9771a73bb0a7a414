"""The yardstick for output limits: python-control's MPC, with the true model and the true state."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from control import optimal

import dmac_blocks as db

from .case import Case

STRIDE, HORIZON = 4, 20  # samples for which each input is held, and such holds that are planned
SMOOTH = 3.0  # cost of a change of input by a half range, where an error of a step costs 1
FIRM = 1e3  # cost of a violation, likewise. A hard limit is infeasible within the dead time.


def known_model_mpc(case: Case, name: str, limit: float) -> Any:
    """Return the outputs of a linear plant at rest at zero, with `name` kept short of `limit`."""
    plant, half = db.sample(case.plant, case.dt), case.half_range[0]
    (tracked,), (row,), n = case.rows(case.tracked), case.rows([name]), plant.nstates
    # The state z is the plant's, the input and the command. The MPC sets the input's change.
    sample, held = np.eye(n + 2), np.eye(n + 2)[n]
    sample[:n, : n + 1] = np.c_[plant.A, half * plant.B]
    within = np.array([np.linalg.matrix_power(sample, k + 1) for k in range(STRIDE)])
    errors = np.r_[plant.C[tracked] / np.ravel(case.step)[0], 0.0, -1.0] @ within
    shares = np.r_[plant.C[row] / limit, 0.0, 0.0] @ within
    model = ct.ss(within[-1], within[-1] @ held[:, None], np.eye(n + 2), 0, 1.0)

    def cost(z: Any, change: Any) -> float:
        z = z + held * change[0]
        error, violation = errors @ z, np.maximum(shares @ z - 1, 0)
        return float(error @ error + FIRM * violation @ violation + SMOOTH * change[0] ** 2) / FIRM

    limits = [optimal.state_poly_constraint(model, np.array([held, -held]), np.ones(2))]
    problem = optimal.OptimalControlProblem(
        model, np.arange(HORIZON + 0.0), cost, limits, minimize_options={"ftol": 1e-9}
    )
    z, guess, inputs = np.zeros(n + 2), np.zeros((1, HORIZON)), []
    for level in case.level[: 3 * case.samples // 4 : STRIDE]:
        z[-1] = level
        plan = problem.compute_trajectory(
            z, initial_guess=guess, print_summary=False, squeeze=False
        ).inputs
        z, guess = model.A @ z + model.B @ plan[:, 0], np.c_[plan[:, 1:], 0.0]
        inputs += [half * z[n]] * STRIDE
    return ct.forced_response(plant, inputs=inputs, squeeze=False).outputs
