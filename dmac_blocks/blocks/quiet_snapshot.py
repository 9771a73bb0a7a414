"""Read the quietening law's state at one sample as a model, a gain and diagnostics."""

from __future__ import annotations

import functools

import control as ct
import numpy as np

from ..law.quiet import estimator, gauge, unforced, view
from ..law.quiet.regulator import DISCOUNT
from ..law.quiet.sample import State, condition
from ..law.quiet.supervisor import Phase
from ..law.settings import Settings
from ..numerics.arx import plant
from ..numerics.kernels import Array
from .linear import Margins, margins
from .signals import Signals
from .snapshot import HEALTH, Snapshot


def reported_phase(phase: Array | int, relearns: Array | int) -> Array:
    """Return the name that the other laws have for it."""
    searching = np.where(np.greater(relearns, 0), "relearning", "probing")
    return np.where(np.equal(phase, Phase.ACTING), "tracking", searching)


def field_labels(law: Settings, named: Signals) -> list[str]:
    """Return the names of the entries of ξ."""
    if view.projects(law.sizes):
        return [f"field[{i}]" for i in range(law.sizes.fields)]
    return list(named.measurements)


def from_fields(law: Settings, seen: view.View) -> Array:
    """Return the map from the law's own fields to ξ.

    That is the measurements, or for a camera the sizes of its patterns and then zeros.
    """
    if view.projects(law.sizes):
        return np.diag(seen.units)[:, : seen.fields]
    return view.shapes(law, seen)


class QuietSnapshot(Snapshot):
    """A `Snapshot` of a controller that tracks nothing."""

    def __init__(self, law: Settings, named: Signals, dt: float, state: State) -> None:
        self._law, self._named, self._dt, self._own = law, named, dt, state
        standing, record = state.supervisor, state.record
        self.sample, self.order, self.risk = state.sample, state.estimate.order, np.inf
        self.phase, self.in_control = str(reported_phase(standing.phase, standing.relearns)), "dmac"
        self.health = HEALTH[int(condition(standing.condition, state.guard.tripped, record.gap))]
        self.designs, self.failures = standing.designs, standing.failures
        self.lost, self.wild, self.relearns = record.lost, record.wild, standing.relearns
        self.attenuation = float(gauge.attenuation(state.gauge.level, state.gauge.loudness))
        self.outward = from_fields(law, state.view)
        self.q = np.zeros(0)
        self.prediction_error = self.outward @ record.error[: state.view.fields]

    def __repr__(self) -> str:
        return (
            super().__repr__().replace(f"risk={self.risk!r}", f"attenuation={self.attenuation:.1f}")
        )

    @property
    def theta(self) -> Array:
        """Θ = [A B]: the rows of the model that predict ξ."""
        return np.roll(self._by_lag.reshape(len(self.outward), -1), -self._law.sizes.m, axis=1)

    @property
    def K(self) -> Array:
        """The gain in use, for u = K state + a constant."""
        s, m = self._own, self._law.sizes.m
        lags = self._gain_by_lag.shape[1]
        gain = s.view.half[:, None, None] * self._gain_by_lag @ self._inward
        return gain.reshape(m, lags * len(self._inward.T))[:, m:]

    @functools.cached_property
    def margins(self) -> Margins:
        """The sensitivity peak, and the gain, phase and delay margins, of the learned loop."""
        radius = 1 / DISCOUNT  # the model of a tone has a pole on the circle, which nothing moves
        return margins(self._open_loop, radius) if self._own.regulator.gain.any() else Margins()

    @property
    def covariance(self) -> Array:
        """Not kept by this law."""
        raise ValueError(
            "covariance does not work with tracked=[], since each sample has its own weight"
        )

    def model(self) -> ct.StateSpace:
        """Return the learned model, less its constant, from the controls to the measurements.

        Returns
        -------
        StateSpace
            A discrete system.
        """
        named, seen = self._named, self._own.view
        A, B, C, _ = self._plant
        if seen.fields:
            B, C = B / seen.half, view.shapes(self._law, seen) @ C
        else:
            C = np.zeros((self._law.sizes.n, len(A)))
        return ct.ss(A, B, C, 0, self._dt, inputs=named.controls, outputs=named.measurements)

    def controller(self) -> ct.StateSpace:
        """Return the linear controller in use, for changes of the measurements and the controls.

        Returns
        -------
        StateSpace
            A discrete system.
        """
        named, seen = self._named, self._own.view
        A, B, C, D = self._feedback
        fields = (
            view.projection(self._law, seen) if seen.fields else np.zeros((1, self._law.sizes.n))
        )
        parts = A, B @ fields, seen.half[:, None] * C, seen.half[:, None] * D @ fields
        return ct.ss(*parts, self._dt, inputs=named.measurements, outputs=named.controls)

    def poles(self) -> Array:
        """Return the poles of the learned model under the controller in use.

        Returns
        -------
        ndarray
            They lie inside the unit circle if that loop is stable.
        """
        theta, gain = self._own_theta, self._gain_by_lag  # the two share their state
        lags = max(theta.shape[1], gain.shape[1])
        theta, gain = (np.pad(x, ((0, 0), (0, lags - x.shape[1]), (0, 0))) for x in (theta, gain))
        A, B, _, _ = plant(theta)
        return np.linalg.eigvals(A + B @ gain.reshape(len(gain), -1)[:, len(gain) :])

    @property
    def _fields(self) -> int:
        return max(self._own.view.fields, 1)  # before they are chosen, show a zero model

    @property
    def _inward(self) -> Array:
        """The map from [u; ξ] to [v; z]."""
        seen, m = self._own.view, self._law.sizes.m
        inward = np.zeros((m + self._fields, m + len(self.outward)))
        if seen.fields:
            lengths = np.sum(self.outward**2, axis=0)  # its columns are orthogonal
            inward[:m, :m], inward[m:, m:] = np.diag(1 / seen.half), (self.outward / lengths).T
        return inward

    @property
    def _own_theta(self) -> Array:
        estimate = unforced.reported(self._own.unforced, self._own.estimate)
        return estimator.by_lag(self._law.sizes, estimate, self._fields)

    @property
    def _by_lag(self) -> Array:
        fields = self._own.view.fields
        return np.tensordot(self.outward, (self._own_theta @ self._inward)[:fields], 1)

    @property
    def _gain_by_lag(self) -> Array:
        gain, width = self._own.regulator.gain, self._law.sizes.m + self._fields
        lags = int(np.flatnonzero(gain.any(axis=0)).max(initial=0)) // width + 1
        return gain[:, : lags * width].reshape(len(gain), lags, width)

    @property
    def _plant(self) -> tuple[Array, Array, Array, Array]:
        return plant(self._own_theta)

    @property
    def _feedback(self) -> tuple[Array, Array, Array, Array]:
        """From z to v. Its state is [vₖ₋₁; zₖ₋₁; vₖ₋₂; …]."""
        m, (_, lags, width) = self._law.sizes.m, self._gain_by_lag.shape
        gain, size = self._gain_by_lag.reshape(m, -1)[:, m:], (lags - 1) * width
        following = np.vstack([gain, np.eye(gain.shape[1])])[:size]
        n = self._fields
        return following[:, n:], following[:, :n], gain[:, n:], gain[:, :n]

    @property
    def _open_loop(self) -> ct.StateSpace:
        return -ct.ss(*self._feedback, self._dt) * ct.ss(*self._plant, self._dt)
