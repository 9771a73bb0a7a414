"""Read a controller's states over a run as arrays, a data frame and a figure."""

from __future__ import annotations

import functools
from typing import Any, overload

import numpy as np

from .. import checks, frames
from ..law.settings import Settings
from ..law.vector import layout
from ..numerics.kernels import Array
from .labels import Recorded, theta_labels, xi_labels
from .linear import Margins, MarginSeries
from .signals import Signals
from .snapshot import HEALTH, PHASES, REPORTED, Snapshot, gain_columns, reported_risk, theta_columns

# A history's arrays with one value a sample, which are columns of its data frame.
_COUNTS = ("designs", "failures", "lost", "wild", "relearns")
_COLUMNS = ("health", "phase", "in_control", "order")
_PLOTTED = 150  # designs whose margins are drawn; the paper's law makes one at every sample


class History:
    """A controller's state over a run. Get one from `DMAC.history`.

    Time is the first axis of every array. Entry k is what the controller holds as sample k
    arrives: qₖ, and the Θ, K and prediction error of sample k - 1. `history[k]` is that
    entry as a `Snapshot`, with `model()`, `controller()` and `poles()`. A slice of samples is
    a shorter `History`.

    Attributes
    ----------
    time : ndarray
        The sample times.
    q, prediction_error : ndarray
        The integrators, and ξ - Θ φ.
    health, phase, in_control, order, risk, designs, failures, lost, wild, relearns : ndarray
        As in `Snapshot`.
    attenuation : ndarray
        Likewise.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> ctrl.history(resp).K.shape
    (300, 1, 3)
    """

    _snapshot: Any = Snapshot
    _gauged = "risk"  # the series that says how well the law is doing

    def __init__(
        self,
        law: Settings,
        named: Signals,
        dt: float,
        time: Array,
        states: Recorded,
        signals: dict[str, Array],
    ) -> None:
        self._signals = signals
        self._context, self._states, self.time = (law, named, dt), states, time
        self._read()

    def _read(self) -> None:
        law, read = self._context[0], self._states.read

        def count(name: str) -> Array:
            return read(name).astype(int)

        self.q = read("feedback_integrator").copy()
        self.prediction_error = read("monitor_error").copy()
        self.risk = reported_risk(read("supervisor_risk"))
        phase, self.order = count("supervisor_phase"), count("estimate_order")
        if not law.sizes.tunes:  # the paper's law has its one lag, and tracks, once it has begun
            phase = self.order = np.sign(count("signals_age") + count("signals_episodes"))
        self.phase = np.array(REPORTED)[phase]
        drives = (law.start.nominal is not None) & (count("nominal_relieved") == 0)
        self.in_control = np.where(drives, "nominal", "dmac")
        self.health = np.array(HEALTH)[count("health_verdict_condition")]
        self.designs, self.failures = count("supervisor_designs"), count("supervisor_failures")
        self.lost, self.wild = count("record_lost"), count("screen_wild")
        self.relearns = count("supervisor_relearns")
        self.attenuation = np.full(len(self), np.nan)

    def __len__(self) -> int:
        return len(self.time)

    @overload
    def __getitem__(self, sample: int) -> Snapshot: ...
    @overload
    def __getitem__(self, sample: slice) -> History: ...
    def __getitem__(self, sample: int | slice) -> Snapshot | History:
        if not isinstance(sample, slice):
            vector = self._states.vector(checks.sample_index(sample, len(self)))
            return self._snapshot(*self._context, layout(self._states.sizes).unpack(vector))
        try:
            time = self.time[sample]
        except TypeError:
            raise TypeError(f"a slice counts whole samples, not times; got {sample}") from None
        if not len(time):
            raise IndexError(f"{sample} holds none of the run's {len(self)} samples")
        signals = {name: values[sample] for name, values in self._signals.items()}
        return type(self)(*self._context, time, self._states.part(sample), signals)

    def __repr__(self) -> str:
        return (
            f"<History of {len(self)} samples, t = {self.time[0]:g} to {self.time[-1]:g}; at the "
            f"end {self.health[-1]}, {self.phase[-1]}, order {self.order[-1]}>"
        )

    @functools.cached_property
    def theta(self) -> Array:
        """Θ = [A B], padded with zeros to the largest order."""
        law = self._context[0]
        if not law.sizes.tunes:
            return self._states.read("regulator_theta").copy()
        coefficients = self._states.read("estimate_coefficients")
        return coefficients[:, theta_columns(law, law.sizes.lags)].swapaxes(1, 2)

    @functools.cached_property
    def A(self) -> Array:
        """The columns of Θ for the state."""
        return self.theta[:, :, : -self._states.sizes.m]

    @functools.cached_property
    def B(self) -> Array:
        """The columns of Θ for the controls."""
        return self.theta[:, :, -self._states.sizes.m :]

    @functools.cached_property
    def K(self) -> Array:
        """The gain, padded likewise."""
        return self._states.read("compensator_gain")[:, :, gain_columns(self._context[0])]

    @functools.cached_property
    def margins(self) -> Margins:
        """The margins over time, worked out on first use, at some 20 ms for each design."""
        changes = self._changes()
        return MarginSeries(
            *np.repeat(self._margins_at(changes), np.diff([*changes, len(self)]), axis=1)
        )

    def to_pandas(self, theta: bool = False) -> Any:
        """Return a data frame with a row for each sample. It needs pandas.

        Parameters
        ----------
        theta : bool
            Add a column for each entry of Θ, such as `q ← u`, or `q ← u[k-1]` for a past value.

        Returns
        -------
        pandas.DataFrame
            It has `time`; the measurements and controls that the response shows, by name; the
            health and the counts; and `integrator[q]` and `prediction_error[q]` for a signal q.
        """
        named, (xi, entries) = self._context[1], self._labels()
        columns = {"time": self.time, **self._signals}
        for name in (*_COLUMNS, self._gauged, *_COUNTS):  # a plant may have a signal called "phase"
            columns[f"dmac_{name}" if name in columns else name] = getattr(self, name)
        for title, names, values in (
            ("integrator", named.tracked, self.q),
            ("prediction_error", xi, self.prediction_error),
        ):
            columns |= {f"{title}[{s}]": row for s, row in zip(names, values.T, strict=True)}
        if theta:
            columns |= zip(entries, self.theta.reshape(len(self), -1).T, strict=True)
        return frames.data_frame(columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw the health, phase, prediction error, risk or attenuation, order and margins.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw the panels. With fewer than nine axes, the last panels are left out.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.responses import plot_history

        changes = self._changes()
        shown = np.append(changes[:: -(-len(changes) // _PLOTTED)], len(self) - 1)
        titles = "sensitivity peak", "gain margin", "phase margin, degrees", "delay margin"
        sizes, steps = {"|prediction error|": self.prediction_error}, {}
        if self._gauged == "risk":
            sizes["risk"] = np.where(np.isfinite(self.risk), self.risk, np.nan)
        else:
            steps["attenuation, dB"] = self.time, self.attenuation
        found = zip(titles, self._margins_at(shown), strict=True)
        return plot_history(
            self.time,
            {"health": (HEALTH, self.health), "phase": (PHASES, self.phase)},
            sizes,
            steps
            | {"order": (self.time, self.order)}
            | {t: (self.time[shown], v) for t, v in found},
            ax,
            whole=list(steps),
        )

    def _labels(self) -> tuple[list[str], list[str]]:
        """Return the names of ξ, and of Θ's entries."""
        law, named, _ = self._context
        return xi_labels(law.sizes, named), theta_labels(law.sizes, named)

    def _changes(self) -> Array:
        """Return the samples at which the model or the gain is new."""
        new = np.diff(self.theta, axis=0).any(axis=(1, 2)) | np.diff(self.K, axis=0).any(
            axis=(1, 2)
        )
        return np.flatnonzero(np.append(True, new))

    def _margins_at(self, samples: Array) -> Array:
        return np.array([self[sample].margins for sample in samples]).T
