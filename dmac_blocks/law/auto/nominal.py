"""The user's own controller, which drives the plant while a model is sought. Changes `Nominal`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, brentq, least_squares

from ...numerics.arx import plant
from ...numerics.kernels import Array, clipped, spectral_radius
from ..settings import Incumbent, Settings, Sizes

FAR = 1e12  # the largest change of one state that is tried, in search of a rest
ON_COMMAND = 0.05  # share of a command within which an output is taken to rest on it


class Nominal(NamedTuple):
    """The nominal controller's state, and whether it is in the loop."""

    relieved: bool  # whether DMAC has taken over from it
    state: Array


def fresh(sizes: Sizes) -> Nominal:
    """Return the controller before the first sample: in the loop, if there is one."""
    return Nominal(False, np.zeros(sizes.nominal))


def drives(law: Settings, nominal: Nominal) -> bool:
    """Tell whether there is a nominal controller, and it is in the loop."""
    return law.start.nominal is not None and not nominal.relieved


def advanced(old: Nominal, state: Array) -> Nominal:
    """Take its next state, unless that is not finite."""
    return old._replace(state=state) if np.isfinite(state).all() else old


def relieved(old: Nominal) -> Nominal:
    """Take it out of the loop."""
    return old._replace(relieved=True)


def resumed(law: Settings, controller: Incumbent, sample: int, signals: Array) -> Nominal:
    """Put it back, at rest at these [u; d; ξ]."""
    return Nominal(False, at_rest(law, controller, sample, signals))


def at_rest(law: Settings, controller: Incumbent, sample: int, signals: Array) -> Array:
    """Return the state that rests at these [u; d; ξ], if the outputs are on their commands.

    A controller with no integrator has none, and gets the nearest.
    """
    sizes, reads = law.sizes, _settled(law, signals)

    def unrest(x: Array) -> Array:
        following, u = controller(sample, x, reads)
        return np.append(following - x, u - signals[sizes.u])

    x = np.zeros(sizes.nominal)
    try:
        for control in range(len(x), len(x) + sizes.m) if len(x) else ():
            x = _unclipped(unrest, least_squares(unrest, x, x_scale="jac", gtol=1e-15).x, control)
        return least_squares(unrest, x, x_scale="jac", gtol=1e-15).x if len(x) else x
    except ValueError:  # it is not finite there, or has states that may only be counts
        return np.zeros_like(x)


def _unclipped(unrest: Callable[[Array], Array], x: Array, entry: int) -> Array:
    """Bring an `entry` to zero by one state, since a control that is clipped gives no slope."""

    def miss(distance: float, way: Array) -> float:
        return unrest(x + distance * way)[entry]

    for way in np.vstack([np.eye(len(x)), -np.eye(len(x))])[::-1]:
        if miss(0.0, way) * miss(FAR, way) < 0:
            return x + way * brentq(miss, 0.0, FAR, args=(way,), disp=False)
    return x


def started(law: Settings, controller: Incumbent, sample: int, r: Array, signals: Array) -> Array:
    """Return the first state: zeros, unless the plant rests at an input or a command of its own.

    A controller that gives some input with no signals at all has its own idea of that one.
    """
    x, silence = np.zeros(law.sizes.nominal), np.zeros_like(_settled(law, signals))
    idle = clipped(np.zeros(law.sizes.m), law.action.lower, law.action.upper)
    on_command = np.abs(r - law.criteria.C @ signals[law.sizes.xi]) < ON_COMMAND * np.abs(r)
    if all(signals[law.sizes.u] == idle) and not on_command.all():
        return x
    unprompted = clipped(controller(sample, x, silence)[1], law.action.lower, law.action.upper)
    return x if any(unprompted != idle) else at_rest(law, controller, sample, signals)


def stabilises(
    law: Settings, controller: Incumbent, sample: int, signals: Array, theta: Array
) -> bool:
    """Tell whether the controller, about its rest at these `signals`, holds the model `theta`."""
    sizes, reads = law.sizes, _settled(law, signals)
    k, sensors = sizes.nominal, slice(sizes.p, sizes.p + sizes.n)

    def step(given: Array) -> Array:
        moved = reads.copy()
        moved[sensors] = given[k:]
        return np.concatenate(controller(sample, given[:k], moved))

    rest = np.append(at_rest(law, controller, sample, signals), reads[sensors])
    try:
        slopes = np.reshape(approx_fprime(rest, step, 1e-6 * (1 + np.abs(rest))), (-1, len(rest)))
    except ValueError:  # it cannot be linearised, so it keeps the benefit of the doubt
        return True
    A, B, C, _ = plant(theta)
    B, on_state, on_plant = B[:, sizes.u], slopes[:, :k], slopes[:, k:] @ C
    loop = np.block([[A + B @ on_plant[k:], B @ on_state[k:]], [on_plant[:k], on_state[:k]]])
    return spectral_radius(loop) < 1 + 1e-6  # a state that nothing reads may stand still


def reading(sizes: Sizes, r: Array, signals: Array) -> Array:
    """Return the controller's inputs [r; ξ; d], for the signals [u; d; ξ]."""
    return np.concatenate((r, signals[sizes.xi], signals[sizes.d]))


def _settled(law: Settings, signals: Array) -> Array:
    return reading(law.sizes, law.criteria.C @ signals[law.sizes.xi], signals)
