"""Name a controller's states, and find them again in a response.

`replace` keeps a controller's name, so the name does not tell whose run a response holds. The
last state's label therefore carries digests of the settings that reading the states depends on.
"""

from __future__ import annotations

import functools
import zlib
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..law.settings import Settings, Sizes
from ..law.vector import layout
from ..numerics.estimation import LeastSquares
from ..numerics.kernels import Array
from .common_form import PAPERS_NAMES
from .signals import Signals

_DIGITS = 8
# The arrays that a history shows, or makes its models and controllers from.
_MOVING = "commands_last", "monitor_error", "feedback_integrator"
_DESIGNED = "estimate_coefficients", "compensator_"  # the self-tuning law's, by how they start
_PAPERS = *(PAPERS_NAMES[name] for name in _MOVING), "regulator_theta", "regulator_K"
_QUIET_MOVING = ("record_error",)
_QUIET_VIEW = "view_basis", "view_units", "view_half"
_QUIET_DESIGNED = *_QUIET_VIEW, "estimate_coefficients", "unforced_coefficients", "regulator_gain"
DESIGNS = "_dmac_designs"  # a response's attribute: the `Changes` by each block's first label


def _positions(sizes: Sizes, starts: tuple[str, ...]) -> Array:
    places = [place for name, place in layout(sizes).places.items() if name.startswith(starts)]
    return np.r_[(slice(0), *places)]


@functools.lru_cache(maxsize=16)
def reported(sizes: Sizes) -> Array:
    """Return the positions of the states that a history needs at every sample.

    The last is there for its label. The paper's law makes a design at every sample.
    """
    moving = _QUIET_MOVING if sizes.fields else _MOVING if sizes.tunes else _PAPERS
    where, arrays = layout(sizes), _positions(sizes, moving)
    return np.unique(np.r_[: len(where.numbers), arrays, where.size - 1])


@functools.lru_cache(maxsize=16)
def designed(sizes: Sizes) -> Array:
    """Return the positions of the others that it needs, which seldom change.

    They leave out the model's constant, which follows the load and is not shown.
    """
    if sizes.fields:
        return _positions(sizes, _QUIET_DESIGNED)
    positions = np.setdiff1d(_positions(sizes, _DESIGNED), reported(sizes))
    return positions[sizes.constant * sizes.n :]


def state_labels(law: Settings, named: Signals, dt: float) -> list[str]:
    """Return a label for each state."""
    meaning: Any = law.sizes[:], named[:], dt, law.criteria.C.tolist(), law.action.integrator_step
    meaning += (law.criteria.suppress.tolist(),)
    has_factor, where = isinstance(law.parts.estimator, LeastSquares), layout(law.sizes)
    parts = repr((meaning, has_factor)).encode(), law.learning.prior.tobytes()
    digests = "".join(f"{zlib.crc32(part):0{_DIGITS}x}" for part in parts)
    arrays = range(where.size - len(where.numbers) - 1)
    return [*where.numbers, *(f"memory[{i}]" for i in arrays), f"memory_{digests}"]


def xi_labels(sizes: Sizes, named: Signals) -> list[str]:
    """Return the names of ξ: the measurements, then any features."""
    return named.measurements + [f"feature[{i}]" for i in range(sizes.features)]


def theta_labels(sizes: Sizes, named: Signals) -> list[str]:
    """Name each entry of Θ, row by row. In `q ← u[k-1]`, that u predicts the next q."""
    return lagged_labels(xi_labels(sizes, named), named.controls, sizes.lags)


def lagged_labels(xi: list[str], controls: list[str], lags: int) -> list[str]:
    """Likewise, for so many lags of these signals."""
    lagged = [f"[k-{lag}]" if lag else "" for lag in range(lags)]
    columns = [name + lag for lag in lagged for name in controls + xi]
    return [f"{row} ← {column}" for row in xi for column in columns[len(controls) :] + controls]


class Changes(NamedTuple):
    """A block's `designed` states over a run."""

    samples: Array  # from which each row holds
    rows: Array

    def at(self, samples: Any) -> Any:
        """Return which row holds at each of these samples."""
        return np.searchsorted(self.samples, samples, side="right") - 1


class Recorded(NamedTuple):
    """A block's states over a run. Those that were not kept read as NaN."""

    sizes: Sizes
    values: Array  # time is the first axis
    columns: Array  # which of the states they are: all, or those `reported`
    changes: Changes | None  # in the second case
    same_prior: bool  # whether the run had the block's prior

    def read(self, name: str) -> Array:
        """Return an entry over time, by its name in `common_form.py`. One that a law lacks is 0."""
        where, count = layout(self.sizes), len(self.values)
        name = name if self.sizes.tunes else PAPERS_NAMES.get(name, name)
        if name not in where.places:
            return np.zeros(count)
        place, shape = where.places[name], where.shape(name)
        part = self.values[:, slice(*np.searchsorted(self.columns, [place.start, place.stop]))]
        if self.changes is not None and part.shape[1] < place.stop - place.start:
            columns = designed(self.sizes)
            within = (place.start <= columns) & (columns < place.stop)
            part = np.full((len(self.changes.rows), place.stop - place.start), np.nan)
            part[:, columns[within] - place.start] = self.changes.rows[:, within]
            part = part[self.changes.at(np.arange(count))]
        return part.reshape(count, *shape)

    def part(self, samples: slice) -> Recorded:
        """Return the states at some of the samples."""
        changes = self.changes
        if changes is not None:
            rows = changes.at(np.arange(len(self.values))[samples])
            starts = np.flatnonzero(np.diff(rows, prepend=-1))
            changes = Changes(starts, changes.rows[rows[starts]])
        return self._replace(values=self.values[samples], changes=changes)

    def vector(self, sample: int) -> Array:
        """Return the whole state at one sample."""
        vector = np.full(layout(self.sizes).size, np.nan)
        vector[self.columns] = self.values[sample]
        if self.changes is not None:
            row = self.changes.at(sample % len(self.values))
            vector[designed(self.sizes)] = self.changes.rows[row]
        return vector


def find_states(block: Any, sizes: Sizes, response: ct.TimeResponseData) -> Recorded:
    """Return the block's states."""
    labels, own = list(response.state_labels or []), block.state_labels
    first = f"{block.name}_{own[0]}"
    starts = [i for i, s in enumerate(labels) if s == first or s.endswith(f"_{first}")]
    if labels[:1] == own[:1] and labels[-1].startswith("memory_"):  # the block ran alone
        starts = [0]
    if not labels:
        raise ValueError('the response has not kept its states; simulate with states="history"')
    if len(starts) != 1:
        raise ValueError(
            f"the response holds the state of {len(starts)} blocks named {block.name!r}; pass "
            "one that kept its states, from a system with this block in it once"
        )
    changes = getattr(response, DESIGNS, {}).get(labels[starts[0]])
    for columns in (np.arange(len(own)), reported(sizes)):
        end = starts[0] + len(columns)
        if end <= len(labels) and labels[end - 1][:-_DIGITS].endswith(own[-1][:-_DIGITS]):
            values = np.asarray(response.x)[starts[0] : end].T
            if changes is None and len(columns) < len(own) and len(designed(sizes)):
                raise ValueError(
                    'the response was rebuilt from one with states="history", and has lost the '
                    "models and gains; pass the one that simulate returned"
                )
            return Recorded(sizes, values, columns, changes, labels[end - 1].endswith(own[-1]))
    raise ValueError(
        f"the response is from a controller named {block.name!r} with other settings (its "
        "signals, dt, options, C or integrator_step); read it with the controller that ran"
    )
