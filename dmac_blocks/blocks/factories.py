"""`dmac` and `auto_dmac`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..law.parts import Estimator
from ..naming import Limits
from ..numerics.kernels import Array
from . import quietening
from .block import DMAC
from .configure import Recipe
from .options import SENSITIVITY, Options
from .signals import signals

Names = Sequence[str] | str


def dmac(
    *,
    dt: float,
    measurements: Names,
    tracked: Names,
    controls: Names,
    forgetting: float = 0.995,
    regularization: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    dither: ArrayLike = 0.01,
    seed: int = 0,
    integrator_step: float = 1.0,
    C: ArrayLike | None = None,
    initial_model: Any = None,
    initial_gain: ArrayLike | None = None,
    input_limits: Limits | None = None,
    initial_input: ArrayLike | None = None,
    options: Options | None = None,
    design: Callable[[Array, Array], ArrayLike] | None = None,
    features: Callable[[Array], ArrayLike] | None = None,
    estimator: Estimator | None = None,
    solver: str = "dlqr",
    ports: Names = (),
    name: str | None = None,
) -> DMAC:
    """Return the controller of Oveissi and Goel, exactly as published unless `options` is given.

    At each sample it updates Θ = [A B] in ξₖ ≈ A ξₖ₋₁ + B uₖ₋₁ by recursive least squares,
    designs an integral LQR gain K for that model, and applies uₖ = K [ξₖ; qₖ] + vₖ with
    qₖ₊₁ = qₖ + s (rₖ - yₖ).

    Parameters
    ----------
    dt : float
        Sample time.
    measurements : list of str
        The plant outputs that make up ξ.
    tracked : list of str
        The outputs y that follow the references. One that is not among the measurements
        becomes a further input, and needs `C`. With `[]` there is no integrator, and the law
        brings ξ to zero.
    controls : list of str
        The plant inputs u.
    forgetting : float
        λ, in (0, 1].
    regularization : array_like, optional
        R_Θ for [ξ; u]: a scalar, a diagonal or a matrix. The default is 100.
    Q, R : array_like, optional
        LQR weights for [ξ; q] and for u: scalars, diagonals or matrices. The defaults are 1.
    dither : float or array_like
        Standard deviation of the white Gaussian noise v.
    seed : int
        Seed of the dither and the probe.
    integrator_step : float
        s. The paper prints 1, and its authors' scripts use `dt`.
    C : array_like, optional
        The design model's map from ξ to y. By default it selects `tracked`.
    initial_model : array_like, (A, B) or StateSpace, optional
        Θ₀, with ξ as its state. `regularization` says how firmly it is held.
    initial_gain : array_like, optional
        K for u = K [ξ; q], until the first design succeeds.
    input_limits : dict or (lower, upper), optional
        `{"u": (0, 100)}` by control, with None for no limit. In the pair, each side is a scalar
        or has a value for each control: `[(0, 10), (20, 100)]` limits the first to 0 … 20.
        The control is clipped, and the integrators stop while they would push it further.
    initial_input : array_like, optional
        The input before the first sample; the feedback adds to it.
    options : Options, optional
        Additions to the published algorithm.
    design : callable, optional
        In place of `control.dlqr`: a function of Aₐ = [A 0; -C I] and Bₐ = [B; 0] that returns K
        for u = -K [ξ; q]. If it raises a numerical error, the last gain stays.
    features : callable, optional
        A function of the measurements. Its values are appended to ξ, as in extended DMD, and
        `regularization`, `Q`, `initial_model` and `initial_gain` then have entries for them.
    estimator : Estimator, optional
        In place of recursive least squares. None of these three parts can be combined with
        `options` or with `solver="fast"`.
    solver : {"dlqr", "fast"}
        "fast" compiles the law with numba and refines the previous gain.
    ports : list of str
        Further inputs, from "applied", "manual", "freeze", "reset" and "restart".
    name : str, optional
        The system's name.

    Returns
    -------
    DMAC
        The controller, as a discrete I/O system.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> resp = db.simulate(dm.mass_damper_spring(), ctrl, 0.1 * np.arange(300), 1.0)
    >>> resp.outputs["q"][-1].round(1).item()
    1.0
    """
    arguments = dict(locals())
    del arguments["name"]
    arguments["options"] = Options() if options is None else options
    return DMAC(Recipe(**arguments), name)


def auto_lags(signal_count: int) -> int:
    """Return the largest order to try: about 48 regressors, which keeps `dlqr` quick."""
    return min(max(48 // signal_count, 2), 20)


def auto_dmac(
    *,
    dt: float,
    measurements: Names,
    tracked: Names,
    controls: Names,
    input_limits: Limits,
    suppress: Names | None = None,
    initial_input: ArrayLike | None = None,
    seed: int = 0,
    sensitivity: float = SENSITIVITY,
    response_time: float | None = None,
    probe_size: float = 0.3,
    rate_limit: ArrayLike | None = None,
    output_scale: ArrayLike | None = None,
    output_limits: Mapping[str, Any] | None = None,
    trip_limits: Mapping[str, Any] | None = None,
    safe_input: ArrayLike | Mapping[str, float] | None = None,
    disturbances: Names | None = None,
    preview: int = 0,
    initial_model: Any = None,
    operating_point: Any = None,
    nominal: Any = None,
    solver: str = "dlqr",
    ports: Names = (),
    name: str | None = None,
) -> DMAC:
    """Return a DMAC that needs no tuning. From cold, it probes before it follows the command.

    This is `dmac` with every mechanism in `Options` switched on, and no dither. With `tracked=[]`
    it watches the plant, probes, and then quietens it.

    Parameters
    ----------
    dt : float
        Sample time.
    measurements : list of str
        Every plant output that the controller may use.
    tracked : list of str
        The outputs that follow the references. They count as measurements. With `[]` there is no
        reference, and the controller only quietens the plant.
    controls : list of str
        The plant inputs.
    input_limits : dict or (lower, upper)
        What the actuators can safely do, as for `dmac`: `{"u": (0, 100)}`. The probe and the
        gain are sized from this range, so every control needs both limits.
    suppress : list of str, optional
        The measurements whose variance is to be lowered, about means that the controller finds.
        The default is all of them if nothing is tracked, and else none. The others only inform.
    initial_input : array_like, optional
        The input that holds the plant where it starts; by default the allowed value nearest 0.
    seed : int
        Seed of the probe.
    sensitivity : float
        The peak of the sensitivity function to design for. Lower is more robust, and slower.
    response_time : float, optional
        Slow the loop further, until the outputs lag a command by this time. That is about the
        time to cover 60 % of a step.
    probe_size : float
        The probe's largest excursion, as a share of the input range.
    rate_limit : float or array_like, optional
        Largest change of each input per unit of time.
    output_scale : float or array_like, optional
        A typical move of each tracked output. By default it is taken from the command. With
        `tracked=[]` it is for the signals to suppress: each is divided by it, and by default by 1.
    output_limits : dict, optional
        `{"core": (None, 66)}` for any measurements. The control is changed as little as keeps the
        model's forecast within them. They are soft, and no guarantee of safety.
    trip_limits : dict, optional
        Likewise, for measurements or disturbances, but with no model: from the first reading past
        one, the control is `safe_input` until a restart.
    safe_input : array_like or dict, optional
        The control after a trip.
    disturbances : list of str, optional
        Measured inputs of the plant that the controller cannot set. Each is fed forward once the
        data show its effect.
    preview : int
        Each reference is the command for this many samples later, and is acted on ahead.
    initial_model : system or Identification, optional
        What you believe the plant to be, with signals matched by name. Control starts at the first
        sample, with no probe, and real moves then overrule the model.
    operating_point : (state, input) or OperatingPoint, optional
        Where to linearise that model; zero by default. Its input is the default `initial_input`.
    nominal : controller, optional
        The one in use today, in any form that `compare` takes. It drives the plant, with a slight
        probe, until a model is trusted, and again whenever one has to be relearned.
    solver : {"dlqr", "fast"}
        "fast" finds the same gains by a compiled solver.
    ports : list of str
        Further inputs, from "applied", "manual", "freeze", "reset" and "restart".
    name : str, optional
        The system's name.

    Returns
    -------
    DMAC
        The controller, as a discrete I/O system.

    Examples
    --------
    >>> oven = ct.tf(2.0, [400, 50, 1], inputs="power", outputs="T")
    >>> ctrl = db.auto_dmac(dt=2.0, measurements="T", tracked="T", controls="power",
    ...                     input_limits={"power": (0, 100)})
    >>> resp = db.simulate(oven, ctrl, 2.0 * np.arange(200), 60.0)
    >>> round(resp.outputs["T"][-1])
    60
    """
    named = signals(measurements, tracked, controls)
    lags = auto_lags(len(named.sensed) + len(named.controls))
    if not named.tracked:
        lags = max(quietening.REGRESSORS // (1 + len(named.controls)), 1)
    options = Options(
        lags=lags,
        select_order=True,
        offset=True,
        normalize=True,
        incremental=True,
        probe_size=probe_size,
        gate=True,
        relearn=True,
        redesign_threshold=1.0,
        reject_outliers=True,
        response_time=response_time,
        rate_limit=rate_limit,
        output_scale=output_scale,
        sensitivity=sensitivity,
        output_limits=output_limits,
        trip_limits=trip_limits,
        safe_input=safe_input,
        disturbances=disturbances,
        preview=preview,
        suppress=None if suppress is None else quietening.names_to_suppress(suppress),
    )
    recipe = Recipe(
        dt=dt,
        measurements=named.sensed,
        tracked=named.tracked,
        controls=named.controls,
        forgetting=0.997 if named.tracked else quietening.FORGETTING,
        dither=0.0,
        seed=seed,
        input_limits=input_limits,
        initial_input=initial_input,
        options=options,
        solver=solver,
        ports=ports,
        initial_model=initial_model,
        operating_point=operating_point,
        nominal=nominal,
    )
    return DMAC(recipe, name)
