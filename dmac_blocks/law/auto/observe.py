"""The load observer.

A load that wanders at the plant's input, and the sensors' noise, together make the increments obey

    Δξₖ = Θ Δφₖ₋₁ + C₁ εₖ₋₁ + C₂ εₖ₋₂ + … + εₖ

with white innovations ε. This is the steady Kalman filter in a form whose only state is its own
recent innovations. `design/regulator.py` finds the Cᵢ, which are the `whitener`.
"""

from __future__ import annotations

from ...numerics.kernels import changes, clear, flattened, items, product, push
from ..settings import Settings
from ..state import State


def observe(law: Settings, s: State) -> None:
    """Put the newest sample's innovation at the head of `s.innovations`."""
    if not law.action.incremental or s.closed == 0:
        return
    n, count = law.sizes.n, len(s.origin)
    increments = changes(s.past, law.sizes.lags + 1)
    predicted = items(product(s.predictor, increments[count:]))
    carried = items(product(s.whitener, flattened(s.innovations)))
    push(s.innovations)
    for i in range(n):
        s.innovations[0, i] = float(increments[count - n + i]) - (predicted[i] + carried[i])
    if s.whole == 1:  # what came before an outage says nothing now
        clear(s.innovations)
