"""The load observer.

A load that wanders at the plant's input, and the sensors' noise, together make the increments obey

    Δξₖ = Θ Δφₖ₋₁ + C₁ εₖ₋₁ + C₂ εₖ₋₂ + … + εₖ

with white innovations ε. This is the steady Kalman filter in a form whose only state is its own
recent innovations. `design/regulator.py` finds the Cᵢ, which are the `whitener`.
"""

from __future__ import annotations

from ...numerics.kernels import Array, assign, product, push
from ..settings import Settings
from ..state import State


def observe(law: Settings, s: State) -> None:
    """Put the newest sample's innovation at the head of `s.innovations`."""
    if not law.action.incremental or s.closed == 0:
        return
    n, lags, past = law.sizes.n, law.sizes.lags, s.past
    increments = past[1 : lags + 1] - past[2 : lags + 2]
    expected: Array = product(s.predictor, increments.reshape(-1))
    expected += product(s.whitener, s.innovations.reshape(-1))
    push(s.innovations)
    assign(s.innovations[0], past[0, -n:] - past[1, -n:] - expected)
    if s.whole == 1:  # what came before an outage says nothing now
        s.innovations[:] = 0.0
