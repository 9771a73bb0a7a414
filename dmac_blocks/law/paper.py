"""The law of Oveissi and Goel: learn, design and act. Changes `Regulator`.

`paper_sample.py` calls the three in turn at every sample.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.gains import NoGainError, augment
from ..numerics.kernels import Array
from .actuator import integrate, limited
from .settings import Settings


class Regulator(NamedTuple):
    """What the paper's law carries from one sample to the next."""

    designs: int
    failures: int
    estimate: Array  # the estimator's own state, which for the paper's holds Θ and P
    theta: Array  # Θ = [A B]
    K: Array
    q: Array
    bias: Array  # the input that the feedback adds to; the paper's is zero


def learn(law: Settings, old: Regulator, phi: Array, xi: Array) -> Regulator:
    """Update Θ from φ = [ξₖ₋₁; uₖ₋₁] and ξₖ."""
    estimate = law.parts.estimator.update(old.estimate, phi, xi)
    return old._replace(estimate=estimate, theta=law.parts.estimator.theta(estimate))


def design(law: Settings, old: Regulator) -> Regulator:
    """Set K = -dlqr(Aₐ, Bₐ, Q, R), or keep the last K if there is no such gain."""
    A, B = augment(old.theta, law.criteria.C)
    try:
        return old._replace(K=-law.parts.design(A, B), designs=old.designs + 1)
    except NoGainError:
        return old._replace(designs=old.designs + 1, failures=old.failures + 1)


def act(
    law: Settings, old: Regulator, xi: Array, error: Array, v: Array, last: Array, refused: Array
) -> tuple[Regulator, Array]:
    """Return uₖ = K [ξₖ; qₖ] + vₖ, and set qₖ₊₁ = qₖ + s (rₖ - yₖ).

    `error` is rₖ - yₖ. The input limits need the `last` input, and what the actuator `refused`.
    """
    demand = old.K @ np.concatenate((xi, old.q)) + (old.bias + v)
    u = limited(law.action, demand, last)
    change = law.action.integrator_step * error
    q = integrate(old.q, change, old.K[:, len(xi) :], demand - u, refused)
    return old._replace(q=q), u
