"""Read a controller's state vectors as models, gains and diagnostics."""

from __future__ import annotations

import functools
from typing import Any, overload

import control as ct
import numpy as np

from .. import checks, frames
from ..law import paper_sample
from ..law.auto.supervisor import Phase
from ..law.health.verdict import Condition
from ..law.settings import Settings, by_lag, looped_signals, regressors, signal_columns
from ..law.vector import State, layout
from ..numerics.estimation import LeastSquares, covariance
from ..numerics.kernels import Array
from .common_form import common_form
from .labels import Recorded, theta_labels, xi_labels
from .linear import Margins, MarginSeries, learned_margins, open_loop, plant, realize
from .signals import Signals

HEALTH = tuple(condition.name.lower().replace("_", " ") for condition in Condition)
PHASES = ("probing", "tracking", "relearning")
_REPORTED = [
    {Phase.PROBING: "probing", Phase.TRACKING: "tracking"}.get(p, "relearning") for p in Phase
]
# A history's arrays with one value a sample, which are columns of its data frame.
_COLUMNS = ("health", "phase", "order", "risk", "designs", "failures", "lost", "wild", "relearns")
_PLOTTED = 150  # designs whose margins are drawn; the paper's law makes one at every sample


class Snapshot:
    """What a controller holds between two samples. All values are in the plant's own units.

    With one lag the model's state is ξₖ. With more it is [ξₖ; uₖ₋₁; ξₖ₋₁; uₖ₋₂; …].

    Attributes
    ----------
    sample : int
        Samples taken so far.
    health : str
        "learning", "ok", "saturated", "no response" or "lost control", judged from the signals;
        or "tripped".
    phase : str
        "probing", "tracking" or "relearning".
    order : int
        Lags in the model; 0 before the first fit.
    risk : float
        Under the `gate` option, the loop gain around the model's uncertainty for the last gain.
        It is infinite until one has been worked out, and so always without that option.
    designs, failures : int
        Gain designs tried; and the fits and designs that failed or found no stabilising gain,
        with the samples at which the solver for the output limits failed.
    lost, wild, relearns : int
        Non-finite samples, rejected wild samples, and rival models that took over.
    q, prediction_error : ndarray
        The integrators, and ξ - Θ φ at the last sample.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> last = ctrl.history(resp)[-1]
    >>> last.sample, last.theta.shape, bool(max(abs(last.poles())) < 1)
    (299, (2, 3), True)
    """

    def __init__(self, law: Settings, named: Signals, dt: float, state: State) -> None:
        self._law, self._named, self._dt, self._given = law, named, dt, state
        self._state = s = common_form(law.sizes, state)
        self.sample, self.order = s.sample, s.estimate.order
        self.risk = float(_reported_risk(s.supervisor.risk))
        self.phase, self.health = _REPORTED[s.supervisor.phase], HEALTH[s.health.verdict.condition]
        self.designs, self.failures = s.supervisor.designs, s.supervisor.failures
        self.lost, self.wild, self.relearns = s.record.lost, s.screen.wild, s.supervisor.relearns
        self.q, self.prediction_error = s.feedback.integrator.copy(), s.monitor.error.copy()

    def __repr__(self) -> str:
        shown = (
            "sample",
            "health",
            "phase",
            "order",
            "risk",
            "failures",
            "lost",
            "wild",
            "relearns",
        )
        return f"Snapshot({', '.join(f'{key}={getattr(self, key)!r}' for key in shown)})"

    @property
    def theta(self) -> Array:
        """Θ = [A B]: the rows of the model that predict ξ."""
        return self._state.estimate.coefficients[_columns(self._law, self._lags)].T

    @property
    def K(self) -> Array:
        """The gain in use, for u = K [state; q], padded with zeros to the largest order.

        An observer and a feedforward may add to it; `controller` has them all.
        """
        return self._state.compensator.gain[:, _gain_columns(self._law)]

    @functools.cached_property
    def margins(self) -> Margins:
        """The sensitivity peak, and the gain, phase and delay margins, of the learned loop."""
        if not self._state.compensator.gain.any():
            return Margins()
        return learned_margins(self._law, self._by_lag, self._state.compensator, self._dt)

    @property
    def covariance(self) -> Array:
        """P, in the order of `theta`'s columns."""
        law, s, estimator = self._law, self._state, self._law.parts.estimator
        if not isinstance(estimator, LeastSquares):
            raise ValueError("the covariance is unknown, since the estimator is your own")
        paper = self._given.regulator if isinstance(self._given, paper_sample.State) else None
        data = s.estimate.factor if paper is None else paper.estimate
        if np.isnan(data).any():
            raise ValueError("the covariance was not kept; simulate with states=True")
        if paper is not None and data.any():
            return estimator.covariance(data)
        factor, columns = data if data.any() else law.learning.prior, _columns(law, self._lags)
        return covariance(factor, regressors(law.sizes, self._lags))[np.ix_(columns, columns)]

    def model(self) -> ct.StateSpace:
        """Return the learned model, less any constant.

        Its inputs are the controls, then any disturbances. Its outputs are the measurements, then
        any features, as `feature[0]`, `feature[1]`, ….

        Returns
        -------
        StateSpace
            A discrete system.
        """
        inputs = self._named.controls + self._named.disturbances
        return ct.ss(*plant(self._by_lag), self._dt, inputs=inputs, outputs=self._xi)

    def controller(self) -> ct.StateSpace:
        """Return the whole linear controller in use, with the block's own ports.

        Any features are further inputs, after the measurements.

        Returns
        -------
        StateSpace
            A discrete system.
        """
        named, sensed = self._named, list(dict.fromkeys(self._xi + self._named.tracked))
        outputs = np.eye(len(sensed))[[sensed.index(name) for name in named.tracked]]
        matrices = realize(self._law, self._state.compensator, outputs)
        inputs = named.references + sensed + named.disturbances
        return ct.ss(*matrices, self._dt, inputs=inputs, outputs=named.controls)

    def poles(self) -> Array:
        """Return the poles of the learned model under the controller in use.

        Returns
        -------
        ndarray
            They lie inside the unit circle if that loop is stable.
        """
        loop = open_loop(self._law, self._by_lag, self._state.compensator, self._dt)
        return np.linalg.eigvals(loop.A - loop.B @ loop.C)

    @property
    def _lags(self) -> int:
        return max(self._state.estimate.order, 1)  # before the first fit, show a zero model

    @property
    def _by_lag(self) -> Array:
        return by_lag(self._law.sizes, self._state.estimate.coefficients, self._lags)

    @property
    def _xi(self) -> list[str]:
        return xi_labels(self._law.sizes, self._named)


def _reported_risk(risk: Array | float) -> Array:
    """Return infinity for the zero that a state holds until a risk is worked out."""
    return np.where(risk > 0, risk, np.inf)


def _columns(law: Settings, order: int) -> Array:
    """Return the estimator's columns for [state; uₖ]."""
    columns = signal_columns(law.sizes, order)[looped_signals(law.sizes, order)]
    return np.roll(columns, -law.sizes.m)


def _gain_columns(law: Settings) -> Array:
    """Return the gain's columns for [state; q]. Those for the disturbances are all zero."""
    sizes = law.sizes
    return np.append(looped_signals(sizes, sizes.lags)[sizes.m :] - sizes.m, np.arange(-sizes.p, 0))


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
    health, phase, order, risk, designs, failures, lost, wild, relearns : ndarray
        As in `Snapshot`.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> ctrl.history(resp).K.shape
    (300, 1, 3)
    """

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
        read = states.read

        def count(name: str) -> Array:
            return read(name).astype(int)

        self.q = read("feedback_integrator").copy()
        self.prediction_error = read("monitor_error").copy()
        self.risk = _reported_risk(read("supervisor_risk"))
        phase, self.order = count("supervisor_phase"), count("estimate_order")
        if not law.sizes.tunes:  # the paper's law has its one lag, and tracks, once it has begun
            phase = self.order = np.sign(count("signals_age") + count("signals_episodes"))
        self.phase = np.array(_REPORTED)[phase]
        self.health = np.array(HEALTH)[count("health_verdict_condition")]
        self.designs, self.failures = count("supervisor_designs"), count("supervisor_failures")
        self.lost, self.wild = count("record_lost"), count("screen_wild")
        self.relearns = count("supervisor_relearns")

    def __len__(self) -> int:
        return len(self.time)

    @overload
    def __getitem__(self, sample: int) -> Snapshot: ...
    @overload
    def __getitem__(self, sample: slice) -> History: ...
    def __getitem__(self, sample: int | slice) -> Snapshot | History:
        if not isinstance(sample, slice):
            vector = self._states.vector(checks.sample_index(sample, len(self)))
            return Snapshot(*self._context, layout(self._states.sizes).unpack(vector))
        try:
            time = self.time[sample]
        except TypeError:
            raise TypeError(f"a slice counts whole samples, not times; got {sample}") from None
        if not len(time):
            raise IndexError(f"{sample} holds none of the run's {len(self)} samples")
        signals = {name: values[sample] for name, values in self._signals.items()}
        return History(*self._context, time, self._states.part(sample), signals)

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
        return coefficients[:, _columns(law, law.sizes.lags)].swapaxes(1, 2)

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
        return self._states.read("compensator_gain")[:, :, _gain_columns(self._context[0])]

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
        law, named, _ = self._context
        columns = {"time": self.time, **self._signals}
        for name in _COLUMNS:  # a plant may have a signal called "phase"
            columns[f"dmac_{name}" if name in columns else name] = getattr(self, name)
        for title, names, values in (
            ("integrator", named.tracked, self.q),
            ("prediction_error", xi_labels(law.sizes, named), self.prediction_error),
        ):
            columns |= {f"{title}[{s}]": row for s, row in zip(names, values.T, strict=True)}
        if theta:
            entries = self.theta.reshape(len(self), -1).T
            columns |= zip(theta_labels(law.sizes, named), entries, strict=True)
        return frames.data_frame(columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw the health, phase, prediction error, risk, order and margins.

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
        risk = np.where(np.isfinite(self.risk), self.risk, np.nan)
        found = zip(titles, self._margins_at(shown), strict=True)
        return plot_history(
            self.time,
            {"health": (HEALTH, self.health), "phase": (PHASES, self.phase)},
            {"|prediction error|": self.prediction_error, "risk": risk},
            {"order": (self.time, self.order)} | {t: (self.time[shown], v) for t, v in found},
            ax,
        )

    def _changes(self) -> Array:
        """Return the samples at which the model or the gain is new."""
        new = np.diff(self.theta, axis=0).any(axis=(1, 2)) | np.diff(self.K, axis=0).any(
            axis=(1, 2)
        )
        return np.flatnonzero(np.append(True, new))

    def _margins_at(self, samples: Array) -> Array:
        return np.array([self[sample].margins for sample in samples]).T
