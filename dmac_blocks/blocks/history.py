"""Read a controller's state vectors as models, gains and diagnostics."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from scipy.linalg import solve_triangular

from ..law.design import model
from ..law.settings import Settings, lag_column, regressors
from ..law.state import PHASES, STATUS, unpack
from ..numerics.gains import augment
from ..numerics.kernels import Array
from .configure import Signals


class Snapshot:
    """What a controller holds between two samples. All values are in the plant's own units.

    With one lag the model's state is ξₖ. With more it is [ξₖ; uₖ₋₁; ξₖ₋₁; uₖ₋₂; …].

    Attributes
    ----------
    sample : int
        Samples taken so far.
    phase : str
        "probing", "tracking" or "relearning".
    order : int
        Lags in the model; 0 before the first fit.
    risk : float
        Under the `gate` option, the loop gain around the model's uncertainty for the last gain.
    designs, failures : int
        Gain designs tried, and those that found no stabilising gain.
    lost, wild, relearns : int
        Non-finite samples, rejected wild samples, and fresh starts after a change of plant.
    q, prediction_error : ndarray
        The integrators, and ξ - Θ φ at the last sample.
    """

    def __init__(self, law: Settings, named: Signals, dt: float, vector: Array) -> None:
        self._law, self._named, self._dt = law, named, dt
        self._state = unpack(law.sizes, np.array(vector, dtype=float))
        now = self._state.now
        self.sample, self.order, self.risk = int(now.sample), int(now.order), float(now.risk)
        self.phase = PHASES[int(now.phase)]
        self.designs, self.failures = int(now.designs), int(now.failures)
        self.lost, self.wild, self.relearns = int(now.lost), int(now.wild), int(now.relearns)
        self.q, self.prediction_error = self._state.integrator, self._state.error
        now.order = max(now.order, 1.0)  # before the first fit, show a zero model

    def __repr__(self) -> str:
        shown = ("sample", "phase", "order", "risk", "failures", "lost", "wild", "relearns")
        return f"Snapshot({', '.join(f'{key}={getattr(self, key)!r}' for key in shown)})"

    @property
    def theta(self) -> Array:
        """Θ = [A B]: the rows of the model that predict ξ."""
        return np.roll(model(self._law, self._state), -self._law.sizes.m, axis=1)

    @property
    def K(self) -> Array:
        """The gain in use, for u = K [state; q], padded with zeros to the largest order."""
        return self._state.gain

    @property
    def covariance(self) -> Array:
        """P, in the order of `theta`'s columns."""
        sizes, order = self._law.sizes, int(self._state.now.order)
        size = regressors(sizes, order)
        factor = self._state.factor if self._state.now.age else self._law.learning.prior
        root = solve_triangular(factor[:size, :size], np.eye(size))
        root = root[_columns(self._law, order)]
        return root @ root.T

    def model(self) -> ct.StateSpace:
        """Return the learned model, from the controls to the measurements, less any constant."""
        n, m, p, _, _ = self._law.sizes
        A, B = augment(model(self._law, self._state), m, self._law.design.C)
        named = self._named
        return ct.ss(
            *(A[:-p, :-p], B[:-p], np.eye(n, len(A) - p), 0, self._dt),
            inputs=named.controls,
            outputs=named.measurements,
        )

    def controller(self) -> ct.StateSpace:
        """Return the gain in use as a linear controller with the block's own ports."""
        n, m, p, _, _ = self._law.sizes
        gain, named = self._state.gain, self._named
        used = np.flatnonzero(gain[:, n:-p].any(axis=0))
        older = (used[-1] // (n + m) + 1) * (n + m) if len(used) else 0
        # Its state is [uₖ₋₁; ξₖ₋₁; …; q], and its input [r; sensed].
        C = np.hstack([gain[:, n : n + older], gain[:, -p:]])
        D = np.zeros((m, p + len(named.sensed)))
        D[:, p : p + n] = gain[:, :n]
        A, B = np.zeros((older + p, older + p)), np.zeros((older + p, D.shape[1]))
        if older:
            A[:older, :older] = np.eye(older, k=-(n + m))
            A[:m], B[:m], B[m : m + n, p : p + n] = C, D, np.eye(n)
        step = self._law.action.integrator_step
        A[older:, older:], B[older:, :p] = np.eye(p), step * np.eye(p)
        B[older + np.arange(p), p + self._law.action.tracked] = -step
        inputs = named.references + named.sensed
        return ct.ss(A, B, C, D, self._dt, inputs=inputs, outputs=named.controls)

    def poles(self) -> Array:
        """Return the poles of the learned model under the gain in use."""
        n, m, p, _, _ = self._law.sizes
        theta = model(self._law, self._state)
        width = max(theta.shape[1], self.controller().nstates - p + n + m)
        theta = np.pad(theta, ((0, 0), (0, width - theta.shape[1])))
        A, B = augment(theta, m, self._law.action.integrator_step * self._law.design.C)
        gain = np.hstack([self.K[:, : width - m], self.K[:, -p:]])
        return np.linalg.eigvals(A + B @ gain)


def _columns(law: Settings, order: int) -> Array:
    """Return the estimator's columns for [state; uₖ]."""
    n, m, _, _, _ = law.sizes
    columns = [lag_column(law.sizes, lag) + np.arange(n + m) for lag in range(order)]
    return np.roll(np.concatenate(columns), -m)


class History:
    """A controller's state over a run. Get one from `DMAC.history`.

    Time is the first axis of every array. Entry k is what the controller holds as sample k
    arrives: qₖ, and the Θ, K and prediction error of sample k - 1. `history[k]` is that
    entry as a `Snapshot`, with `model()`, `controller()` and `poles()`.

    Attributes
    ----------
    time : ndarray
        The sample times.
    theta, A, B : ndarray
        Θ = [A B] and its parts, padded with zeros to the largest order.
    K, q, prediction_error : ndarray
        The gain, the integrators, and ξ - Θ φ.
    phase, order, risk, designs, failures, lost, wild, relearns : ndarray
        As in `Snapshot`.
    """

    def __init__(
        self, law: Settings, named: Signals, dt: float, time: Array, states: Array
    ) -> None:
        self._context, self._states, self.time = (law, named, dt), states, time
        where = unpack(law.sizes, np.arange(float(states.shape[1])))

        def read(places: Array) -> Array:
            return states[:, places.astype(int)]

        def count(name: str) -> Array:
            return states[:, STATUS.index(name)].astype(int)

        self.theta = read(where.coefficients[_columns(law, law.sizes.lags)].T)
        self.A, self.B = np.split(self.theta, [-law.sizes.m], axis=2)
        self.K, self.q = read(where.gain), read(where.integrator)
        self.prediction_error = read(where.error)
        self.phase, self.order = np.array(PHASES)[count("phase")], count("order")
        self.risk = states[:, STATUS.index("risk")]
        self.designs, self.failures = count("designs"), count("failures")
        self.lost, self.wild, self.relearns = count("lost"), count("wild"), count("relearns")

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, sample: int) -> Snapshot:
        return Snapshot(*self._context, self._states[sample])

    def plot(self) -> Any:
        """Draw the phase, order, prediction error and risk; return the figure."""
        from ..plots.responses import plot_history

        return plot_history(self)
