"""What a sweep returns."""

from __future__ import annotations

import inspect
import os
from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks, frames
from ..numerics import quantiles
from ..numerics.kernels import Array
from .metrics import Metrics
from .tables import brief, text_table, write_table

CONTROLLER = "controller"  # the name under which a point holds the label of its controller


class Run(NamedTuple):
    """One run of a sweep."""

    point: dict[str, Any]  # the varied names and their values, the drawn ones too
    seed: int
    metrics: Metrics
    trace: Array | None  # the tracked outputs over time; NaN after a divergence

    def __repr__(self) -> str:
        outcome = f"iae {self.metrics.iae:.3g}, steady_error {self.metrics.steady_error:.3g}"
        return f"<Run of {label(self.point)}, seed {self.seed}: {outcome}>"


def label(point: dict[str, Any]) -> str:
    """Return a point as `name=value, …`, after the label of any controller."""
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={_shown(v)}" for k, v in point.items())
    return ", ".join(shown).removeprefix(f"{CONTROLLER}=") or "nominal"


def _shown(value: Any) -> Any:
    """Describe a user's own part, which would print as an address. Any other value stays."""
    if isinstance(value, ct.InputOutputSystem):  # which would print over several lines
        return value.name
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
        The combinations of listed values that were run. A run's `point` adds its seed's draws.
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
            Varied names, each with one of its values; or `controller`, with a label.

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
        return float(np.median(self._values(metric)))

    def spread(self, metric: str) -> tuple[float, float]:
        """Return the range that holds a metric for the middle 80 % of the runs.

        Parameters
        ----------
        metric : str
            A field of `Metrics`.

        Returns
        -------
        (float, float)
            The 10 % and the 90 % points. Diverged runs count as infinite.
        """
        low, _, high = quantiles.spread(self._values(metric))
        return float(low), float(high)

    def __str__(self) -> str:
        point = self.runs[0].point if self.runs else {}
        if CONTROLLER in point or any(len(point) > len(listed) for listed in self.points):
            return self._summary(("iae", "travel", "steady_error"), spread=True)
        return self._summary(("steady_error", "peak_output", "cost"), spread=False)

    def __repr__(self) -> str:
        return brief(self._summary(("iae",), spread=True))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each run.

        Parameters
        ----------
        path : path
            The file to write.
        """
        write_table(path, *self._table())

    def to_pandas(self, table: str = "metrics") -> Any:
        """Return the runs as a data frame. It needs pandas.

        Parameters
        ----------
        table : "metrics" or "signals"
            The first has a row for each run, with its values, `seed`, `passed` and its metrics.
            The second has a row for each run and sample, with `time` and the tracked outputs by
            name in place of the metrics.

        Returns
        -------
        pandas.DataFrame
            It holds no states.
        """
        header, lines = self._table(absent=np.nan)
        frame = frames.data_frame(lines, header)
        if not frames.wants_signals(table):
            return frame
        traces = np.hstack(list(self._traces()))
        frame = frame.iloc[frame.index.repeat(len(self.time)), : -len(fields(Metrics))]
        signals = dict(zip(self.tracked, traces, strict=True))
        return frame.reset_index(drop=True).assign(time=np.tile(self.time, len(lines)), **signals)

    def plot(self, ax: Any = None) -> Any:
        """Draw each point's median output, with a band from 10 % to 90 %, and its pass rate.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw the panels: one for each tracked output, and with `grid=False` for each
            name. With fewer axes, the last panels are left out.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.sweeps import Bundle, plot_sweep

        groups: dict[tuple[str, ...], list[Bundle]] = {}
        for point in self.points:
            part = self.select(**point)
            passed = np.array([run.metrics.steady_error <= self.tolerance for run in part.runs])
            bundle = Bundle(label(point), part._traces(), passed)
            groups.setdefault(tuple(point), []).append(bundle)
        ordered = not any(CONTROLLER in point for point in self.points)
        return plot_sweep(self.time, self.tracked, list(groups.values()), ordered, ax)

    def _values(self, metric: str) -> Array:
        if metric not in (known := [field.name for field in fields(Metrics)]):
            raise ValueError(f"unknown metric {metric!r}; the metrics are {checks.listed(known)}")
        return np.array([getattr(run.metrics, metric) for run in self.runs], dtype=float)

    def _traces(self) -> Array:
        if any(run.trace is None for run in self.runs):
            raise ValueError(
                "this sweep kept only metrics; run it with traces=True for its signals"
            )
        return np.array([run.trace for run in self.runs])

    def _summary(self, shown: tuple[str, ...], spread: bool) -> str:
        """Return a line for each point, with medians; the first metric may have its spread."""
        header, table = ["point", "passed", "diverged", *(f"median {m}" for m in shown)], []
        if spread:
            header.insert(4, "10 % to 90 %")
        for point in self.points:
            part = self.select(**point)
            diverged = sum(run.metrics.diverged for run in part.runs)
            row = [label(point), f"{part.passes}/{len(part.runs)}", diverged]
            row += map(part.median, shown)
            if spread:
                row.insert(4, "{:.3g} to {:.3g}".format(*part.spread(shown[0])))
            table.append(row)
        return text_table(header, table)

    def _table(self, absent: Any = "") -> tuple[list[str], list[tuple[Any, ...]]]:
        names = list(dict.fromkeys(name for run in self.runs for name in run.point))
        header = [*names, "seed", "passed", *(field.name for field in fields(Metrics))]
        return header, [
            (
                *(_shown(run.point.get(name, absent)) for name in names),
                run.seed,
                run.metrics.steady_error <= self.tolerance,
                *astuple(run.metrics),
            )
            for run in self.runs
        ]
