"""Design the integral LQR gain for the present model, and install it if it may be used."""

from __future__ import annotations

import numpy as np

from ..numerics.gains import augment, lqr_gain
from ..numerics.kernels import Array, assign, column_norms, product
from ..numerics.uncertainty import mean_delay
from .learning import assesses, sensor_spreads
from .settings import Settings, lag_column
from .state import CLOSED, State, watch
from .trust import may_apply

# The weights under `normalize`. Errors are measured in moves, inputs in half ranges.
INPUT_WEIGHT = 30.0
SENSOR_WEIGHT = 0.01  # damps, and makes detectable, the modes that the errors do not show
HORIZON = 3  # samples; the loop is not tuned to be faster, however strong the actuator
# Scaling the cost leaves the gain as it is, but `dlqr` fails where the Riccati solution is huge.
COST_SCALE = 1e-6


def model(law: Settings, s: State) -> Array:
    """Return Θ as [B A], for the regressor [uₖ; ξₖ; uₖ₋₁; ξₖ₋₁; …] of the present order."""
    n, w = law.sizes.n, law.sizes.n + law.sizes.m
    theta = np.empty((n, int(s.now.order) * w))
    for lag in range(int(s.now.order)):
        at = lag_column(law.sizes, lag)
        assign(theta[:, lag * w : (lag + 1) * w], s.coefficients[at : at + w].T)
    return theta


def designs_with_options(law: Settings) -> bool:
    """Tell whether the design is more than the paper's."""
    return law.sizes.lags > 1 or assesses(law) or law.design.delay > 0


def redesign(law: Settings, s: State) -> None:
    """Replace the gain by -dlqr(Aₐ, Bₐ, Q, R), unless that fails or cannot be trusted."""
    s.now.designs += 1
    if designs_with_options(law):
        redesign_with_options(law, s)
        return
    A, B = augment(model(law, s), law.sizes.m, law.design.C)
    if lqr_gain(A, B, law.design.Q, law.design.R, s.gain):
        s.now.feedback = CLOSED
    else:
        s.now.failures += 1


def redesign_with_options(law: Settings, s: State) -> None:
    """Do the same in units of each signal's own size, for the lags that the model uses."""
    n, m, p, _, _ = law.sizes
    theta = model(law, s)
    width = theta.shape[1]
    units = _units(law, s, width)
    sensors, outputs = units[m : m + n], units[width:]
    theta = theta * units[:width] / sensors.reshape((n, 1))
    C = law.design.C * sensors / outputs.reshape((p, 1))
    A, B = augment(theta, m, C)
    Q, R = _weights(law, s, A, B, C, units)
    scale = units[:m].reshape((m, 1)) / units[m:]
    gain = np.empty((m, len(A)))
    assign(gain[:, : width - m], s.gain[:, : width - m])
    assign(gain[:, width - m :], s.gain[:, s.gain.shape[1] - p :])
    gain /= scale
    if not _timed_gain(law, s, A, B, Q, R, gain):
        s.now.failures += 1
    elif not assesses(law) or may_apply(law, s, theta, A, C, gain, units):
        gain *= scale
        s.gain[:] = 0.0
        assign(s.gain[:, : width - m], gain[:, : width - m])
        assign(s.gain[:, s.gain.shape[1] - p :], gain[:, width - m :])
        s.now.feedback = CLOSED


def _units(law: Settings, s: State, width: int) -> Array:
    """Return the unit of each entry of [regressor; q]."""
    n, m, p, _, _ = law.sizes
    units = np.ones(width + p)
    if law.design.normalize:
        action, sensors = law.action, sensor_spreads(law, s)
        inputs = np.minimum(0.5 * (action.upper - action.lower), 4.0 * action.slew)
        for at in range(0, width, n + m):
            assign(units[at : at + m], inputs)
            assign(units[at + m : at + m + n], sensors)
        assign(units[width:], product(np.abs(law.design.C), sensors))
    return units


def _weights(
    law: Settings, s: State, A: Array, B: Array, C: Array, units: Array
) -> tuple[Array, Array]:
    """Return Q for the whole augmented state, and R."""
    n, m, p, _, _ = law.sizes
    states = len(A) - p
    Q = np.zeros(A.shape)
    if not law.design.normalize:
        given = law.design.Q
        assign(Q[:n, :n], given[:n, :n])
        assign(Q[:n, states:], given[:n, n:])
        assign(Q[states:, :n], given[n:, :n])
        assign(Q[states:, states:], given[n:, n:])
        return Q, law.design.R
    # No error is weighted as if a move were smaller than what a full input does in HORIZON.
    moves, response = watch(law.sizes, s).move / units[-p:], B
    for _ in range(HORIZON):
        response = product(A, response)
        moves = np.maximum(moves, column_norms(response[states:].T))
    # A sensor that has fallen quiet keeps the weight that it had in motion.
    widest, sensors = watch(law.sizes, s).widest, units[m : m + n]
    for i in range(n):
        widest[i] = max(widest[i], sensors[i])
        untracked = 1.0 - np.max(np.abs(C[:, i]))
        Q[i, i] = untracked * SENSOR_WEIGHT * (sensors[i] / widest[i]) ** 2
    for j in range(p):
        Q[states + j, states + j] = 1.0 / max(moves[j], 1e-6) ** 2
    return COST_SCALE * Q, COST_SCALE * INPUT_WEIGHT * np.eye(m)


def _timed_gain(
    law: Settings, s: State, A: Array, B: Array, Q: Array, R: Array, gain: Array
) -> bool:
    """Solve for the gain, with R scaled until the model responds in the wanted time."""
    for _ in range(6):
        if not lqr_gain(A, B, Q, R * np.exp(s.now.detune), gain):
            return False
        if law.design.delay == 0:
            break
        delay = mean_delay(A, B, gain, law.sizes.p) / law.action.integrator_step
        miss = np.log(law.design.delay / max(delay, 1.0))
        detune = min(max(s.now.detune + 3.0 * miss, -5.0), 25.0)
        if not abs(detune - s.now.detune) > 0.1:
            break
        s.now.detune = detune
    return True
