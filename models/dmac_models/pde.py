"""Burgers' equation, discretised as in arXiv:2505.11844."""

from __future__ import annotations

import numbers

import control as ct
import numpy as np

from .building import Array, Params, nonlinear, parameters


def _burgers(t: float, w: Array, u: Array, params: Params) -> Array:
    per_dx = (len(w) - 1) / (2.0 * np.pi)
    ring = np.concatenate((w[-1:], w, w[:1]))
    left, right = ring[:-2], ring[2:]
    diffusion = params["nu"] * per_dx * per_dx
    rate = diffusion * (right - 2.0 * w + left) - (0.5 * per_dx) * w * (right - left)
    rate[(int(params["actuator"]) - 1) % len(w)] += u[0]
    return rate


def burgers(nu: float = 0.1, nodes: int = 100, actuator: int = 55) -> ct.NonlinearIOSystem:
    """Return ∂w/∂t + w ∂w/∂x = ν ∂²w/∂x² + u on a ring, by central differences.

    The outputs are `w1` … `w100`, for nodes 2π / (nodes - 1) apart.

    Parameters
    ----------
    nu : float
        ν, the viscosity.
    nodes : int
        The number of grid points.
    actuator : int
        The node, counted from 1, at which `u` acts.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> dm.burgers(nodes=20, actuator=5).output_labels[-1]
    'w20'
    """
    if not isinstance(nodes, numbers.Integral) or nodes < 3:
        raise ValueError(f"nodes must be a whole number of at least 3; got {nodes!r}")
    if not isinstance(actuator, numbers.Integral) or not 1 <= actuator <= nodes:
        raise ValueError(f"actuator must be a node from 1 to {nodes}; got {actuator!r}")
    params = parameters(("nu",), nu=nu, actuator=actuator)
    states = [f"w{i + 1}" for i in range(nodes)]
    return nonlinear(_burgers, params, inputs="u", states=states, name="burgers")
