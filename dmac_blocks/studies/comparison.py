"""Several controllers on one plant."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import frames
from ..responses import in_force, rows
from ..systems.adoption import blocks_of
from .entrants import enter
from .metrics import Metrics, commands, measure
from .running import measured_run, plant_start
from .tables import brief, text_table, write_table

_RANKED = ("iae", "travel", "deviation_cost", "steady_error")


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare`. It prints as a table.

    Attributes
    ----------
    metrics : dict of Metrics
        By controller.
    responses : dict of TimeResponseData
        By controller; a diverged run ends early.
    tracked, controls : list of str
        The signals that were measured. The first are those to suppress, if none is tracked.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> result = db.compare(dm.mass_damper_spring(), {"dmac": ctrl}, 0.1 * np.arange(300))
    >>> result.between(20.0).metrics["dmac"].iae < result.metrics["dmac"].iae
    True
    """

    metrics: dict[str, Metrics]
    responses: dict[str, ct.TimeResponseData]
    tracked: list[str]
    controls: list[str]
    # By controller: the references that the tracked outputs follow, and its controls.
    _signals: dict[str, tuple[list[str], list[str]]] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return text_table(*self._table())

    def __repr__(self) -> str:
        table = [(k, *(getattr(row, key) for key in _RANKED)) for k, row in self.metrics.items()]
        return brief(text_table(["Comparison", *_RANKED], table))

    def between(self, start: float, stop: float = np.inf) -> Comparison:
        """Return the comparison with its metrics taken over one period of the runs.

        Overshoot and settling are relative to the command's last step, even one before `start`.

        Parameters
        ----------
        start, stop : float
            The period holds the samples from `start` up to, and without, `stop`.

        Returns
        -------
        Comparison
            The same runs, with the metrics of that period.
        """
        time = max((run.t for run in self.responses.values()), key=len, default=np.zeros(0))
        slack = 1e-6 * np.diff(time[:2]).sum()
        window = slice(*np.searchsorted(time, [start - slack, stop - slack]).tolist())
        whole = any(run.success for run in self.responses.values())
        if stop <= start or (whole and window.start >= window.stop):
            raise ValueError(f"the runs have no sample from {start:g} up to {stop:g}")
        measures = dict.fromkeys(self.metrics, Metrics())
        for label, run in self.responses.items():
            if run.success or (window.start < window.stop < len(run.t)):
                references, controls = self._signals_of(label)
                measures[label] = measure(run, self.tracked, controls, references, window)
        return replace(self, metrics=measures)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table.

        Parameters
        ----------
        path : path
            The file to write.
        """
        write_table(path, *self._table())

    def to_pandas(self, table: str = "signals") -> Any:
        """Return the runs, or their metrics, as a data frame. It needs pandas.

        Parameters
        ----------
        table : "signals" or "metrics"
            The first has a row for each controller and sample, with the columns `controller`,
            `time`, and the loop's inputs and outputs by name. The second is the printed table.

        Returns
        -------
        pandas.DataFrame
            It holds no states.
        """
        if not frames.wants_signals(table):
            header, lines = self._table()
            return frames.data_frame(lines, header)
        parts = []
        for label, run in self.responses.items():
            inputs = run.input_labels or []
            signals = dict(zip(inputs, in_force(run, inputs), strict=True))
            signals |= zip(run.output_labels, run.y, strict=True)
            labels = {"controller": [label] * len(run.t), "time": run.t}
            parts.append(frames.data_frame(labels | signals))
        return frames.stacked(parts)

    def plot(self, ax: Any = None) -> Any:
        """Overlay the outputs, errors and controls.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw the panels: one for each tracked output and each control, and then the
            error. With fewer axes, the last panels are left out.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.responses import Trace, plot_comparison

        runs = {
            label: Trace(
                run.t,
                commands(run, self.tracked, self._signals_of(label)[0], slice(None)),
                rows(run, self.tracked),
                rows(run, self.controls),
                not run.success,
            )
            for label, run in self.responses.items()
        }
        return plot_comparison(runs, self.tracked + self.controls, ax)

    def _signals_of(self, label: str) -> tuple[list[str], list[str]]:
        first = (self.responses[label].input_labels or [])[: len(self.tracked)]
        return self._signals.get(label, (first, self.controls))

    def _table(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        header = ["controller", *(each.name for each in fields(Metrics))]
        return header, [(name, *astuple(row)) for name, row in self.metrics.items()]


def compare(
    plant: Any,
    controllers: Mapping[str, Any] | Sequence[Any],
    timepts: ArrayLike,
    inputs: Any = 1.0,
    initial_state: Any = 0.0,
    params: Mapping[str, Any] | None = None,
    *,
    tracked: Any = None,
    suppress: Any = None,
    **loop: Any,
) -> Comparison:
    """Run each controller on the plant, from the same start and with the same inputs.

    Parameters
    ----------
    plant : InputOutputSystem
        As for `sampled_loop`.
    controllers : dict or list
        Controllers by label, each in any form that `sampled_loop` takes; in a list, their names
        are the labels.
    timepts, inputs, params
        As for `simulate`, but the references are the commands at their own time. A controller
        with `preview` is given them early. Of a dict of inputs, and of `params`, each loop takes
        those that it has.
    initial_state : float or array_like
        The plant's state. The controllers start fresh.
    tracked : list of str, optional
        The outputs to measure; by default those that the controllers track. Each is scored
        against the reference that it follows, or if no controller says, against the next in order.
        A controller with no signal names acts on their errors.
    suppress : list of str, optional
        In place of `tracked`, outputs to measure about their own means, as in `metrics`. If the
        controllers track nothing, the default is what they suppress.
    **loop
        Keywords of `sampled_loop`.

    Returns
    -------
    Comparison
        The metrics and the response of each controller.

    Examples
    --------
    >>> plant = dm.mass_damper_spring()
    >>> ports = dict(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> controllers = {"dmac": db.dmac(**ports), "lqr": db.integral_lqr(plant, **ports)}
    >>> result = db.compare(plant, controllers, 0.1 * np.arange(300))
    >>> result.metrics["lqr"].iae < result.metrics["dmac"].iae
    True
    """
    if not isinstance(controllers, Mapping):
        if not isinstance(controllers, Iterable) or isinstance(controllers, ct.InputOutputSystem):
            raise TypeError("controllers must be a dict of controllers by label, or a list")
        labels = ["+".join(block.name for block in blocks_of(each)) for each in controllers]
        if len(set(labels)) < len(labels):
            raise ValueError("two controllers have the same name; pass a dict of labels")
        controllers = dict(zip(labels, controllers, strict=True))
    tracked, entrants = enter(plant, controllers, timepts, inputs, tracked, suppress, loop)
    start, runs = plant_start(plant, initial_state), {}
    for name, entrant in entrants.items():
        own = entrant.own(params) if params else params
        given = entrant.on_time(plant, timepts, start, own)
        runs[name] = measured_run(plant, entrant, tracked, timepts, *given, own)
    return Comparison(
        {name: run[1] for name, run in runs.items()},
        {name: run[0] for name, run in runs.items() if run[0] is not None},
        tracked,
        next(iter(entrants.values())).controls,
        {name: (entrant.references, entrant.controls) for name, entrant in entrants.items()},
    )
