"""Turn the sensors into a few *fields* z of about unit size, which are what the model predicts.

The signals to suppress are one group, and those that only inform another. In a small group each
sensor is a field. A large one is projected on its leading patterns (proper orthogonal
decomposition), from a *sketch* of the open loop: a few rows with the same leading singular vectors
as all its samples. Changes `View`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import svdvals

from ...numerics.kernels import Array
from ..settings import Settings, Sizes
from .moments import Moments

FEW = 12  # sensors up to which a group is not projected
LEAST, MOST = 2, 8  # fields of a larger group
KEPT = 12  # rows of the sketch that carry on; as many again hold the newest samples
CLEAR = 1.2  # factor by which a pattern must exceed the largest that noise alone would give
RESOLVED = 1e-6  # and its least share of the first, where there is no noise


class View(NamedTuple):
    """z = basis (weighted y - mean) / units, and v = (u - rest) / half."""

    fields: int  # how many are in use; 0 until they have been chosen
    mean: Array
    basis: Array  # orthonormal rows, then zeros
    units: Array
    rest: Array
    half: Array


def most_fields(suppressed: int, others: int) -> int:
    """Return how many fields two groups of these sizes may have."""
    return sum(count if count <= FEW else MOST for count in (suppressed, others))


def projects(sizes: Sizes) -> bool:
    """Tell whether there are fewer fields than sensors."""
    return sizes.fields < sizes.n


def fresh(sizes: Sizes) -> View:
    """Return no view."""
    sensors = np.zeros(sizes.n), np.zeros((sizes.fields, sizes.n)), np.zeros(sizes.fields)
    return View(0, *sensors, np.zeros(sizes.m), np.zeros(sizes.m))


def empty_sketch(sizes: Sizes) -> Array:
    """Return the sketch of no samples."""
    return np.zeros((2 * KEPT * projects(sizes), sizes.n))


def sketched(law: Settings, old: Array, row: Array, count: int) -> Array:
    """Add a `row` of deviations, which is number `count` from 0. A full sketch is compressed."""
    if not len(old):
        return old
    sketch = old.copy()
    sketch[KEPT + count % KEPT] = row * _weights(law)
    if (count + 1) % KEPT == 0:
        for group in _groups(law):
            if len(group) > FEW:
                _, sizes, patterns = np.linalg.svd(sketch[:, group], full_matrices=False)
                sketch[:KEPT, group] = sizes[:KEPT, None] * patterns[:KEPT]
        sketch[KEPT:] = 0.0
    return sketch


def chosen(law: Settings, seen: Moments, sketch: Array) -> View:
    """Return the view that suits the samples of the open loop."""
    view, squares, count = fresh(law.sizes), seen.squares * _weights(law) ** 2, 0
    for group in _groups(law):
        patterns, sizes = np.eye(min(len(group), FEW)), np.sqrt(squares[group])
        if len(group) > FEW:
            patterns, sizes = _leading(sketch[:, group], squares[group].sum(), seen.samples)
        rows = slice(count, count := count + len(patterns))
        view.basis[rows, group], view.units[rows] = patterns, sizes / np.sqrt(seen.samples)
    units = np.where(view.units > 0, view.units, view.units.max())  # of a sensor that is still
    half = 0.5 * (law.action.upper - law.action.lower)
    return View(count, seen.mean, view.basis, units, law.action.initial_input, half)


def floor(law: Settings, seen: Moments, sketch: Array) -> float:
    """Return how much of the open loop's loudness is a camera's noise, or else 0."""
    group = np.flatnonzero(law.criteria.suppress)
    if len(group) <= FEW:
        return 0.0
    total, sizes = law.criteria.suppress**2 @ seen.squares, svdvals(sketch[:, group])
    return len(group) * _noise(sizes, total, len(group), seen.samples) ** 2


def _noise(sizes: Array, total: float, sensors: int, samples: int) -> float:
    """Return each sensor's, from what the most patterns leave of the `total` sum of squares."""
    left = max(total - np.sum(sizes[:MOST] ** 2), 0.0)
    return float(np.sqrt(left / ((sensors - MOST) * max(samples - MOST, 1))))


def _leading(sketch: Array, total: float, samples: int) -> tuple[Array, Array]:
    """Return the patterns that stand clear of the noise, and for each the size of the first."""
    _, sizes, patterns = np.linalg.svd(sketch, full_matrices=False)
    sensors = sketch.shape[1]
    noise = _noise(sizes, total, sensors, samples)
    edge = max(CLEAR * noise * (np.sqrt(sensors) + np.sqrt(samples)), RESOLVED * sizes[0])
    count = int(np.clip(np.sum(sizes > edge), LEAST, MOST))
    return patterns[:count], np.full(count, sizes[0])


def _groups(law: Settings) -> list[Array]:
    groups = np.flatnonzero(law.criteria.suppress), np.flatnonzero(law.criteria.suppress == 0)
    return sorted(filter(len, groups), key=min)


def _weights(law: Settings) -> Array:
    return np.where(law.criteria.suppress > 0, law.criteria.suppress, 1.0)


def fields_of(law: Settings, view: View, y: Array) -> Array:
    """Return z, with zeros for the fields that are not in use."""
    return view.basis @ ((y - view.mean) * _weights(law)) / view.units


def projection(law: Settings, view: View) -> Array:
    """Return the matrix that takes a change of the sensors to the fields in use."""
    return (view.basis * _weights(law) / view.units[:, None])[: view.fields]


def shapes(law: Settings, view: View) -> Array:
    """Return the matrix that takes them back, whose columns are their patterns."""
    return (view.basis * view.units[:, None] / _weights(law))[: view.fields].T
