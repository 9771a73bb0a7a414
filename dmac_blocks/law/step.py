"""One sample of DMAC.

1. `learn`:     update Θ = [A B] by recursive least squares.
2. `redesign`:  K = -dlqr(Aₐ, Bₐ, Q, R); keep the last K if none stabilises.
3. `act`:       uₖ = K [ξₖ; qₖ] + vₖ, then qₖ₊₁ = qₖ + s (rₖ - yₖ).
"""

from __future__ import annotations

import math

import numpy as np

from ..numerics.kernels import Array
from .acting import act, hold
from .design import redesign
from .learning import assesses, learn, refit
from .probing import gauge
from .screening import admit
from .settings import Settings, Sizes
from .state import unpack


def automatic(sizes: Sizes) -> Array:
    """Return the operator's vector that asks for nothing.

    Its parts are the input really applied over the last interval (NaN: as commanded), the input
    to set by hand (NaN: automatic), and a flag that freezes learning.
    """
    return np.append(np.full(2 * sizes.m, np.nan), 0.0)


def advance(law: Settings, x: Array, reference: Array, measurement: Array, operator: Array) -> None:
    """Take the state `x` through one sample, in place. The control is then in the state."""
    s, m = unpack(law.sizes, x), law.sizes.m
    applied, manual, frozen = operator[:m], operator[m : 2 * m], operator[2 * m] > 0
    by_hand = not math.isnan(manual[0])
    if admit(law, s, measurement, applied, frozen):
        if assesses(law):
            gauge(law, s, reference, measurement, by_hand)
        if learn(law, s, frozen) and refit(law, s):
            redesign(law, s)
        act(law, s, reference, measurement, manual, frozen)
    else:
        hold(law, s, manual)
    s.now.sample += 1
