"""The ordinary sample of the paper's law, compiled. It works in place, on the state's vector.

It follows `law/paper.py` and `law/paper_sample.py`. A lost sample, manual control, or a model for
which it finds no gain is left to those, in Python.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np

from ..law import paper_sample
from ..law.actuator import RESOLUTION, STREAMS
from ..law.health.verdict import Condition
from ..law.sensor import USABLE
from ..law.settings import Operator, Settings, Sizes
from ..law.vector import State, layout
from ..numerics import dither
from ..numerics.dither import gaussian
from ..numerics.kernels import Array
from . import estimation
from .compiling import SOURCE, VECTOR, compiled, kernel, share
from .health import judge
from .matrices import all_below, copy, squares
from .riccati import refine

share(dither)
_NUMBERS = layout(Sizes(1, 1, 1, 1, 0, 0)).numbers  # these stand first, whatever the sizes
SAMPLE, AGE, EPISODES, GAP, MANUAL, DESIGNS, FAILURES, HEALTH = map(
    _NUMBERS.index,
    """sample signals_age signals_episodes signals_gap signals_manual regulator_designs
    regulator_failures health_verdict_condition""".split(),  # noqa: SIM905
)
LEARNING, OK = float(Condition.LEARNING), float(Condition.OK)
_ARRAYS = """signals_control signals_acted signals_xi signals_error signals_command
    regulator_estimate regulator_theta regulator_K regulator_q regulator_bias health_lowest
""".split()  # noqa: SIM905
CONTROL, ACTED, XI, ERROR, COMMAND, FACTOR, THETA, GAIN, Q, BIAS, SWINGS = range(len(_ARRAYS))


def constants_of(law: Settings) -> tuple[Any, ...]:
    """Return the settings, and where each array starts in the vector, as `sample` takes them."""
    at = tuple(layout(law.sizes).places[name].start for name in _ARRAYS)
    action, criteria, estimator = law.action, law.criteria, law.parts.estimator
    inputs = np.array([action.initial_input, action.lower, action.upper, law.excitation.dither])
    prior = np.append(
        estimator.start(law.sizes.n, law.sizes.n + law.sizes.m), criteria.initial_gain
    )
    matrices = (np.array(matrix, order="C") for matrix in (criteria.C, criteria.Q, criteria.R))
    numbers = law.learning.forgetting, action.integrator_step, law.excitation.key
    return at, *matrices, prior, inputs, action.tracked, *numbers


@kernel
def sample(law: Any, x: Array, r: Array, sensed: Array, applied: Array, frozen: bool) -> bool:
    """Take one sample. False means that Python must take it instead, and that `x` is spoilt.

    `applied` is the input that acted over the last interval, or empty if that was the control.
    """
    at, C, weights, R, prior, inputs, tracked, forgetting, _, _ = law
    if x[MANUAL] > 0.5 or x[GAP] > 0.5 or not all_below(sensed, USABLE):
        return False
    (p, n), m, first = C.shape, len(R), x[AGE] < 0.5
    side, cold = 2 * n + m, first and x[EPISODES] < 0.5
    factor = x[at[FACTOR] : at[FACTOR] + side * side].reshape(side, side)
    theta = x[at[THETA] : at[THETA] + n * (n + m)].reshape(n, n + m)
    K = x[at[GAIN] : at[GAIN] + m * (n + p)].reshape(m, n + p)
    control, acted = x[at[CONTROL] : at[CONTROL] + m], x[at[ACTED] : at[ACTED] + m]
    before = x[at[XI] : at[XI] + n]
    copy(inputs[0] if cold else applied if len(applied) else control, acted)

    if cold:
        copy(prior, factor)
        copy(prior[factor.size :], K)
        estimation.solve(factor, theta)
    if first:
        copy(acted, control)
        copy(acted, x[at[BIAS] : at[BIAS] + m])
        copy(sensed, before)
    else:
        row = np.concatenate((before, acted, sensed[:n]))
        for i in range(n):
            predicted = 0.0
            for j in range(n + m):
                predicted += theta[i, j] * row[j]
            x[at[ERROR] + i] = sensed[i] - predicted
        if not frozen:
            estimation.update(factor, row, forgetting, theta)
    if (first or not frozen) and not _design(x, theta, C, weights, R, K):
        return False

    _act(law, x, K, r, sensed, frozen)
    x[AGE] += 1
    x[SAMPLE] += 1
    judge(
        x[HEALTH : at[CONTROL]],
        x[at[SWINGS] :],
        x[AGE],
        r,
        sensed,
        tracked,
        before,
        control,
        inputs,
    )
    if x[HEALTH] == OK and x[FAILURES] == x[DESIGNS]:
        x[HEALTH] = LEARNING
    copy(sensed, before)
    copy(r, x[at[COMMAND] : at[COMMAND] + p])
    return True


@kernel
def _design(x: Array, theta: Array, C: Array, weights: Array, R: Array, K: Array) -> bool:
    (p, n), m = C.shape, len(R)
    A, B = np.zeros((n + p, n + p)), np.zeros((n + p, m))
    for i in range(n):
        for j in range(n):
            A[i, j] = theta[i, j]
        for j in range(m):
            B[i, j] = theta[i, n + j]
        for j in range(p):
            A[n + j, i], A[n + j, n + j] = -C[j, i], 1.0
    x[DESIGNS] += 1
    if squares(B) == 0:  # as for Θ₀ = 0: nothing can stabilise the integrators
        x[FAILURES] += 1
        return True
    return refine(A, B, weights, R, K)


@kernel
def _act(law: Any, x: Array, K: Array, r: Array, sensed: Array, frozen: bool) -> None:
    at, _, _, _, _, inputs, tracked, _, integrator_step, key = law
    m, p = len(K), len(r)
    n, windup = K.shape[1] - p, np.zeros(p)
    for i in range(m):
        last, lower, upper, std = x[at[ACTED] + i], inputs[1, i], inputs[2, i], inputs[3, i]
        demand = x[at[BIAS] + i]
        if std > 0 and not frozen:
            demand += std * gaussian(key, int(x[SAMPLE]), STREAMS * i)
        for j in range(n + p):
            demand += K[i, j] * (sensed[j] if j < n else x[at[Q] + j - n])
        refused = x[at[CONTROL] + i] - last
        x[at[CONTROL] + i] = u = min(max(demand if np.isfinite(demand) else last, lower), upper)
        for j in range(p):
            push = K[i, n + j] * integrator_step * (r[j] - sensed[tracked[j]])
            windup[j] += push * (demand - u + refused * (abs(refused) > RESOLUTION * abs(push)))
    for j in range(p):
        if windup[j] <= 0:
            x[at[Q] + j] += integrator_step * (r[j] - sensed[tracked[j]])


@functools.cache
def _compiled_step(constants: Any) -> Any:
    digest = SOURCE

    def step(law: Any, x: Array, r: Array, sensed: Array, applied: Array, frozen: bool) -> bool:
        _ = digest
        return sample(law, x, r, sensed, applied, frozen)

    arguments = constants, *(VECTOR,) * 4, numba.boolean
    return compiled(step, arguments).get_overload(arguments)  # this way in checks no types


class Compiled:
    """The `Stepper` that holds the state's vector."""

    def __init__(self, law: Settings) -> None:
        self._law, self._layout, self.constants = law, layout(law.sizes), constants_of(law)
        self._step, self._nothing = _compiled_step(numba.typeof(self.constants)), np.empty(0)
        self._control = self._layout.places["signals_control"]

    def step(self, held: Array, r: Array, sensed: Array, operator: Operator) -> tuple[Array, Array]:
        x, (applied, manual, frozen) = held.copy(), operator
        applied = self._nothing if applied is None else applied
        if manual is not None or not self._step(self.constants, x, r, sensed, applied, frozen):
            state: Any = self.state(held)
            x = self._layout.pack(paper_sample.step(self._law, state, r, sensed, operator))
        return x, x[self._control].copy()

    def hold(self, vector: Array) -> Array:
        return vector.copy()

    vector = hold

    def state(self, held: Array) -> State:
        return self._layout.unpack(held)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self._law,)
