"""The law of Oveissi and Goel: learn, design and act, at every sample."""

from __future__ import annotations

from ..numerics.estimation import hold_uninformed, solve, update
from ..numerics.gains import augment, lqr_gain
from ..numerics.kernels import Array, items
from .actuating import apply, dither, feedback, integrate, overridden, refusal
from .sensing import bridge, predict, record, regression_row
from .settings import Operator, Settings
from .state import State


def learn(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> bool:
    """Update Θ from φ = [ξₖ₋₁; uₖ₋₁] and ξₖ by recursive least squares; True asks for a design."""
    if not bridge(law, s, record(law, s, sensed, operator)):
        return False
    if s.age > 1:
        row = regression_row(law, s, 0)
        predicted = predict(s, row)
        for i in range(law.sizes.n):
            s.error[i] = sensed[i] - predicted[i]
        if s.wait > 0 or operator.frozen:  # φ holds a lost sample, or the model is to be kept
            s.wait = 0.0
            return False
        hold_uninformed(s.factor, row, len(s.coefficients), law.learning.forgetting)
        update(s.factor, row, law.learning.forgetting)
    solve(s.factor, s.coefficients)
    s.order = 1.0
    return True


def design(law: Settings, s: State) -> bool:
    """Set K = -dlqr(Aₐ, Bₐ, Q, R); keep the last K and return False if none stabilises."""
    A, B = augment(s.coefficients.T, law.sizes.m, law.design.C)
    return lqr_gain(A, B, law.design.Q, law.design.R, s.gain)


def act(law: Settings, s: State, reference: Array, sensed: Array, operator: Operator) -> None:
    """Set uₖ = K [ξₖ; qₖ] + vₖ, then qₖ₊₁ = qₖ + s (rₖ - yₖ)."""
    if not overridden(law, s, operator):
        u, v, refused = items(feedback(law, s)), dither(law, s, operator), refusal(law, s)
        for i in range(law.sizes.m):
            u[i] += s.bias[i] + v[i]
        integrate(law, s, reference, sensed, apply(law, s, u), refused)
