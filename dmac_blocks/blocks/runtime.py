"""The law in the user's own loop."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, naming
from ..export.comment import Description
from ..export.header import header
from ..law.parts import Estimator
from ..law.settings import AUTOMATIC, Operator, Settings
from ..law.vector import State, law_of, layout
from ..numerics.kernels import Array
from . import storage
from .common_form import common_form
from .configure import Recipe, configure, signals_of
from .fixed import FixedSettings
from .quiet_snapshot import QuietSnapshot
from .signals import Signals
from .snapshot import Snapshot
from .solver import require, stepper_for
from .starts import joined

Values = ArrayLike | Mapping[str, float]


class Runtime(FixedSettings):
    """A running controller. Get one from `DMAC.runtime` or `load_runtime`.

    A call that raises leaves the controller as it was. Values may come in the order of the
    signals, or by name in a dict, a pandas row or a named tuple.

    Examples
    --------
    >>> runtime = db.dmac(dt=1.0, measurements="y", tracked="y", controls="u").runtime()
    >>> y = 0.0
    >>> for _ in range(300):
    ...     y = 0.9 * y + 0.5 * runtime.step(1.0, y)[0]  # your plant goes here
    >>> round(float(y), 1), runtime.status.health
    (1.0, 'ok')
    """

    _remedy = "make a controller with ctrl.replace({}=...), and take its runtime()"
    _built = True
    _held: Any  # the state, as the stepper holds it
    _operator: Operator

    def __init__(self, recipe: Recipe, named: Signals, law: Settings) -> None:
        self._recipe, self._named, self._law = recipe, named, law
        self._stepper = stepper_for(recipe.solver, law)
        self._reference, self._sensed = (
            np.zeros(law.sizes.p),
            np.zeros(len(named.sensed) + law.sizes.w),
        )
        self._measurement, self._disturbance = np.split(self._sensed, [len(named.sensed)])
        self._names = (named.tracked, named.references), (named.sensed,)
        self.reset()

    def step(
        self,
        reference: Values,
        measurement: Values,
        applied: Values | None = None,
        *,
        disturbance: Values | None = None,
    ) -> Array:
        """Take one sample and return the control to hold until the next.

        Parameters
        ----------
        reference : array_like or dict
            One value for each tracked output. Its name is the output's, or `r[0]`, `r[1]`, ….
            It is `[]` if nothing is tracked.
        measurement : array_like or dict
            The measurements in their order, then any tracked signal that is not among them.
            If one is NaN, infinite or masked, the last control is held and nothing is learned.
        applied : array_like or dict, optional
            The input that really acted since the last step, if it was not the one returned.
        disturbance : array_like or dict, optional
            One value for each of `disturbances`, with NaN for one that is lost. It may be left
            out if `measurement` holds them by name.

        Returns
        -------
        ndarray
            One value for each control.
        """
        _fill("reference", self._reference, reference, self._names[0])
        _fill("measurement", self._measurement, measurement, self._names[1])
        if disturbance is not None or self._named.disturbances:
            self._fill_disturbance(disturbance, measurement)
        if not math.isfinite(sum(self._reference.tolist())):
            raise ValueError(f"reference must be finite; got {self._reference}")
        operator = self._operator
        if applied is not None:
            operator = operator._replace(applied=self._input("applied", applied))
        held, control = self._stepper.step(self._held, self._reference, self._sensed, operator)
        self.__dict__["_held"] = held  # last, and with no call in which Ctrl-C could be raised
        return control

    def manual(self, control: Values) -> None:
        """Make `step` return `control`, within the limits, while the model goes on learning.

        Parameters
        ----------
        control : array_like or dict
            One value for each control.
        """
        self._operator = self._operator._replace(manual=self._input("the manual control", control))

    def automatic(self) -> None:
        """Leave manual control. The next step repeats the last input, and moves on from there.

        With `auto_dmac(tracked=[])` there is no steady input to keep, so the gain acts at once.
        """
        self._operator = self._operator._replace(manual=None)

    def freeze(self) -> None:
        """Keep the present model and gain, and stop the dither and the probe."""
        self._operator = self._operator._replace(frozen=True)

    def resume(self) -> None:
        """Learn again after `freeze`."""
        self._operator = self._operator._replace(frozen=False)

    def reset(self) -> None:
        """Become a fresh controller: automatic, learning, and back at `initial_input`."""
        self.__setstate__((np.zeros(layout(self._law.sizes).size), AUTOMATIC))

    def restart(self) -> None:
        """Begin a new episode, with the model and the gain that have been learned.

        The history of the signals, the integrators and a trip are cleared. The control goes on
        from `safe_input` after a trip, and else from `initial_input`, unless the next `step` is
        told what was `applied`.
        """
        self._held = self._holding(law_of(self._law.sizes).restart(self._law, self._state()))

    def set_input_limits(self, lower: Values | None, upper: Values | None) -> None:
        """Change the input limits from the next step on. The model is kept.

        Parameters
        ----------
        lower, upper : float, array_like or dict
            The limits, for all controls or for each.
        """
        named, law = self._named, self._law
        limits = naming.limits("input_limits", (lower, upper), named.controls)
        if np.array_equal(limits, [law.action.lower, law.action.upper]):
            return
        start = self._recipe.initial_input
        start = None if start is None else np.clip(law.action.initial_input, *limits)
        recipe = dataclasses.replace(self._recipe, input_limits=limits, initial_input=start)
        changed = configure(recipe, named, checks.positive("dt", recipe.dt))
        held = self._holding(law_of(law.sizes).take_new_limits(changed, self._state()))
        stepper = stepper_for(recipe.solver, changed)
        self.__dict__.update(_recipe=recipe, _law=changed, _stepper=stepper, _held=held)

    @property
    def state(self) -> Array:
        """A copy of the state, which also serves as the block's initial state."""
        return self._stepper.vector(self._held)

    @property
    def status(self) -> Snapshot:
        """The health, margins, counters, model and gain, as they are now."""
        kind: Any = QuietSnapshot if self._law.sizes.fields else Snapshot
        return kind(self._law, self._named, checks.positive("dt", self._recipe.dt), self._state())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings and state to an `.npz` file, which is replaced whole or not at all.

        Parameters
        ----------
        path : path
            The file's exact name.
        """
        storage.write(path, self._recipe, self._law.sizes, self.state, self._operator)

    def export_c(
        self, path: str | os.PathLike[str], name: str = "dmac", dtype: str = "double"
    ) -> None:
        """Write the controller as one C99 header, which goes on as it would after `freeze`.

        The runtime itself is not changed. One in manual is exported as after `automatic`. One with
        no gain in use, or with `output_limits`, raises `ValueError`. If nothing is tracked,
        `<name>_step` does not read its `reference`, which may be `NULL`.

        Parameters
        ----------
        path : path
            The file's exact name. It is replaced whole or not at all.
        name : str
            A C identifier: the header has `<name>_state`, `<name>_init` and `<name>_step`.
        dtype : {"double", "float"}
            The type of the signals and of all the arithmetic.
        """
        named, status, dt = self._named, self.status, checks.positive("dt", self._recipe.dt)
        signals = named.tracked, named.sensed, named.disturbances, named.controls
        about = Description(dt, *signals, status.phase, status.health, status.margins)
        sizes = self._law.sizes
        state = self._state() if sizes.fields else common_form(sizes, self._state())
        text = header(name, dtype, self._law, state, about)
        with storage.replacing(path) as file:
            file.write(text.encode("ascii"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Runtime, (self._recipe, self._named, self._law), (self.state, self._operator)

    def __setstate__(self, saved: tuple[Array, Operator]) -> None:
        self.__dict__.update(_held=self._stepper.hold(saved[0]), _operator=saved[1])

    def _state(self) -> Any:
        return self._stepper.state(self._held)

    def _holding(self, state: State) -> Any:
        return self._stepper.hold(layout(self._law.sizes).pack(state))

    def _fill_disturbance(self, disturbance: Any, measurement: Any) -> None:
        names = self._named.disturbances
        if not names:
            raise ValueError("this controller has no disturbances; name them when you make it")
        if disturbance is None:
            if not set(names) <= set(naming.labels_of(measurement)):
                raise ValueError(
                    f"disturbance must be given, with a value for each of {checks.listed(names)}; "
                    "use NaN for one that is lost"
                )
            disturbance = measurement
        _fill("disturbance", self._disturbance, disturbance, (names,))

    def _input(self, what: str, value: Values) -> Array:
        values = np.zeros(self._law.sizes.m)
        _fill(what, values, value, (self._named.controls,))
        return checks.vector(what, values, len(values))


def _fill(what: str, buffer: Array, value: Any, namings: tuple[list[str], ...]) -> None:
    """Copy `value` into `buffer` without broadcasting."""
    if type(value) is float and len(buffer) == 1:
        buffer[0] = value
        return
    if type(value) is np.ndarray and value.dtype == buffer.dtype and value.shape == buffer.shape:
        buffer[:] = value
        return
    if type(value) not in (np.ndarray, list, float):  # the usual kinds carry no labels
        value = checks.unmasked(naming.in_order(what, value, *namings))
    try:
        if np.iscomplexobj(value):  # NumPy would only warn, and drop the imaginary part
            raise TypeError
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be real numbers; got {value!r}") from None
    if values.shape != buffer.shape and (values.ndim > 0 or len(buffer) > 1):
        if not len(buffer):
            raise ValueError(f"this controller takes no {what}, so pass []; got {value!r}")
        raise ValueError(f"{what} must have shape {buffer.shape}; got {values.shape}")
    buffer[:] = values


def load_runtime(
    path: str | os.PathLike[str],
    *,
    design: Callable[[Array, Array], ArrayLike] | None = None,
    features: Callable[[Array], ArrayLike] | None = None,
    estimator: Estimator | None = None,
    nominal: Any = None,
) -> Runtime:
    """Return the controller that `Runtime.save` wrote. It continues where it was.

    Parameters
    ----------
    path : path
        The saved file. A damaged, foreign or newer one raises `ValueError`.
    design, features, estimator : optional
        Those of your own parts that the controller had. A file holds all that they have learned,
        but no code, so they must be given again.
    nominal : controller, optional
        Likewise, unless it is linear. The file holds a linear one whole.

    Returns
    -------
    Runtime
        The controller, with its settings, its state and any manual input.

    Examples
    --------
    >>> runtime = db.dmac(dt=1.0, measurements="y", tracked="y", controls="u").runtime()
    >>> u = runtime.step(1.0, 0.0)
    >>> runtime.save("controller.npz")
    >>> db.load_runtime("controller.npz").status.sample
    1
    """
    entries = storage.read(path)
    parts: dict[str, Any] = {"design": design, "features": features, "estimator": estimator}
    with storage.blaming(path):
        recipe, saved_parts = storage.recipe_from(entries)
        named, dt = signals_of(recipe), checks.positive("dt", recipe.dt)
    if recipe.nominal is None:
        parts["nominal"] = None if nominal is None else joined(nominal, named, dt)
    storage.check_parts_given(path, saved_parts, parts)
    with storage.blaming(path, list(saved_parts)):
        law = configure(recipe := dataclasses.replace(recipe, **parts), named, dt)
        saved = storage.state_from(entries, law)
    require(recipe.solver)
    runtime = Runtime(recipe, named, law)
    runtime.__setstate__(saved)
    return runtime
