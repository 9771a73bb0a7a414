"""What the laws do at the actuator: dither, limits and anti-windup. Changes nothing."""

from __future__ import annotations

import numpy as np

from ..numerics.dither import gaussian
from ..numerics.kernels import Array, clipped
from .settings import Action, Excitation

STREAMS = 6  # random streams for each control: two for the dither, four for the probe
RESOLUTION = 10.0  # steps of the integrator; a smaller shortfall of the input is integrated across


def dither(excitation: Excitation, sample: int) -> Array:
    """Return v: white Gaussian noise, which depends only on the seed and the sample's number."""
    sizes = enumerate(excitation.dither.tolist())
    return np.array(
        [std and std * gaussian(excitation.key, sample, STREAMS * i) for i, std in sizes]
    )


def limited(action: Action, demand: Array, last: Array) -> Array:
    """Return the control nearest to `demand` that the limits allow, from the `last` input."""
    u = np.where(np.isfinite(demand), demand, last)
    return clipped(clipped(u, last - action.slew, last + action.slew), action.lower, action.upper)


def integrate(q: Array, change: Array, gain: Array, cut: Array, refused: Array) -> Array:
    """Return q + change, except where that would push an input past what it can do.

    `gain` is the part of K that acts on q. The limits took `cut` off this control, and the
    actuator took `refused` off the last.
    """
    if not (any(cut) or any(refused)):
        return q + change
    push, cut, refused = gain * change, cut[:, None], refused[:, None]  # inputs × integrators
    shortfall = cut + refused * (np.abs(refused) > RESOLUTION * np.abs(push))
    return np.where((push * shortfall).sum(axis=0) <= 0, q + change, q)
