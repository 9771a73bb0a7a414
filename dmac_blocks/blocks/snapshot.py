"""Read a controller's state at one sample as a model, a gain and diagnostics."""

from __future__ import annotations

import functools
from typing import Any

import control as ct
import numpy as np

from ..law import paper_sample
from ..law.auto import nominal
from ..law.auto.supervisor import Phase
from ..law.health.verdict import Condition
from ..law.settings import Settings, by_lag, looped_signals, regressors, signal_columns
from ..numerics.arx import plant
from ..numerics.estimation import LeastSquares, covariance
from ..numerics.kernels import Array
from .common_form import common_form
from .labels import xi_labels
from .linear import Margins, learned_margins, open_loop, realize
from .modes import Modes
from .signals import Signals

HEALTH = tuple(condition.name.lower().replace("_", " ") for condition in Condition)
PHASES = ("probing", "tracking", "relearning")
REPORTED = [
    {Phase.PROBING: "probing", Phase.TRACKING: "tracking"}.get(p, "relearning") for p in Phase
]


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
        "probing", "tracking" or "relearning". With nothing to track, the second means acting.
    in_control : str
        "nominal" while the controller that was given as `nominal` drives the plant, else "dmac".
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
    attenuation : float
        Under `auto_dmac` with `tracked=[]`: by how many dB the variance of the signals to suppress,
        over the last 120 samples, is below the open loop's. It is NaN until that has been measured.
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

    def __init__(self, law: Settings, named: Signals, dt: float, state: Any) -> None:
        self._law, self._named, self._dt, self._given = law, named, dt, state
        self._state = s = common_form(law.sizes, state)
        self.sample, self.order = s.sample, s.estimate.order
        self.risk = float(reported_risk(s.supervisor.risk))
        self.phase, self.health = REPORTED[s.supervisor.phase], HEALTH[s.health.verdict.condition]
        self.in_control = "nominal" if nominal.drives(law, s.nominal) else "dmac"
        self.designs, self.failures = s.supervisor.designs, s.supervisor.failures
        self.lost, self.wild, self.relearns = s.record.lost, s.screen.wild, s.supervisor.relearns
        self.q, self.prediction_error = s.feedback.integrator.copy(), s.monitor.error.copy()
        self.attenuation = np.nan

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
        return self._state.estimate.coefficients[theta_columns(self._law, self._lags)].T

    @property
    def K(self) -> Array:
        """The gain in use, for u = K [state; q], padded with zeros to the largest order.

        An observer and a feedforward may add to it; `controller` has them all.
        """
        return self._state.compensator.gain[:, gain_columns(self._law)]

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
        factor, columns = data if data.any() else law.learning.prior, theta_columns(law, self._lags)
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

    def modes(self) -> Modes:
        """Return the dynamic modes of the learned model, which is that of the open loop.

        Returns
        -------
        Modes
            Each has a `frequency`, a `growth` rate and a `shape` over the measurements.
        """
        return Modes(self.model()[self._named.measurements, :], self.poles())

    @property
    def _lags(self) -> int:
        return max(self._state.estimate.order, 1)  # before the first fit, show a zero model

    @property
    def _by_lag(self) -> Array:
        return by_lag(self._law.sizes, self._state.estimate.coefficients, self._lags)

    @property
    def _xi(self) -> list[str]:
        return xi_labels(self._law.sizes, self._named)


def reported_risk(risk: Array | float) -> Array:
    """Return infinity for the zero that a state holds until a risk is worked out."""
    return np.where(risk > 0, risk, np.inf)


def theta_columns(law: Settings, order: int) -> Array:
    """Return the estimator's columns for [state; uₖ]."""
    columns = signal_columns(law.sizes, order)[looped_signals(law.sizes, order)]
    return np.roll(columns, -law.sizes.m)


def gain_columns(law: Settings) -> Array:
    """Return the gain's columns for [state; q]. Those for the disturbances are all zero."""
    sizes = law.sizes
    return np.append(looped_signals(sizes, sizes.lags)[sizes.m :] - sizes.m, np.arange(-sizes.p, 0))
