"""Integral LQR on a known model, with the same ports as DMAC."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .. import checks, naming
from ..blocks.fixed import SETTINGS, FixedSettings
from ..blocks.signals import Signals, signals
from ..numerics.gains import augment, careful_riccati
from ..numerics.kernels import Array
from ..numerics.lqr import state_scales
from ..systems.models import linearized
from ..systems.realization import as_system


class _Design(NamedTuple):
    """A model, in deviations from the operating point, and the gains for it."""

    A: Array
    B: Array
    C: Array
    correction: Array  # the observer's gain on the present measurement
    gain: Array
    outputs: Array  # the measurements at the operating point
    integrator_step: float
    limits: tuple[Array, Array]


class IntegralLQR(FixedSettings, ct.NonlinearIOSystem):
    """u = K [x̂; q] and q⁺ = q + s (r - y). The state is the predicted x̂, then q.

    Attributes
    ----------
    K : ndarray
        The gain.
    """

    _fixed = frozenset([*SETTINGS, "K", "operating_point", "process_noise", "sensor_noise"])
    _remedy = "call integral_lqr again"

    def __init__(
        self, design: _Design, named: Signals, rest: Array, suppress: list[str], **labels: Any
    ) -> None:
        self.suppress = suppress
        self._design, self.K, self.initial_input = design, design.gain, rest
        self.measurements, self.tracked, self.controls = map(list, named[:3])
        self._tracked = np.array([named.sensed.index(name) for name in named.tracked], int)
        inputs, states = named.references + named.sensed, design.gain.shape[1]
        super().__init__(
            self._update,
            self._output,
            inputs=inputs,
            outputs=named.controls,
            states=states,
            **labels,
        )
        self._built = True

    def __repr__(self) -> str:
        shown = naming.limits_text(self.controls, *self._design.limits)
        return f"{ct.iosys_repr(self, 'info')[:-1]}, input_limits={shown}>"

    def _decide(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return the corrected estimate, the demand and the control."""
        d, p, n = self._design, len(self.tracked), len(self._design.A)
        innovation = u[p : p + len(d.C)] - d.outputs - d.C @ x[:n]
        estimate = x[:n] + d.correction @ np.where(np.isfinite(innovation), innovation, 0.0)
        demand = self.initial_input + d.gain @ np.concatenate((estimate, x[n:]))
        return estimate, demand, np.clip(demand, *d.limits)

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._decide(x, u)[2]

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        d, p, n = self._design, len(self.tracked), len(self._design.A)
        estimate, demand, control = self._decide(x, u)
        change = d.integrator_step * (u[:p] - u[p:][self._tracked])
        free = ((demand - control) @ d.gain[:, n:]) * change <= 0
        predicted = d.A @ estimate + d.B @ (control - self.initial_input)
        return np.concatenate((predicted, x[n:] + np.where(free, change, 0.0)))


def integral_lqr(
    model: Any,
    *,
    dt: float,
    measurements: Any,
    tracked: Any,
    controls: Any,
    Q: ArrayLike = 1.0,
    R: ArrayLike = 1.0,
    suppress: Any = None,
    integrator_step: float = 1.0,
    input_limits: naming.Limits | None = None,
    operating_point: Any = None,
    delays: Any = None,
    process_noise: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
    name: str | None = None,
) -> IntegralLQR:
    """Return the controller that DMAC would be if it knew the plant.

    If the measurements determine the state and no noise is given, it uses them directly.
    Otherwise it estimates the state with a steady-state Kalman filter.

    Parameters
    ----------
    model : InputOutputSystem
        The plant as the designer believes it. A nonlinear one is linearised.
    dt : float
        Sample time.
    measurements, tracked, controls : list of str
        As for `dmac`. With `tracked=[]` there is no integrator and no reference: it is the LQG
        that holds the plant at its operating point.
    Q, R : array_like
        Weights for [x; q] and u, where x is the model's state.
    suppress : list of str, optional
        Outputs whose squares take the place of x in the cost, so that `Q` is for those and q.
    integrator_step : float
        As for `dmac`. The gain is designed for a step of 1, so another may make the loop
        unstable; that gets a warning.
    input_limits : dict or (lower, upper), optional
        As for `dmac`.
    operating_point : (state, input) or OperatingPoint, optional
        The equilibrium to work around; zero by default.
    delays : float, array_like or dict, optional
        The model's input dead times, as for `sample`.
    process_noise, sensor_noise : array_like, optional
        The filter's covariances, for x and for the measurements. The defaults are 1 and 1e-4.
    name : str, optional
        The system's name.

    Returns
    -------
    NonlinearIOSystem
        The controller. Its attribute `K` is the gain, for u = K [x̂; q].

    Examples
    --------
    >>> plant = dm.mass_damper_spring()
    >>> lqr = db.integral_lqr(plant, dt=0.1, measurements="q", tracked="q", controls="u")
    >>> db.simulate(plant, lqr, 0.1 * np.arange(200), 1.0).outputs["q"][-1].round(3).item()
    1.0
    """
    named, model = signals(measurements, tracked, controls), as_system("model", model)
    dt, n, p = checks.positive("dt", dt), model.nstates, len(named.tracked)
    sampled, u0, y0 = linearized(model, dt, operating_point, delays)
    seen = checks.positions("measurement", named.measurements, "output", sampled)
    followed = checks.positions("tracked signal", named.tracked, "output", sampled)
    driven = checks.positions("control", named.controls, "input", sampled)
    A, B, C = sampled.A, sampled.B[:, driven], sampled.C[seen]
    own = np.delete(np.eye(len(A) + p), np.s_[n : len(A)], axis=0)  # held inputs cost nothing
    quietened = [] if suppress is None else checks.names("suppress", suppress)
    if quietened:
        costed = checks.positions("signal to suppress", quietened, "output", sampled)
        own = block_diag(sampled.C[costed], np.eye(p))
    Q = own.T @ checks.weight("Q", Q, len(own), definite=False) @ own
    weights = (
        0.5 * (Q + Q.T),
        checks.weight("R", R, len(driven), definite=True),
    )
    found = careful_riccati(*augment(np.hstack([A, B]), sampled.C[followed]), *weights)
    if found is None and not p:
        raise ValueError(
            f"no gain stabilises model {model.name!r}; check that the controls reach, and that Q "
            "weighs, every mode that does not decay"
        )
    if found is None:
        raise ValueError(
            f"no gain stabilises model {model.name!r} with integrators on "
            f"{checks.listed(named.tracked)}; check that the controls can hold those outputs, and "
            "that Q and R suit the sizes of the model's states and inputs"
        )
    design = _Design(
        *(A, B, C, _correction(A, B, C, n, process_noise, sensor_noise), found[0]),
        y0[seen],
        checks.positive("integrator_step", integrator_step),
        naming.limits("input_limits", input_limits, named.controls),
    )
    _warn_if_unstable(design, sampled.C[followed], model.name)
    return IntegralLQR(design, named, u0[driven], quietened, dt=dt, name=name)


def _warn_if_unstable(d: _Design, tracked: Array, name: str) -> None:
    """Check the gain with the integrator that it really has."""
    A, B = augment(np.hstack([d.A, d.B]), d.integrator_step * tracked)
    if d.integrator_step != 1 and (radius := np.abs(np.linalg.eigvals(A + B @ d.gain)).max()) >= 1:
        warnings.warn(
            f"with integrator_step={d.integrator_step:g} the loop is unstable on model {name!r} "
            f"itself, with a pole of size {radius:.3g}. The gain is designed for a step of 1; "
            "leave it at that, and set the integral action by the last entries of Q",
            stacklevel=3,
        )


def _correction(A: Array, B: Array, C: Array, n: int, process: Any, sensor: Any) -> Array:
    """Return the observer gain. The states beyond the model's `n` are known past inputs."""
    held = len(A) - n
    if process is None and sensor is None and (inverse := _left_inverse(A, B, C, n)) is not None:
        return np.vstack([inverse, np.zeros((held, len(C)))])
    W = checks.weight("process_noise", 1.0 if process is None else process, n, definite=False)
    V = checks.weight("sensor_noise", 1e-4 if sensor is None else sensor, len(C), definite=True)
    found = careful_riccati(A[:n, :n].T, C[:, :n].T, W, V)
    if found is None:
        raise ValueError(
            "no Kalman filter exists: the measurements, or process_noise, miss a mode that does "
            "not decay"
        )
    P = block_diag(found[1], np.zeros((held, held)))
    return np.linalg.solve(C @ P @ C.T + V, C @ P).T


def _left_inverse(A: Array, B: Array, C: Array, n: int) -> Array | None:
    """Return the map from the measurements to the first `n` states, if they determine those."""
    for units in (np.ones(n), state_scales(A, B, C)[:n]):
        if np.linalg.matrix_rank(C[:, :n] * units) == n:
            return units[:, None] * np.linalg.pinv(C[:, :n] * units)
    return None
