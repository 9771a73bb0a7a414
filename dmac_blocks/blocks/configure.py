"""Validate a controller's arguments, once, and turn them into the law's settings."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import control as ct
import numpy as np

from .. import checks, naming
from ..law.auto.design.fit import SPARE_ROWS
from ..law.parts import Parts, no_features
from ..law.quiet.estimator import depth
from ..law.settings import (
    Action,
    Criteria,
    Excitation,
    Learning,
    Settings,
    Sizes,
    papers_columns,
    regressors,
    signal_count,
)
from ..numerics.dither import make_key
from ..numerics.estimation import LeastSquares, prior_factor, reordered
from ..numerics.gains import LQR
from ..numerics.kernels import SMALLEST_PIVOT, Array
from . import quietening
from .given import start_of
from .guarding import guard_for
from .options import SENSITIVITY, Options
from .own_parts import OwnDesign, check_parts, own_estimator, own_features
from .signals import Signals, signals

MAX_REGRESSORS = 500
SOLVERS = ("dlqr", "fast")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `dmac`, and what a warm start has learned."""

    dt: Any
    measurements: Any
    tracked: Any
    controls: Any
    forgetting: Any = 0.995
    regularization: Any = None
    Q: Any = None
    R: Any = None
    dither: Any = 0.01
    seed: Any = 0
    integrator_step: Any = 1.0
    C: Any = None
    initial_model: Any = None
    initial_gain: Any = None
    input_limits: Any = None
    initial_input: Any = None
    options: Options = field(default_factory=Options)
    solver: str = "dlqr"
    ports: Any = ()
    design: Any = None
    features: Any = None
    estimator: Any = None
    operating_point: Any = None
    nominal: Any = None
    logged_factor: Any = None
    logged_rows: float = 0.0


def signals_of(recipe: Recipe) -> Signals:
    """Check the names in a recipe."""
    if not isinstance(recipe.options, Options):
        raise TypeError(f"options must be a dmac_blocks.Options; got {recipe.options!r}")
    disturbances = recipe.options.disturbances
    return signals(recipe.measurements, recipe.tracked, recipe.controls, disturbances)


def _tunes(options: Options) -> bool:
    """Tell whether any option is on, so that the self-tuning law is needed."""
    given = [(getattr(options, each.name), each.default) for each in fields(options)]
    return any(value is not None if off is None else value != off for value, off in given)


def model_sizes(n: int, m: int, p: int, options: Options, w: int = 0) -> Sizes:
    """Return the law's dimensions, unless the regressor would be too long."""
    switches = int(options.lags), int(options.offset), int(_tunes(options))
    sizes = Sizes(n, m, p, *switches, w, int(options.preview))
    if regressors(sizes, sizes.lags) > MAX_REGRESSORS:
        raise ValueError(
            f"{n} measurements, {m + w} inputs and {sizes.lags} lags make "
            f"{regressors(sizes, sizes.lags)} regressors; the limit is {MAX_REGRESSORS}"
        )
    return sizes


def by_position(recipe: Recipe, named: Signals) -> Recipe:
    """Return the recipe with values that were given by name in the order of the signals."""

    def ordered(group: Any, **names: list[str]) -> Any:
        given = {key: naming.in_order(key, getattr(group, key), names[key]) for key in names}
        return replace(group, **given)

    controls = named.controls
    scaled = named.tracked or quietening.suppressed(recipe.options, named)
    options = ordered(recipe.options, rate_limit=controls, safe_input=controls, output_scale=scaled)
    return replace(ordered(recipe, initial_input=controls, dither=controls), options=options)


def configure(recipe: Recipe, named: Signals, dt: float) -> Settings:
    """Return the law's settings, for a recipe that `starts.py` has adopted."""
    options = recipe.options
    recipe = by_position(recipe, named)
    if recipe.solver not in SOLVERS:
        raise ValueError(f"solver must be one of {checks.listed(SOLVERS)}; got {recipe.solver!r}")
    for name in ("regularization", "Q", "R"):
        if options.normalize and getattr(recipe, name) is not None:
            raise ValueError(f"{name} cannot be given with normalize=True, which sets the weights")
    check_parts(recipe, _tunes(options))
    if not named.tracked and _tunes(options):
        return _quietening_law(recipe, named, dt)
    if not named.tracked and recipe.solver == "fast":
        raise ValueError("solver='fast' does not work for the paper's law with tracked=[]")
    own: Any = (
        None if recipe.features is None else own_features(recipe.features, named.measurements)
    )
    features = 0 if own is None else own.length
    counts = len(named.measurements) + features, len(named.controls), len(named.tracked)
    sizes = model_sizes(*counts, options, len(named.disturbances))._replace(features=features)
    action = _action(recipe, named, dt)
    guard = guard_for(recipe.options, named, action)
    wanted = {"output_limits": guard.limits, "disturbances": sizes.w, "preview": sizes.preview}
    wanted["suppress"] = options.suppress is not None
    for name in filter(wanted.get, wanted):
        if not (options.normalize and options.incremental):
            raise ValueError(f"{name} needs normalize=True and incremental=True, as in auto_dmac")
    try:
        learning, criteria = _learning(recipe, sizes, dt), _criteria(recipe, named, sizes, dt)
    except checks.ShapeError as error:
        if not features:
            raise
        raise ValueError(f"{error}. With the features, ξ has {sizes.n} entries") from None
    estimator, length = _estimator(recipe, sizes, learning)
    rule: Any = LQR(criteria.Q, criteria.R) if recipe.design is None else OwnDesign(recipe.design)
    law = Settings(
        sizes._replace(estimate=length, nominal=getattr(recipe.nominal, "nstates", 0)),
        learning,
        criteria,
        action,
        _excitation(recipe, sizes),
        guard,
        Parts(no_features if own is None else own, estimator, rule),
        start_of(recipe.initial_model if options.normalize else None, recipe.nominal),
    )
    needed = rows_needed(law) + 1
    if needed > 2 and (1 - law.learning.forgetting) * needed >= 1:
        raise ValueError(
            f"forgetting={recipe.forgetting} remembers fewer than the {needed:.0f} samples that "
            "these options need to judge a model; raise it"
        )
    return law


def _quietening_law(recipe: Recipe, named: Signals, dt: float) -> Settings:
    quietening.refuse_what_needs_a_command(recipe)
    sizes, action = quietening.sizes_for(recipe.options, named), _action(recipe, named, dt)
    if depth(sizes) > MAX_REGRESSORS:
        raise ValueError(
            f"{sizes.m} inputs, {sizes.fields} fields and {sizes.lags} lags make {depth(sizes)} "
            f"regressors; the limit is {MAX_REGRESSORS}"
        )
    learning, criteria, start = quietening.parts_for(recipe, named, sizes)
    excitation, guard = _excitation(recipe, sizes), guard_for(recipe.options, named, action)
    rule: Any = LQR(criteria.Q, criteria.R)
    unused = Parts(no_features, _estimator(recipe, sizes, learning)[0], rule)
    return Settings(sizes, learning, criteria, action, excitation, guard, unused, start)


def _excitation(recipe: Recipe, sizes: Sizes) -> Excitation:
    return Excitation(
        checks.positive_vector("dither", recipe.dither, sizes.m, zero=True),
        float(recipe.options.probe_size),
        make_key(checks.whole("seed", recipe.seed)),
    )


def _estimator(recipe: Recipe, sizes: Sizes, learning: Learning) -> tuple[Any, int]:
    """Return the estimator of the paper's law, and the length of its state."""
    n, size = sizes.n, sizes.n + sizes.m
    if recipe.estimator is not None:
        own = own_estimator(recipe.estimator, n, size)
        return own, own.length
    if sizes.tunes:  # that law keeps the same factor itself
        return LeastSquares(np.zeros((0, 0)), 0, learning.forgetting), 0
    prior = reordered(learning.prior, papers_columns(sizes))
    return LeastSquares(prior, size, learning.forgetting), prior.size


def rows_needed(law: Settings) -> float:
    """Return the samples that a first model takes: more than one if its residuals are used."""
    learning, criteria = law.learning, law.criteria
    fits = learning.select_order or learning.relearn or criteria.normalize
    if not (fits or criteria.gate or law.excitation.probe > 0):
        return 1.0
    return regressors(law.sizes, 1 if learning.select_order else law.sizes.lags) + SPARE_ROWS


def _learning(recipe: Recipe, sizes: Sizes, dt: float) -> Learning:
    options, side = recipe.options, regressors(sizes, sizes.lags) + sizes.n
    if recipe.logged_factor is not None:
        prior = checks.matrix("the warm start's factor", recipe.logged_factor, side, side)
    elif options.normalize:
        prior = SMALLEST_PIVOT * np.eye(side)
    else:
        prior = _prior(recipe, sizes, dt)
    return Learning(
        prior,
        checks.number("the warm start's length", recipe.logged_rows),
        checks.forgetting(recipe.forgetting),
        bool(options.select_order),
        bool(options.relearn),
        bool(options.reject_outliers),
    )


def _prior(recipe: Recipe, sizes: Sizes, dt: float) -> Array:
    """Spread R_Θ over every lag. Users order φ as [ξ; u], and the estimator as [u; ξ]."""
    n, m, _, lags, first = sizes[:5]
    given = 100.0 if recipe.regularization is None else recipe.regularization
    block = np.roll(checks.weight("regularization", given, n + m, definite=True), m, axis=(0, 1))
    regularization = np.diag(block).min() * np.eye(regressors(sizes, lags))
    for at in range(first, len(regularization), n + m + 1):
        regularization[at : at + n + m, at : at + n + m] = block
    theta = np.zeros((n, len(regularization)))
    if recipe.initial_model is not None:
        model = model_matrix(recipe.initial_model, n, m, dt)
        theta[:, first : first + n + m] = np.roll(model, m, axis=1)
    return prior_factor(regularization, theta)


def model_matrix(model: Any, n: int, m: int, dt: float) -> Array:
    """Return [A B] from that matrix, a pair (A, B) or a `StateSpace` whose state is ξ."""
    if isinstance(model, ct.StateSpace):
        if model.isctime():
            model = ct.c2d(model, dt)
        if model.dt is not True and not checks.same_time(model.dt, dt):
            raise ValueError(f"initial_model has sample time {model.dt}, but dt is {dt}")
        model = (model.A, model.B)
    if isinstance(model, tuple | list) and len(model) == 2 and np.ndim(model[0]) == 2:
        A = checks.matrix("initial_model's A", model[0], n, n)
        model = np.hstack([A, checks.matrix("initial_model's B", model[1], n, m)])
    return checks.matrix("initial_model", model, n, n + m)


def _criteria(recipe: Recipe, named: Signals, sizes: Sizes, dt: float) -> Criteria:
    n, m, p, lags = sizes[:4]
    options, measured = recipe.options, len(named.measurements)
    if recipe.C is not None:  # it may leave the features out
        width = n if checks.real_array("C", recipe.C).size == p * n else measured
        C = checks.matrix("C", recipe.C, p, width) @ np.eye(width, n)
    elif len(named.sensed) > measured:
        raise ValueError(
            f"tracked signal {named.sensed[measured]!r} is not among the measurements "
            f"({checks.listed(named.measurements)}); add it to them, or give C"
        )
    else:
        C = np.eye(n)[[named.measurements.index(name) for name in named.tracked]]
    if p and np.linalg.matrix_rank(C) < p:
        raise ValueError("C must have independent rows, or the integrators cannot be controlled")
    gain = np.zeros((m, lags * signal_count(sizes) - m + p))
    if recipe.initial_gain is not None:
        given = checks.matrix("initial_gain", recipe.initial_gain, m, n + p)
        gain[:, sizes.w : sizes.w + n], gain[:, gain.shape[1] - p :] = given[:, :n], given[:, n:]
    scale = np.zeros(max(p, 1))
    if options.output_scale is not None:
        scale = checks.positive_vector("output_scale", options.output_scale, p)
    if options.response_time is not None and options.response_time < 2 * dt:
        raise ValueError(
            f"response_time={options.response_time} is under two samples of dt={dt}; "
            "ask for a slower response, or sample faster"
        )
    return Criteria(
        C,
        checks.weight("Q", 1.0 if recipe.Q is None else recipe.Q, n + p, definite=False),
        checks.weight("R", 1.0 if recipe.R is None else recipe.R, m, definite=True),
        gain,
        bool(options.normalize),
        bool(options.gate),
        float(options.redesign_threshold),
        float(options.sensitivity or SENSITIVITY * options.normalize),
        float(options.response_time or 0.0) / dt,
        scale,
        quietening.weights(options, named),
    )


def _action(recipe: Recipe, named: Signals, dt: float) -> Action:
    options, m = recipe.options, len(named.controls)
    lower, upper = naming.limits("input_limits", recipe.input_limits, named.controls)
    if (options.normalize or options.probe_size > 0) and not np.isfinite(upper - lower).all():
        raise ValueError("finite input_limits are needed to size the probe and the weights")
    start = np.clip(np.zeros(m), lower, upper) if options.incremental else np.zeros(m)
    if recipe.initial_input is not None:
        start = checks.vector("initial_input", recipe.initial_input, m)
        if np.any((start < lower) | (start > upper)):
            raise ValueError(f"initial_input {start.tolist()} is outside input_limits")
    slew = np.full(m, np.inf)
    if options.rate_limit is not None:
        slew = dt * checks.positive_vector("rate_limit", options.rate_limit, m, infinite=True)
    return Action(
        np.array([named.sensed.index(name) for name in named.tracked], dtype=np.int64),
        checks.positive("integrator_step", recipe.integrator_step),
        bool(options.incremental),
        start,
        lower,
        upper,
        slew,
    )
