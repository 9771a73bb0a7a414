"""Integral LQR: the augmented model, and its gain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from . import lqr
from .kernels import Array, quotient, spectral_radius
from .threads import OneThread

# A closed-loop pole this near the unit circle is on it, to the solver's accuracy.
STABLE_RADIUS = 1.0 - 1e-9
SOLVED = 1e-10  # relative residual of the Riccati equation that needs no second opinion
# Takes A, B, Q and R. Gives what `riccati` does, but None wherever it is in doubt.
Solver = Callable[[Array, Array, Array, Array], tuple[Array, Array] | None]


class NoGainError(ArithmeticError):
    """A design has no gain for the model that it was given."""


def augment(theta: Array, C: Array) -> tuple[Array, Array]:
    """Return Aₐ = [A 0; -C I] and Bₐ = [B; 0], for Θ = [A B]."""
    n, p = len(theta), len(C)
    A, B = np.eye(n + p), np.zeros((n + p, theta.shape[1] - n))
    A[:n, :n], A[n:, :n], B[:n] = theta[:, :n], -C, theta[:, n:]
    return A, B


def riccati(
    A: Array, B: Array, *weights: Array, method: str | None = None, quick: Solver | None = None
) -> tuple[Array, Array] | None:
    """Return K = -dlqr(A, B, Q, R[, N]) and the Riccati solution, or None if no K stabilises.

    It tries the `quick` solver, and then `method` or else each of `dlqr`'s: slycot refuses many a
    sound problem for its scaling, such as those of models fitted to exact data.
    """
    with OneThread(), np.errstate(all="ignore"):
        if quick and (found := _uncrossed(quick, A, B, *weights)):
            return found
        for name in [method] if method else lqr.methods():
            try:
                K, X = lqr.dlqr(A, B, *weights, method=name)
                if spectral_radius(A - B.dot(K)) < STABLE_RADIUS:
                    return -K, X
            except (ArithmeticError, ValueError, Warning):  # where warnings are made errors
                continue
    return None


def _uncrossed(
    solve: Solver, A: Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> tuple[Array, Array] | None:
    """Solve for v, where u = v - R⁻¹ Nᵀ x, which leaves no cross term in the cost."""
    if N is None:
        return solve(A, B, Q, R)
    shift = quotient(R, N.T)
    found = solve(A - B.dot(shift), B, Q - N.dot(shift), R)
    return found and (found[0] - shift, found[1])


def careful_riccati(A: Array, B: Array, Q: Array, R: Array) -> tuple[Array, Array] | None:
    """Do what `riccati` does for a design that is made once, and may be badly scaled.

    Each solver tries the problem as given, then balanced, until one leaves no residual to speak
    of. Failing that, the stabilising answer with the least residual is returned.
    """
    best, least = None, np.inf
    for x, u, cost in _units(A, B, Q):
        weights = Q * np.outer(x, x) / cost, R * np.outer(u, u) / cost
        scaled = A * x / x[:, None], B * u / x[:, None], *weights
        for method in lqr.methods():
            if (found := riccati(*scaled, method=method)) is None:
                continue
            if (residual := _residual(*scaled, *found)) < least:
                best = found[0] * u[:, None] / x, found[1] * cost / np.outer(x, x)
                least = residual
            if least < SOLVED:
                return best
    return best


def _units(A: Array, B: Array, Q: Array) -> Iterator[tuple[Array, Array, float]]:
    """Yield units for the states, the inputs and the cost: as given, and then balanced."""
    given = np.ones(len(A))
    yield given, np.ones(B.shape[1]), 1.0
    for x in (given, lqr.state_scales(A, B, np.sqrt(np.abs(np.diag(Q)))[None])):
        reach = np.linalg.norm(B / x[:, None], axis=0)
        yield x, 1 / np.where(reach > 0, reach, 1.0), float((np.diag(Q) * x**2).max()) or 1.0


def _residual(A: Array, B: Array, Q: Array, R: Array, K: Array, X: Array) -> float:
    """Return how far X is from the cost of K, in a measure that ignores the states' units."""
    closed, size = A + B @ K, np.sqrt(np.abs(np.diag(X)))
    size[size == 0] = 1.0
    return float(np.abs((closed.T @ X @ closed + Q + K.T @ R @ K - X) / np.outer(size, size)).max())


class LQR(NamedTuple):
    """The paper's design, as a `design` for `dmac`."""

    Q: Array
    R: Array

    def __call__(self, A: Array, B: Array) -> Array:
        """Return `control.dlqr`'s K, for u = -K x. Raise if it does not stabilise the model."""
        found = riccati(A, B, self.Q, self.R, method=lqr.methods()[0])
        if found is None:
            raise NoGainError("dlqr found no gain that stabilises the model")
        return -found[0]
