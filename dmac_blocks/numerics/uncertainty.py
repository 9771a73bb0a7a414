"""What the estimate's uncertainty means for its poles and for a gain designed from it.

Least squares leaves an error δΘ = Nᵀ G S in Θ, where G has independent unit-variance entries,
Nᵀ N is the covariance of the residuals and Sᵀ S = P. N is `noise` below, and S is `spread`.
"""

from __future__ import annotations

import numpy as np

from .kernels import Array, assign, complex_solve, dominant_pole, product

_FREQUENCIES = np.concatenate(([0.0], np.geomspace(0.004, np.pi, 31)))  # radians a sample


def _power(values: Array) -> float:
    return float(np.sum(values.real**2 + values.imag**2))


def model_risk(theta: Array, gain: Array, C: Array, noise: Array, spread: Array) -> float:
    """Return the peak over frequency of the typical loop gain around δΘ.

    With H(z) the closed loop from an error in the predicted ξ to the regressor, this is the
    largest Frobenius norm of S H Nᵀ. Well below 1, a typical δΘ cannot destabilise the loop.
    """
    n, m, p = len(theta), len(gain), len(C)
    w = n + m
    lags, size = theta.shape[1] // w, w + p
    # The loop is (Σ terms[l] z^(1-l)) [u; ξ; q] = [0; error; 0].
    terms = np.zeros((lags + 1, size, size))
    weights = np.zeros((lags + 1, len(spread), w))
    for lag in range(lags):
        first = m if lag == 0 else 0
        assign(terms[lag + 1, :m, first:w], -gain[:, lag * w + first - m : (lag + 1) * w - m])
        assign(terms[lag + 1, m:w, :w], -theta[:, lag * w : (lag + 1) * w])
        assign(weights[lag + 1], spread[:, lag * w : (lag + 1) * w])
    assign(terms[1, :m, w:], -gain[:, lags * w - m :])
    assign(terms[1, w:, m:w], C)
    for i in range(size):
        terms[1 if i < m else 0, i, i] = 1.0
        if i >= w:
            terms[1, i, i] = -1.0
    error = np.zeros((size, n), np.complex128)
    assign(error[m:w], noise.T)
    angles = _FREQUENCIES.reshape((-1, 1)) * (1.0 - np.arange(lags + 1.0))
    shifts = np.exp(1j * angles)
    loops = shifts @ terms.reshape((lags + 1, -1)).astype(np.complex128)
    views = shifts @ weights.reshape((lags + 1, -1)).astype(np.complex128)
    worst = 0.0
    for f in range(len(_FREQUENCIES)):
        response = complex_solve(loops[f].reshape((size, size)), error)
        power = _power(views[f].reshape((-1, w)) @ response[:w])
        if not power < np.inf:
            return np.inf
        worst = max(worst, power)
    return float(np.sqrt(worst))


def growth(A: Array, noise: Array, spread: Array) -> tuple[float, float]:
    """Return the spectral radius of A and its standard error; `spread` has A's columns."""
    pole = dominant_pole(A)
    # One step of inverse iteration: the shift rows make A defective, so `eig` has no left vectors.
    shifted = (pole * (1.0 + 1e-9) + 1e-12) * np.eye(len(A)) - A
    start = np.cos(np.arange(float(len(A)))).reshape((-1, 1)).astype(np.complex128)
    right = complex_solve(shifted, start)
    left = complex_solve(shifted.T.copy(), start)
    moved = _power(noise.astype(np.complex128) @ left[: len(noise)])
    seen = _power(spread.astype(np.complex128) @ right)
    return abs(pole), float(np.sqrt(moved * seen) / np.abs(np.sum(left * right)))


def mean_delay(A: Array, B: Array, gain: Array, outputs: int) -> float:
    """Return the samples by which the closed loop lags a command, averaged over outputs.

    That is the sum of the errors after a unit step, which is where the integrator ends.
    """
    size = len(A)
    settled = (np.eye(size) - A - product(B, gain)).astype(np.complex128)
    final = complex_solve(settled, np.eye(size)[:, size - outputs :].astype(np.complex128))
    total = 0.0
    for i in range(outputs):
        total += final[size - outputs + i, i].real
    return total / outputs
