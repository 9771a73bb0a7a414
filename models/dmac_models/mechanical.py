"""Masses, springs and pendulums. The first three are from arXiv:2505.11844."""

from __future__ import annotations

import control as ct
import numpy as np

from .building import Array, LinearPlant, Params, nonlinear, parameters


def _spring(params: Params) -> tuple[Array, Array]:
    m, c, k = params["m"], params["c"], params["k"]
    return np.array([[0.0, 1.0], [-k / m, -c / m]]), np.array([[0.0], [1.0 / m]])


def mass_damper_spring(m: float = 1.0, c: float = 0.5, k: float = 2.0) -> ct.StateSpace:
    """Return m q̈ + c q̇ + k q = u, with outputs `q` and `qdot`.

    Parameters
    ----------
    m, c, k : float
        Mass, damping and stiffness.

    Returns
    -------
    StateSpace
        The plant, in continuous time.

    Examples
    --------
    >>> dm.mass_damper_spring(k=4.0).dcgain()[0, 0].item()
    0.25
    """
    params = parameters(("m",), m=m, c=c, k=k)
    return LinearPlant(_spring, params, ["q", "qdot"], "mass_damper_spring")


def _chain(params: Params) -> tuple[Array, Array]:
    A = np.eye(6, k=3)
    A[3:, :3] = params["k"] / params["m"] * (np.eye(3, k=1) - 2 * np.eye(3) + np.eye(3, k=-1))
    return A, np.eye(6, 1, k=-3) / params["m"]


def three_mass(m: float = 1.0, k: float = 2.0) -> ct.StateSpace:
    """Return three undamped masses between two walls, with the force `u` on the first.

    The outputs are `q1`, `q2`, `q3`, `q1dot`, `q2dot` and `q3dot`.

    Parameters
    ----------
    m, k : float
        Each mass, and the stiffness of each of the four springs.

    Returns
    -------
    StateSpace
        The plant, in continuous time.

    Examples
    --------
    >>> dm.three_mass().nstates
    6
    """
    states = [f"q{i}{rate}" for rate in ("", "dot") for i in (1, 2, 3)]
    return LinearPlant(_chain, parameters(("m",), m=m, k=k), states, "three_mass")


def _van_der_pol(t: float, x: Array, u: Array, params: Params) -> Array:
    return np.array((x[1], params["mu"] * (1.0 - x[0] * x[0]) * x[1] - x[0] + u[0]))


def van_der_pol(mu: float = 1.0) -> ct.NonlinearIOSystem:
    """Return q̈ - μ (1 - q²) q̇ + q = u, with outputs `q` and `qdot`.

    Parameters
    ----------
    mu : float
        μ, the strength of the nonlinear damping.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> dm.van_der_pol(mu=2.0).dynamics(0, [0.0, 1.0], [0.0]).tolist()
    [1.0, 2.0]
    """
    params = parameters(mu=mu)
    return nonlinear(_van_der_pol, params, inputs="u", states=["q", "qdot"], name="van_der_pol")


def _pendulum(t: float, x: Array, u: Array, params: Params) -> Array:
    return np.array((x[1], params["gravity"] * np.sin(x[0]) - params["damping"] * x[1] + u[0]))


def upright_pendulum(gravity: float = 9.81, damping: float = 0.1) -> ct.NonlinearIOSystem:
    """Return θ̈ = g sin θ - b θ̇ + u, the textbook pendulum with θ measured from upright.

    The outputs are `theta` and `thetadot`.

    Parameters
    ----------
    gravity : float
        g over the pendulum's length, in 1/s².
    damping : float
        b, in 1/s.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> bool(max(dm.upright_pendulum().linearize(0, 0).poles().real) > 0)
    True
    """
    params, states = parameters(gravity=gravity, damping=damping), ["theta", "thetadot"]
    return nonlinear(_pendulum, params, inputs="u", states=states, name="upright_pendulum")
