"""Several controllers on one plant."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

import control as ct
from numpy.typing import ArrayLike

from .. import checks
from ..responses import references, rows
from .metrics import Metrics, controls_of, measured_run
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
    """

    metrics: dict[str, Metrics]
    responses: dict[str, ct.TimeResponseData]
    tracked: list[str]
    controls: list[str]

    def __str__(self) -> str:
        return text_table(*self._table())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table.

        Parameters
        ----------
        path : path
            The file to write.
        """
        write_table(path, *self._table())

    def plot(self) -> Any:
        """Overlay the outputs, errors and controls; return the figure."""
        from ..plots.responses import Trace, plot_comparison

        runs = {
            label: Trace(
                run.t,
                references(run, len(self.tracked)),
                rows(run, self.tracked),
                rows(run, self.controls),
                self.metrics[label].diverged,
            )
            for label, run in self.responses.items()
        }
        return plot_comparison(runs, self.tracked + self.controls)

    def _table(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        header = ["controller", *(field.name for field in fields(Metrics))]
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
        As for `simulate`.
    initial_state : float or array_like
        The plant's state. The controllers start fresh.
    tracked : list of str, optional
        The outputs to measure, for controllers that do not say which they track.
    **loop
        Keywords of `sampled_loop`.
    """
    if not isinstance(controllers, Mapping):
        labels = [controller.name for controller in controllers]
        if len(set(labels)) < len(labels):
            raise ValueError("two controllers have the same name; pass a dict of labels")
        controllers = dict(zip(labels, controllers, strict=True))
    if not controllers:
        raise ValueError("there are no controllers to compare")
    if tracked is None:
        declared = {tuple(c.tracked) for c in controllers.values() if hasattr(c, "tracked")}
        if len(declared) != 1:
            raise ValueError("the controllers do not name one set of tracked outputs; pass tracked")
        tracked = declared.pop()
    tracked = checks.names("tracked", tracked)
    task = timepts, inputs, plant_start(plant, initial_state), params
    runs = {name: measured_run(plant, c, tracked, *task, **loop) for name, c in controllers.items()}
    return Comparison(
        {name: run[1] for name, run in runs.items()},
        {name: run[0] for name, run in runs.items() if run[0] is not None},
        tracked,
        controls_of(next(iter(controllers.values()))),
    )


def plant_start(plant: Any, state: Any) -> list[Any]:
    """Return a loop's initial state from the plant's."""
    size = (ct.ss(plant) if isinstance(plant, ct.TransferFunction) else plant).nstates
    if isinstance(state, list | tuple) and len(state) == 2 and hasattr(state[0], "__len__"):
        return list(state)  # already [plant's, controller's]
    return [checks.vector("initial_state", state, size), 0.0]
