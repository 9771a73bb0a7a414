"""Take a user's own design, features or estimator, and check what each returns."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks
from ..law.parts import Estimator
from ..numerics.gains import NoGainError
from ..numerics.kernels import Array

PARTS = ("design", "features", "estimator")
PATIENCE = 30  # failures in a row after which a design is more likely wrong than unlucky
# What a design raises for a model that it cannot serve. NumPy's `LinAlgError` is a `ValueError`,
# slycot's errors are of the first two kinds, and its doubts are warnings that are raised.
NUMERICAL_ERRORS = (ArithmeticError, ValueError, Warning)
# The arguments that only the paper's own part reads, and their defaults.
_REPLACED: dict[str, dict[str, Any]] = {
    "design": {"Q": 1, "R": 1},
    "estimator": {"forgetting": 0.995, "regularization": 100, "initial_model": None},
}


class EstimatorDivergedError(ValueError):
    """A user's estimator has no finite answer. A loop reports that as a `DivergenceError`."""


def given_parts(recipe: Any) -> dict[str, Any]:
    """Return the user's parts in a `Recipe`, by name."""
    return {name: part for name in PARTS if (part := getattr(recipe, name)) is not None}


def check_parts(recipe: Any, tunes: bool) -> None:
    """Refuse a part that is of the wrong kind, or that the other settings cannot work with."""
    for name, part in given_parts(recipe).items():
        if name != "estimator" and not callable(part):
            raise TypeError(f"{name} must be a function; got {part!r}")
        if name == "estimator" and (isinstance(part, type) or not isinstance(part, Estimator)):
            raise TypeError(
                "estimator must be an object with the methods start, update and theta, as "
                f"dmac_blocks.Estimator describes; got {part!r}"
            )
        if tunes:
            raise ValueError(
                f"{name} cannot be combined with Options, or with auto_dmac. Your own parts go "
                "into the paper's law, and any option selects the self-tuning one"
            )
        if recipe.solver == "fast":
            raise ValueError(f"solver='fast' cannot compile your own {name}; use solver='dlqr'")


def warn_of_idle_settings(recipe: Any) -> None:
    """Name the settings that have been changed, although the part that reads them is replaced."""
    for name in given_parts(recipe):
        for key, default in _REPLACED.get(name, {}).items():
            value = getattr(recipe, key)
            if value is not None and not (np.isscalar(value) and value == default):
                warnings.warn(f"{key} has no effect, since your own {name} is used", stacklevel=4)


def _numbers(what: str, value: Any) -> Array:
    if value is None:
        raise TypeError(f"{what} is None; the function must return it")
    return checks.real_array(what, value)


class OwnFeatures(NamedTuple):
    """A user's features. One that is not finite makes the sample a lost one."""

    function: Callable[[Array], Any]
    length: int

    def __call__(self, measured: Array) -> Array:
        try:
            values = _flat_features(self.function(measured.copy()))
        except ArithmeticError:  # `math` raises where NumPy gives infinity
            return np.full(self.length, np.inf)
        if len(values) != self.length:
            raise ValueError(
                f"features returned {len(values)} values for {measured}, but {self.length} when "
                "the controller was made; their number must not change"
            )
        return values


def _flat_features(result: Any) -> Array:
    values = np.atleast_1d(_numbers("the result of features", result))
    if values.ndim > 1:
        raise ValueError(f"features must return a flat list of numbers; got shape {values.shape}")
    return values


def own_features(function: Callable[[Array], Any], measurements: list[str]) -> OwnFeatures:
    """Count the features at a made-up point. A function may refuse some, as `math.log` does."""
    for value in (1.0, 0.5, 0.0, -1.0, 300.0):
        try:
            with np.errstate(all="ignore"):
                result = function(value / np.arange(1, len(measurements) + 1))
        except Exception as error:
            refusal = error
        else:
            return OwnFeatures(function, len(_flat_features(result)))
    raise ValueError(
        f"features must take an array of the measurements ({checks.listed(measurements)}), but at "
        f"every point tried it raised {type(refusal).__name__}: {refusal}"
    ) from refusal


class OwnDesign:
    """A user's design. Its count of failures serves only a warning, and is no part of a run."""

    def __init__(self, function: Callable[[Array, Array], Any]) -> None:
        self._function, self._failures = function, 0

    def __call__(self, A: Array, B: Array) -> Array:
        rows, columns = B.T.shape
        try:
            result = self._function(A, B)
        except ct.ControlDimension as error:
            raise ValueError(
                f"design was given A of shape {A.shape} and B of shape {B.shape}, which are for "
                f"[ξ; q]. {error}"
            ) from error
        except NUMERICAL_ERRORS as error:
            raise self._failure(f"{type(error).__name__}: {error}") from error
        if isinstance(result, tuple) and len(result) == 3 and np.ndim(result[0]) == 2:
            raise TypeError("design must return K alone, as control.dlqr(A, B, Q, R)[0] does")
        K = _numbers("the K from design", result)
        if not np.isfinite(K).all():
            raise self._failure("a K that is not finite")
        self._failures = 0
        return checks.matrix("the K from design, for [ξ; q],", K, rows, columns)

    def _failure(self, cause: str) -> NoGainError:
        self._failures += 1
        if self._failures % PATIENCE == 0:
            warnings.warn(
                f"design has failed {PATIENCE} times in a row, last with {cause}",
                RuntimeWarning,
                stacklevel=1,
            )
        return NoGainError(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnDesign, (self._function,)


class OwnEstimator(NamedTuple):
    """A user's estimator. It gets copies, so that a slip cannot change a recorded state."""

    given: Estimator
    shape: tuple[int, int]  # of Θ
    length: int  # of its state

    def start(self, rows: int, columns: int) -> Array:
        return self._state("start", self.given.start(rows, columns))

    def update(self, state: Array, phi: Array, xi: Array) -> Array:
        return self._state("update", self._call("update", state, phi, xi))

    def theta(self, state: Array) -> Array:
        return checks.matrix("the Θ from estimator.theta", self._call("theta", state), *self.shape)

    def _call(self, method: str, *arrays: Array) -> Array:
        try:
            result = getattr(self.given, method)(*(array.copy() for array in arrays))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise EstimatorDivergedError(f"estimator.{method} raised {error!r}") from error
        if not np.isfinite(values := _numbers(f"the result of estimator.{method}", result)).all():
            raise EstimatorDivergedError(f"estimator.{method} returned NaN or infinity")
        return values

    def _state(self, method: str, result: Any) -> Array:
        what = f"the state from estimator.{method}"
        state = _numbers(what, result)
        if state.shape != (self.length,):
            raise ValueError(f"{what} must be flat, of shape ({self.length},); got {state.shape}")
        return checks.vector(what, state, self.length)


def own_estimator(given: Estimator, rows: int, columns: int) -> OwnEstimator:
    """Find the length of the estimator's state, and check its first estimate."""
    length = _numbers("the state from estimator.start", given.start(rows, columns)).size
    estimator = OwnEstimator(given, (rows, columns), length)
    estimator.theta(estimator.start(rows, columns))
    return estimator
