"""Several controllers on one plant."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..loop.simulation import given_ahead
from ..loop.wiring import wire
from ..responses import REFERENCE, in_force, rows
from .metrics import Metrics, measure
from .running import cascade_of, controls_of, measured_run, plant_start
from .tables import text_table, write_table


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
        The signals that were measured.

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

    def plot(self) -> Any:
        """Overlay the outputs, errors and controls.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.responses import Trace, plot_comparison

        runs = {
            label: Trace(
                run.t,
                in_force(run, self._signals_of(label)[0]),
                rows(run, self.tracked),
                rows(run, self.controls),
                not run.success,
            )
            for label, run in self.responses.items()
        }
        return plot_comparison(runs, self.tracked + self.controls)

    def _signals_of(self, label: str) -> tuple[list[str], list[str]]:
        first = self.responses[label].input_labels[: len(self.tracked)]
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
    **loop: Any,
) -> Comparison:
    """Run each controller on the plant, from the same start and with the same inputs.

    Parameters
    ----------
    plant : InputOutputSystem
        As for `sampled_loop`.
    controllers : dict or list
        Controllers by label; in a list, their names are the labels.
    timepts, inputs, params
        As for `simulate`, but the references are the commands at their own time. A controller
        with `preview` is given them early.
    initial_state : float or array_like
        The plant's state. The controllers start fresh.
    tracked : list of str, optional
        The outputs to measure; by default those that the controllers track. Each is scored
        against the reference that it follows, or if no controller says, against the next in order.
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
        labels = [controller.name for controller in controllers]
        if len(set(labels)) < len(labels):
            raise ValueError("two controllers have the same name; pass a dict of labels")
        controllers = dict(zip(labels, controllers, strict=True))
    if not controllers:
        raise ValueError("there are no controllers to compare")
    if tracked is None:
        declared = {tuple(followed) for c in controllers.values() if (followed := _followed(c)[0])}
        if len(declared) != 1:
            raise ValueError("the controllers do not name one set of tracked outputs; pass tracked")
        tracked = declared.pop()
    tracked = checks.names("tracked", tracked)
    start = plant_start(plant, initial_state)
    wiring = {key: value for key, value in loop.items() if key not in ("name", "states")}
    usual = {name: r for c in controllers.values() for name, r in _followed(c)[0].items()}
    runs, signals = {}, {}
    for name, controller in controllers.items():
        references = _references(name, controller, tracked, usual)
        if "" in references:  # it has too few, so other inputs of the loop stand for them
            references = wire(plant, controller, **wiring).inputs[: len(tracked)]
        given = inputs, start
        if any(getattr(block, "preview", 0) for block in cascade_of(controller)):
            given = given_ahead(wire(plant, controller, params, **wiring), timepts, *given)
        task = timepts, *given, params
        runs[name] = measured_run(plant, controller, tracked, references, *task, **loop)
        signals[name] = references, controls_of(controller)
    return Comparison(
        {name: run[1] for name, run in runs.items()},
        {name: run[0] for name, run in runs.items() if run[0] is not None},
        tracked,
        controls_of(next(iter(controllers.values()))),
        signals,
    )


def _followed(controller: Any) -> tuple[dict[str, str], list[str]]:
    """Return the loop's reference for each output that is said to track one, and all of them."""
    followed: dict[str, str] = {}
    references: list[str] = []
    for block in cascade_of(controller):
        count = sum(bool(REFERENCE.fullmatch(label)) for label in block.input_labels)
        own = [f"r[{len(references) + i}]" for i in range(count)]
        followed |= zip(getattr(block, "tracked", ()), own, strict=False)
        references += own
    return followed, references


def _references(
    label: str, controller: Any, tracked: list[str], usual: dict[str, str]
) -> list[str]:
    """Return the reference of each of `tracked`. One that does not say is like the rest."""
    followed, references = _followed(controller)
    followed = followed or {name: r for name, r in usual.items() if r in references}
    known = [followed.get(name) for name in tracked]
    spare = [r for r in references if r not in known]
    if 0 < known.count(None) < len(spare):
        warnings.warn(
            f"controller {label!r} does not say which of {checks.listed(spare)} the outputs "
            f"{checks.listed([name for name in tracked if name not in followed])} follow; they are "
            "scored against the first",
            stacklevel=3,
        )
    return [r or (spare.pop(0) if spare else "") for r in known]
