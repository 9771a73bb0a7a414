"""The open loop's data, which set the reported model right if noise drives the plant.

Under a gain that damps them, such a plant's own modes hardly show, and the estimate's errors make
them seem to grow. The open loop shows them well. But a limit cycle's data would hide its growth,
so they are used only if the motion is random, and only until a rival wins. The gain is no better
for them, and its design does without. Changes `Unforced`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...numerics.arx import plant
from ...numerics.kernels import Array, absorb, spectral_radius
from ..settings import Settings, Sizes
from . import estimator, view
from .estimator import Estimate
from .gauge import STRETCH
from .view import View

# Share of the variance that cannot be foreseen a stretch ahead, from which the motion is random.
# A limit cycle leaves little more than its sensors' noise.
RANDOM = 0.1
ALIKE = 2.0  # factor by which the misses may fall under the gain; those of chaos fall by more


class Unforced(NamedTuple):
    """The data from before the probe was heard, and the model that takes them in as well."""

    samples: int
    miss: float  # the mean squared error of their own model; 0 if they are not to be used
    kept: float  # the share of them that has not been forgotten
    factor: Array
    coefficients: Array  # of the estimate's order; zeros if its own stand


def fresh(sizes: Sizes) -> Unforced:
    """Return no data."""
    nothing = estimator.fresh(sizes)
    return Unforced(0, 0.0, 0.0, nothing.factor, nothing.coefficients)


def with_sample(old: Unforced, past: Array, z: Array) -> Unforced:
    """Take in the fields `z` that followed `past`."""
    factor = absorb(old.factor, estimator.weighted_row(past, z, 1.0))
    return old._replace(samples=old.samples + 1, factor=factor)


def weighed(law: Settings, old: Unforced, first: View, final: View) -> Unforced:
    """Carry the data into the `final` view, and weigh them by their own misses.

    A camera's cannot be carried over, since its patterns are chosen anew.
    """
    sizes = law.sizes
    if view.projects(sizes) or not np.isfinite(np.square(old.factor).sum()):
        return fresh(sizes)
    factor = old.factor @ _change(law, first, final)
    alone = estimator.with_rows(estimator.fresh(sizes), factor, old.samples, 1.0)
    alone = estimator.refitted(sizes, alone, sizes.n)
    if not (alone.order and _unforeseen(fit := estimator.fit_of(sizes, alone, sizes.n)) > RANDOM):
        return fresh(sizes)
    return old._replace(miss=float(fit.noise.trace()), kept=1.0, factor=factor)


def _change(law: Settings, first: View, final: View) -> Array:
    """Return the matrix that takes a row from one view to the other."""
    m, depth = law.sizes.m, estimator.depth(law.sizes)
    scale, shift = first.units / final.units, view.fields_of(law, final, first.mean)
    change = np.diag(np.r_[1.0, np.resize(np.r_[np.ones(m), scale], depth), scale])
    change[0, 1:] = np.r_[np.resize(np.r_[np.zeros(m), shift], depth), shift]
    return change


def _unforeseen(fit: estimator.Fit) -> float:
    """An oscillation that still grows is no more random for that, so its growth is taken out."""
    A, _, C, _ = plant(fit.theta)
    A, variance, response = A / max(spectral_radius(A), 1.0), 0.0, C.T
    for _ in range(STRETCH):
        shown, response = C @ response, A @ response
        variance += np.trace(shown @ fit.noise @ shown.T)
    return variance / len(C)


def refitted(sizes: Sizes, old: Unforced, estimate: Estimate, calmest: float) -> Unforced:
    """Fit both sets of data, just after the `estimate` has been."""
    newer, end = estimator.restrained(estimate, calmest), 1 + estimate.order * (sizes.m + sizes.n)
    both = absorb(newer.factor, np.sqrt(old.kept / old.miss) * old.factor)
    pooled = np.zeros_like(old.coefficients)
    pooled[:end] = solve_triangular(both[:end, :end], both[:end, len(pooled) :])
    return old._replace(coefficients=pooled)


def faded(old: Unforced, share: float) -> Unforced:
    """Keep this share of the data. The model is dropped until they are refitted."""
    return old._replace(kept=share * old.kept, coefficients=np.zeros_like(old.coefficients))


def applies(unforced: Unforced, usual: float) -> bool:
    """Tell whether noise drove the open loop, given the `usual` squared miss under the gain."""
    return 0 < unforced.miss < ALIKE * usual


def reported(unforced: Unforced, estimate: Estimate) -> Estimate:
    """Return the estimate with the coefficients to report."""
    pooled = unforced.coefficients
    return estimate._replace(coefficients=pooled) if pooled.any() else estimate
