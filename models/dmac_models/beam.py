"""A flexible cantilever."""

from __future__ import annotations

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .building import Array, LinearPlant, Params, check_counts, check_within, parameters, positions


def _wavenumbers(count: int) -> Array:
    """Return the first roots of cos β cosh β = -1."""

    def residual(beta: float) -> float:
        return np.cos(beta) + 2 * np.exp(-beta) / (1 + np.exp(-2 * beta))

    return np.array([brentq(residual, j * np.pi, (j + 1) * np.pi) for j in range(count)])


def _shapes(beta: Array, places: Array) -> Array:
    """Return cosh βx - cos βx - σ (sinh βx - sin βx), with a row for each place.

    Each has a mean square of 1. It is written in decaying exponentials, because cosh and sinh
    cancel to rounding error in the higher modes.
    """
    phase, small = np.outer(places, beta), np.exp(-beta)
    rising = (np.sin(beta) - np.cos(beta) - small) / (1 - small**2 + 2 * small * np.sin(beta))
    sigma = 1 - 2 * small * rising
    ends = rising * np.exp(phase - beta) + (1 + sigma) / 2 * np.exp(-phase)
    return ends - np.cos(phase) + sigma * np.sin(phase)


def flexible_beam(
    frequency: float = 2.0,
    damping: float = 0.01,
    mass: float = 1.0,
    *,
    sensors: ArrayLike = (1.0,),
    actuator: float = 1.0,
    shaker: float = 0.7,
    modes: int = 4,
) -> ct.StateSpace:
    """Return a uniform Euler–Bernoulli cantilever, in its first few modes.

    The deflection is q = Σ aⱼ φⱼ(x), from the clamp at x = 0 to the tip at x = 1, with

        äⱼ + 2 ζ ωⱼ ȧⱼ + ωⱼ² aⱼ = (φⱼ(actuator) force + φⱼ(shaker) shake) / m.

    The φⱼ are the exact mode shapes, and ωⱼ is proportional to βⱼ², where cos βⱼ cosh βⱼ = -1
    (Meirovitch, Fundamentals of Vibrations, 2001). By default the modes are at 2, 12.5, 35.1 and
    68.8 Hz, which a sample time of 0.005 s resolves.

    The inputs `force` and `shake` are in N. The outputs are the sensors' deflections `q1`, `q2`, …
    in m, then their velocities `q1dot`, `q2dot`, … in m/s.

    Parameters
    ----------
    frequency : float
        The first mode's natural frequency, Hz.
    damping : float
        ζ, every mode's damping ratio.
    mass : float
        m, the whole beam's mass, kg.
    sensors : array_like
        The sensors' positions, from 0 to 1.
    actuator, shaker : float
        Where `force` and `shake` act, from 0 to 1.
    modes : int
        The number of modes.

    Returns
    -------
    StateSpace
        The plant, in continuous time. Its `params` are `frequency`, `damping` and `mass`.

    Examples
    --------
    >>> beam = dm.flexible_beam(sensors=[0.5, 1.0])
    >>> beam.output_labels
    ['q1', 'q2', 'q1dot', 'q2dot']
    >>> (np.sort(abs(beam.poles()))[::2] / (2 * np.pi)).round(1).tolist()
    [2.0, 12.5, 35.1, 68.8]
    """
    params = parameters(("frequency", "mass"), frequency=frequency, damping=damping, mass=mass)
    check_within(0, np.inf, damping=damping)
    check_within(0, 1, actuator=actuator, shaker=shaker)
    check_counts(1, modes=modes)
    beta = _wavenumbers(modes)
    sensed = _shapes(beta, positions("sensors", sensors, 0, 1))
    pushed = np.vstack((np.zeros((modes, 2)), _shapes(beta, np.array([actuator, shaker])).T))

    def matrices(params: Params) -> tuple[Array, Array]:
        omega = np.diag(2 * np.pi * params["frequency"] * (beta / beta[0]) ** 2)
        A = np.eye(2 * modes, k=modes)
        A[modes:] = np.hstack((-(omega**2), -2 * params["damping"] * omega))
        return A, pushed / params["mass"]

    states = [f"a{j + 1}{rate}" for rate in ("", "dot") for j in range(modes)]
    outputs = [f"q{i + 1}{rate}" for rate in ("", "dot") for i in range(len(sensed))]
    C = np.kron(np.eye(2), sensed)
    return LinearPlant(matrices, params, states, "flexible_beam", ["force", "shake"], (outputs, C))
