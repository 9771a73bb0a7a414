"""Stable linear filters as a chain of first- and second-order sections.

A section is w = g v / (1 + a₁ q⁻¹ + a₂ q⁻²), with g such that its steady gain is 1. Its
denominator is that of s² + α s + β, or s + α, under s = (z - 1) / (z + 1). Any positive α and β
give a stable section, so their logarithms, `rates`, can be searched freely; and poles near 1
keep their accuracy, which the coefficients of one long polynomial would not.

The signals w and Δw of all the sections, a sample late, span every strictly proper numerator.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import lfilter

from ...numerics.kernels import Array


def denominators(rates: Array) -> list[Array]:
    """Return the sections' denominators: the pairs first, then any single pole."""
    values, found = np.exp(rates).tolist(), []
    for alpha, beta in zip(values[0::2], values[1::2], strict=False):
        found.append(np.array([1 + alpha + beta, 2 * beta - 2, 1 - alpha + beta]))
    if len(values) % 2:
        found.append(np.array([1 + values[-1], values[-1] - 1]))
    return [a / a[0] for a in found]


def poles_of(rates: Array) -> Array:
    """Return the poles in the z-plane."""
    return np.concatenate([np.roots(a) for a in denominators(rates)]).astype(complex)


def rates_of(poles: Array) -> Array:
    """Return the rates for these poles; unstable ones are reflected."""
    z = np.asarray(poles, dtype=complex)
    s = (z - 1) / (z + 1 + 1e-9)
    real = np.sort(np.abs(s[z.imag == 0].real))
    values = [v for p in s[z.imag > 0] for v in (2 * abs(p.real), abs(p) ** 2)]
    values += [v for a, b in zip(real[0::2], real[1::2], strict=False) for v in (a + b, a * b)]
    return np.log(np.maximum([*values, *real[len(real) // 2 * 2 :]], 1e-300))


def states(sections: list[Array], signal: Array) -> list[Array]:
    """Return w and Δw of each section, from rest, with time as the last axis."""
    found = []
    for a in sections:
        signal = lfilter([a.sum()], a, signal)
        found.append(signal)
        if len(a) == 3:
            change = signal.copy()
            change[..., 1:] -= signal[..., :-1]
            found.append(change)
    return found


def levels(order: int) -> Array:
    """Return the steady gain of each state: 1 for a w, and 0 for a Δw."""
    return 1.0 - np.arange(order) % 2


def transients(sections: list[Array], length: int) -> Array:
    """Return the motions that an initial state can cause, one a row."""
    decay = min(_decay(a) for a in sections)
    live = min(length, 20 + math.ceil(50 / max(decay, 1e-12)))  # subnormal numbers are slow
    impulse = np.zeros(live)
    impulse[0] = 1.0
    motions = np.array(states(sections, impulse))
    found = np.zeros((len(motions), length))
    found[:, :live] = motions
    return found


def _decay(a: Array) -> float:
    """Return 1 - |z| for a section's slowest pole."""
    if len(a) == 2:
        return float(1 - abs(a[1]))
    square = a[1] ** 2 / 4 - a[2]
    return float(1 - (math.sqrt(a[2]) if square < 0 else abs(a[1]) / 2 + math.sqrt(square)))


def delayed(signal: Array, delay: float) -> Array:
    """Return a signal from rest, `delay` samples late; a fraction is interpolated."""
    whole, share = int(delay), delay % 1
    padded = np.concatenate([np.zeros(whole + 1), signal])
    late = padded[1 : len(signal) + 1]
    return late + share * (padded[: len(signal)] - late) if share else late


def realization(sections: list[Array]) -> tuple[Array, Array]:
    """Return A and b of x⁺ = A x + b v, where x is `states` a sample late."""
    order = sum(len(a) - 1 for a in sections)
    unit = np.eye(order + 1)
    rows: list[Array] = []
    signal = unit[order]  # each signal is a row of weights on [x; v]
    for a in sections:
        w = unit[len(rows)]
        signal = a.sum() * signal - a[1:].sum() * w
        if len(a) == 3:
            signal = signal + a[2] * unit[len(rows) + 1]
        rows += [signal, signal - w][: len(a) - 1]
    matrix = np.array(rows)
    return matrix[:, :order], matrix[:, order]
