"""The dynamic modes of a learned model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import control as ct
import numpy as np

from ..numerics.kernels import Array

NEGLIGIBLE = 1e-6  # a smaller eigenvalue only delays a signal
SHOWN = 8  # modes in a repr


@dataclass(frozen=True, eq=False)
class Mode:
    """One way in which the plant moves by itself: Re(shape × exp((growth + 2πi frequency) t)).

    Attributes
    ----------
    frequency : float
        In cycles per unit of time, from 0 to half the sampling rate.
    growth : float
        Per unit of time. It is negative if the mode decays.
    shape : ndarray
        A complex number for each measurement. Their squares sum to 1, and the largest is real.
    eigenvalue : complex
        The factor on the mode in one sample.
    """

    frequency: float
    growth: float
    shape: Array = field(repr=False)
    eigenvalue: complex = field(repr=False)
    sensors: Sequence[str] = field(repr=False)

    def plot(self, positions: Any = None, ax: Any = None) -> Any:
        """Draw the shape's size, and its real and imaginary parts.

        Parameters
        ----------
        positions : array_like, optional
            Where each sensor is. By default they are drawn in their order.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.modes import plot_shape

        if positions is not None and np.shape(positions) != self.shape.shape:
            raise ValueError(
                f"positions must have one number for each of the {len(self.shape)} sensors; got "
                f"shape {np.shape(positions)}"
            )
        title = f"frequency {self.frequency:.4g}, growth {self.growth:.3g}"
        return plot_shape(self.shape, self.sensors, positions, title, ax)


class Modes(Sequence[Mode]):
    """The modes of a learned model, with the fastest growing first. Get them from `status.modes()`.

    Of a complex pair, only the mode with a positive frequency is listed. A model with many lags
    also has modes that only describe the noise; they decay, and differ from run to run.

    Attributes
    ----------
    frequency, growth, shape : ndarray
        Those of all the modes, one in each row. A single mode has the same three, its `eigenvalue`,
        and a `plot(positions=None, ax=None)` of its shape.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(2000), 1.0)
    >>> mode = ctrl.history(resp)[-1].modes()[0]
    >>> round(mode.frequency, 1), mode.growth < 0
    (0.2, True)
    """

    def __init__(self, model: ct.StateSpace, closed: Array) -> None:
        self._closed, (values, vectors) = closed, np.linalg.eig(model.A)
        self._open = values = values.astype(complex)
        kept = np.flatnonzero((values.imag >= 0) & (np.abs(values) > NEGLIGIBLE))
        kept = kept[np.argsort(-np.abs(values[kept]), kind="stable")]
        rates, shapes = np.log(values[kept]) / model.dt, (model.C @ vectors[:, kept]).T + 0j
        self.frequency, self.growth = np.abs(rates.imag) / (2 * np.pi), rates.real
        largest = shapes[np.arange(len(kept)), np.abs(shapes).argmax(axis=1)]
        sizes = np.linalg.norm(shapes, axis=1) * np.exp(1j * np.angle(largest))
        self.shape = shapes / np.where(sizes == 0, 1.0, sizes)[:, None]
        rows = self.frequency.tolist(), self.growth.tolist(), self.shape, values[kept].tolist()
        self._modes = [Mode(*row, model.output_labels) for row in zip(*rows, strict=True)]

    def __len__(self) -> int:
        return len(self._modes)

    @overload
    def __getitem__(self, index: int) -> Mode: ...
    @overload
    def __getitem__(self, index: slice) -> list[Mode]: ...
    def __getitem__(self, index: int | slice) -> Mode | list[Mode]:
        return self._modes[index]

    def __repr__(self) -> str:
        rows = [f"{mode.frequency:12.5g} {mode.growth:12.4g}" for mode in self[:SHOWN]]
        more = [f"and {len(self) - SHOWN} more"] * (len(self) > SHOWN)
        return "\n".join([f"{'frequency':>12} {'growth':>12}", *rows, *more])

    def plot(self, ax: Any = None) -> Any:
        """Draw the eigenvalues of the model, and of its loop with the gain in use.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.modes import plot_eigenvalues

        return plot_eigenvalues(self._open, self._closed, ax)
