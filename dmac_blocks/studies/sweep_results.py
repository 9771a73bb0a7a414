"""What a sweep returns."""

from __future__ import annotations

import inspect
import os
from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..numerics.kernels import Array
from .metrics import Metrics
from .tables import text_table, write_table


class Run(NamedTuple):
    """One run of a sweep."""

    point: dict[str, Any]  # the varied names and their values
    seed: int
    metrics: Metrics
    trace: Array | None  # the tracked outputs over time; NaN after a divergence


def label(point: dict[str, Any]) -> str:
    """Return a point as `name=value, …`."""
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={_shown(v)}" for k, v in point.items())
    return ", ".join(shown) or "nominal"


def _shown(value: Any) -> Any:
    """Describe a user's own part, which would print as an address. Any other value stays."""
    if inspect.isfunction(value):
        name, held = value.__name__, {**inspect.getclosurevars(value).nonlocals}
        held |= {key: given.default for key, given in inspect.signature(value).parameters.items()}
    elif type(value).__repr__ is object.__repr__:
        name, held = type(value).__name__, getattr(value, "__dict__", {})
    else:
        return value
    numbers = [f"{key}={v}" for key, v in held.items() if isinstance(v, int | float | str)]
    return f"{name}({', '.join(numbers)})" if numbers else name


@dataclass(frozen=True)
class Sweep:
    """The outcome of `sweep`. It prints as a table with a row for each point.

    Attributes
    ----------
    runs : list
        Each has `point`, `seed`, `metrics` and `trace`.
    points : list of dict
        The combinations of values that were run.
    time : ndarray
        The times of the traces.
    tracked : list of str
        The rows of the traces.
    tolerance : float
        The `steady_error` within which a run passes.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> task = dm.mass_damper_spring(), ctrl, 0.1 * np.arange(50)
    >>> result = db.sweep(*task, vary={"m": [1, 2]}, seeds=2, n_jobs=1)
    >>> len(result.runs), len(result.select(m=2).runs)
    (4, 2)
    """

    runs: list[Run]
    points: list[dict[str, Any]]
    time: Array
    tracked: list[str]
    tolerance: float

    def select(self, **values: Any) -> Sweep:
        """Return the part of the sweep that has these values.

        Parameters
        ----------
        **values
            Varied names, each with one of its values.

        Returns
        -------
        Sweep
            The points and the runs that match.
        """

        def matches(point: dict[str, Any]) -> bool:
            return all(k in point and np.array_equal(point[k], v) for k, v in values.items())

        points = list(filter(matches, self.points))
        if not points:
            raise ValueError(f"the sweep has no point with {label(values)}")
        runs = [run for run in self.runs if matches(run.point)]
        return Sweep(runs, points, self.time, self.tracked, self.tolerance)

    @property
    def passes(self) -> int:
        """The number of runs that passed."""
        return sum(run.metrics.steady_error <= self.tolerance for run in self.runs)

    @property
    def pass_rate(self) -> float:
        """The share of runs that passed."""
        return self.passes / len(self.runs)

    def median(self, metric: str) -> float:
        """Return the median of a metric over the runs; diverged ones count as infinite.

        Parameters
        ----------
        metric : str
            A field of `Metrics`.

        Returns
        -------
        float
            The median.
        """
        return float(np.median([getattr(run.metrics, metric) for run in self.runs]))

    def __str__(self) -> str:
        shown = ("steady_error", "peak_output", "cost")
        table = []
        for point in self.points:
            part = self.select(**point)
            diverged = sum(run.metrics.diverged for run in part.runs)
            passed = f"{part.passes}/{len(part.runs)}"
            table.append((label(point), passed, diverged, *map(part.median, shown)))
        return text_table(["point", "passed", "diverged", *(f"median {m}" for m in shown)], table)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each run.

        Parameters
        ----------
        path : path
            The file to write.
        """
        names = list(dict.fromkeys(name for point in self.points for name in point))
        header = [*names, "seed", "passed", *(field.name for field in fields(Metrics))]
        table = (
            (
                *(_shown(run.point.get(name, "")) for name in names),
                run.seed,
                run.metrics.steady_error <= self.tolerance,
                *astuple(run.metrics),
            )
            for run in self.runs
        )
        write_table(path, header, table)

    def plot(self) -> Any:
        """Draw each point's median output, with a band from 10 % to 90 %.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.sweeps import Bundle, plot_sweep

        if any(run.trace is None for run in self.runs):
            raise ValueError("this sweep kept only metrics; run it with traces=True to plot it")
        groups: dict[tuple[str, ...], list[Bundle]] = {}
        for point in self.points:
            runs = self.select(**point).runs
            passed = np.array([run.metrics.steady_error <= self.tolerance for run in runs])
            bundle = Bundle(label(point), np.array([run.trace for run in runs]), passed)
            groups.setdefault(tuple(point), []).append(bundle)
        return plot_sweep(self.time, self.tracked, list(groups.values()))
