"""Read a controller's state vectors as models, gains and diagnostics."""

from __future__ import annotations

import functools
from typing import Any

import control as ct
import numpy as np
from scipy.linalg import solve_triangular

from ..law.settings import Settings, looped_signals, regressors, signal_columns
from ..law.state import HEALTH, unpack
from ..numerics.kernels import Array
from .labels import Recorded
from .linear import Margins, margins, open_loop, plant, realize
from .signals import Signals

PHASES = ("probing", "tracking", "relearning")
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
    designs, failures : int
        Gain designs tried, and those that found no stabilising gain.
    lost, wild, relearns : int
        Non-finite samples, rejected wild samples, and changes of plant that were found.
    q, prediction_error : ndarray
        The integrators, and ξ - Θ φ at the last sample.
    """

    def __init__(self, law: Settings, named: Signals, dt: float, vector: Array) -> None:
        self._law, self._named, self._dt = law, named, dt
        self._state = unpack(law.sizes, np.array(vector, dtype=float))
        now = self._state
        self.sample, self.order, self.risk = int(now.sample), int(now.order), float(now.risk)
        self.phase, self.health = (
            str(_phase(now.tracking, now.relearns, now.mending)),
            HEALTH[int(now.health)],
        )
        self.designs, self.failures = int(now.designs), int(now.failures)
        self.lost, self.wild, self.relearns = int(now.lost), int(now.wild), int(now.relearns)
        self.q, self.prediction_error = self._state.integrator, self._state.error
        now.order = max(now.order, 1.0)  # before the first fit, show a zero model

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
        return self._state.coefficients[_columns(self._law, int(self._state.order))].T

    @property
    def K(self) -> Array:
        """The gain in use, for u = K [state; q], padded with zeros to the largest order.

        An observer and a feedforward may add to it; `controller` has them all.
        """
        return self._state.gain[:, _gain_columns(self._law)]

    @functools.cached_property
    def margins(self) -> Margins:
        """The sensitivity peak, and the gain, phase and delay margins, of the learned loop."""
        if not self.K.any():
            return Margins()
        return margins(open_loop(self._law, self._state, self._dt))

    @property
    def covariance(self) -> Array:
        """P, in the order of `theta`'s columns."""
        sizes, order = self._law.sizes, int(self._state.order)
        size = regressors(sizes, order)
        factor = self._state.factor if self._state.age else self._law.learning.prior
        if np.isnan(self._state.factor).any():
            raise ValueError("the covariance was not kept; simulate with states=True")
        root = solve_triangular(factor[:size, :size], np.eye(size), check_finite=False)
        root = root[_columns(self._law, order)]
        return root @ root.T

    def model(self) -> ct.StateSpace:
        """Return the learned model, less any constant.

        Its inputs are the controls, then any disturbances. Its outputs are the measurements.
        """
        named = self._named
        inputs, matrices = named.controls + named.disturbances, plant(self._law, self._state)
        return ct.ss(*matrices, self._dt, inputs=inputs, outputs=named.measurements)

    def controller(self) -> ct.StateSpace:
        """Return the whole linear controller in use, with the block's own ports."""
        named = self._named
        outputs = np.eye(len(named.sensed))[self._law.action.tracked]
        matrices = realize(self._law, self._state, outputs)
        inputs = named.references + named.sensed + named.disturbances
        return ct.ss(*matrices, self._dt, inputs=inputs, outputs=named.controls)

    def poles(self) -> Array:
        """Return the poles of the learned model under the controller in use."""
        loop = open_loop(self._law, self._state, self._dt)
        return np.linalg.eigvals(loop.A - loop.B @ loop.C)


def _phase(tracking: Any, relearns: Any, mending: Any) -> Array:
    return np.array(PHASES)[np.where((tracking > 0) & (mending == 0), 1, 2 * (relearns > 0))]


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
    entry as a `Snapshot`, with `model()`, `controller()` and `poles()`.

    Attributes
    ----------
    time : ndarray
        The sample times.
    q, prediction_error : ndarray
        The integrators, and ξ - Θ φ.
    health, phase, order, risk, designs, failures, lost, wild, relearns : ndarray
        As in `Snapshot`.
    """

    def __init__(
        self, law: Settings, named: Signals, dt: float, time: Array, states: Recorded
    ) -> None:
        self._context, self._states, self.time = (law, named, dt), states, time
        read = states.read

        def count(name: str) -> Array:
            return read(name).astype(int)

        self.q = read("integrator").copy()
        self.prediction_error, self.risk = read("error").copy(), read("risk")
        self.phase, self.order = (
            _phase(*map(read, ("tracking", "relearns", "mending"))),
            count("order"),
        )
        self.health = np.array(HEALTH)[count("health")]
        self.designs, self.failures = count("designs"), count("failures")
        self.lost, self.wild, self.relearns = count("lost"), count("wild"), count("relearns")

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, sample: int) -> Snapshot:
        return Snapshot(*self._context, self._states.vector(sample))

    @functools.cached_property
    def theta(self) -> Array:
        """Θ = [A B], padded with zeros to the largest order."""
        law = self._context[0]
        return self._states.read("coefficients")[:, _columns(law, law.sizes.lags)].swapaxes(1, 2)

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
        return self._states.read("gain")[:, :, _gain_columns(self._context[0])]

    @functools.cached_property
    def margins(self) -> Margins:
        """The margins over time, worked out on first use, at some 20 ms for each design."""
        changes = self._changes()
        return Margins(
            *np.repeat(self._margins_at(changes), np.diff([*changes, len(self)]), axis=1)
        )

    def plot(self) -> Any:
        """Draw the health, phase, prediction error, risk, order and margins; return the figure."""
        from ..plots.responses import plot_history

        changes = self._changes()
        shown = np.append(changes[:: -(-len(changes) // _PLOTTED)], len(self) - 1)
        titles = "sensitivity peak", "gain margin", "phase margin, degrees", "delay margin"
        found = zip(titles, self._margins_at(shown), strict=True)
        return plot_history(
            self.time,
            {"health": (HEALTH, self.health), "phase": (PHASES, self.phase)},
            {"|prediction error|": self.prediction_error, "risk": self.risk},
            {"order": (self.time, self.order)} | {t: (self.time[shown], v) for t, v in found},
        )

    def _changes(self) -> Array:
        """Return the samples at which the model or the gain is new."""
        new = np.diff(self.theta, axis=0).any(axis=(1, 2)) | np.diff(self.K, axis=0).any(
            axis=(1, 2)
        )
        return np.flatnonzero(np.append(True, new))

    def _margins_at(self, samples: Array) -> Array:
        return np.array([self[sample].margins for sample in samples]).T
