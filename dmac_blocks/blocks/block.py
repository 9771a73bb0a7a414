"""The controller as a python-control system."""

from __future__ import annotations

import copy
import dataclasses
import functools
from typing import Any

import control as ct
import numpy as np

from .. import checks, naming
from ..law.episode import restart
from ..law.settings import Settings, automatic
from ..law.state import CONTROL, unpack
from ..numerics.kernels import Array, all_below
from ..responses import reference_labels, references, rows
from .configure import Recipe, configure, signals_of
from .fixed import OPTIONS, SETTINGS, FixedSettings
from .history import History
from .labels import find_states, state_labels
from .runtime import Runtime
from .signals import port_labels
from .solver import Advance, advance_for, require
from .validity import controller_fault, impossible_state
from .warm import logged_runs, warm_recipe


class DMAC(FixedSettings, ct.NonlinearIOSystem):
    """A DMAC controller as a discrete I/O system. Make one with `dmac` or `auto_dmac`.

    Its inputs are `r[0]`, `r[1]`, …, the measurements, any measured disturbances, and any optional
    ports. Its outputs are the controls. Everything that changes is in the state, and zeros mean a
    fresh controller.

    Attributes
    ----------
    measurements, tracked, controls, disturbances : list of str
        The signal names.
    port_labels : list of str
        The inputs that `ports` added.
    solver, initial_input, preview
        As given.
    options : Options
        The additions to the paper's algorithm that are switched on.
    """

    _remedy = "ctrl.replace({}=...) returns a controller with another value"

    def __init__(self, recipe: Recipe, name: str | None = None) -> None:
        dt = checks.positive("dt", recipe.dt)
        named = signals_of(recipe)
        self._law = configure(recipe, named, dt)
        require(recipe.solver)
        self._recipe, self._signals = copy.deepcopy(recipe), named
        self.measurements, self.tracked, self.controls, self.disturbances = map(list, named)
        self.options, self.solver = recipe.options, recipe.solver
        self.preview = self._law.sizes.preview
        self.initial_input = self._law.action.initial_input.copy()
        inputs = named.references + named.sensed + named.disturbances
        self._sensed = slice(len(named.tracked), len(inputs))
        self._ports = {}
        for port, labels in port_labels(recipe.ports, named.controls).items():
            self._ports[port] = slice(len(inputs), len(inputs) + len(labels))
            inputs += labels
        self.port_labels = inputs[self._sensed.stop :]
        checks.names("the list of signals and ports", inputs + named.controls)
        self._automatic = automatic(self._law.sizes)
        self._recent: list[tuple[bytes, Array]] = []
        super().__init__(
            self._update,
            self._output,
            inputs=inputs,
            outputs=named.controls,
            states=state_labels(self._law, named, dt),
            dt=dt,
            name=name,
        )
        self._built = True

    def __repr__(self) -> str:
        action = self._law.action
        shown = naming.limits_text(self.controls, action.lower, action.upper)
        return f"{ct.iosys_repr(self, 'info')[:-1]}, input_limits={shown}>"

    def runtime(self) -> Runtime:
        """Return a fresh controller for use in your own loop."""
        return Runtime(self._recipe, self._signals, self._law)

    def history(self, response: ct.TimeResponseData) -> History:
        """Return the model, gain and diagnostics over a run that included this block.

        Parameters
        ----------
        response : TimeResponseData
            The response of this block, or of any interconnection that holds it.
        """
        law = self._law
        states = find_states(self, law.sizes, response)
        if not states.same_prior:  # only the first sample's covariance needs it, and is then NaN
            law = law._replace(learning=law.learning._replace(prior=np.nan * law.learning.prior))
        return History(law, self._signals, self.dt, np.asarray(response.t), states)

    def plot(self, response: ct.TimeResponseData) -> Any:
        """Draw the paper's four panels: y and r, u, |error|, and Θ; return the figure.

        Parameters
        ----------
        response : TimeResponseData
            The response of a `sampled_loop` that holds this block.
        """
        from ..plots.responses import Trace, plot_run

        if len(reference_labels(response)) <= len(self.tracked) and not self.preview:
            commands = references(response, len(self.tracked))
        else:  # its state holds each command that was in force, one sample later
            held = find_states(self, self._law.sizes, response).read("command")
            commands = np.vstack([held[1:], held[-1:]]).T
        run = Trace(
            response.t, commands, rows(response, self.tracked), rows(response, self.controls)
        )
        return plot_run(run, self.tracked, self.controls, self.history(response).theta)

    def replace(self, **changes: Any) -> DMAC:
        """Return a controller with some settings changed.

        Parameters
        ----------
        **changes
            Any argument of `dmac`, or any field of `Options`.
        """
        name = changes.pop("name", self.name)
        for key in changes:
            if key not in SETTINGS + OPTIONS:
                known = ", ".join(SETTINGS + OPTIONS)
                raise TypeError(f"unknown setting {key!r}; the settings are {known}")
        options = {key: changes.pop(key) for key in OPTIONS if key in changes}
        recipe = dataclasses.replace(self._recipe, **changes)
        if options:
            changed = dataclasses.replace(recipe.options, **options)
            recipe = dataclasses.replace(recipe, options=changed)
        if recipe.logged_factor is not None:
            self._check_warm_start_holds(recipe)
        return DMAC(recipe, name)

    def warm_start(
        self,
        data: Any = None,
        *,
        inputs: Any = None,
        measurements: Any = None,
        initial_input: Any = None,
    ) -> DMAC:
        """Return a controller that starts from the model in logged data.

        `auto_dmac` leaves out, with a warning, data that are too poor to design a gain from.

        Parameters
        ----------
        data : TimeResponseData, Log, path, DataFrame, dict or a list of those, optional
            A run or a log that has this controller's signals, by name, at its sample time.
        inputs, measurements : array_like, optional
            In place of `data`: one row for each control, then each disturbance, and one for each
            measurement. Column k of `inputs` is applied after column k of `measurements` is read.
            NaN marks a hole.
        initial_input : array_like, optional
            The input under which the plant was at rest before the data began.
        """
        runs = logged_runs(self._signals, self.dt, data, inputs, measurements)
        return DMAC(warm_recipe(self._recipe, self._law, runs, initial_input), self.name)

    def _check_warm_start_holds(self, recipe: Recipe) -> None:
        old = self._recipe
        fixed = ("dt", "measurements", "controls", "regularization", "initial_model")
        changed = [key for key in fixed if getattr(recipe, key) is not getattr(old, key)]
        for key in ("lags", "offset", "normalize", "disturbances"):
            if getattr(recipe.options, key) != getattr(old.options, key):
                changed.append(key)
        if changed:
            raise ValueError(f"{changed[0]} is part of the warm start; replace it before that")

    @functools.cached_property
    def _advance(self) -> Advance:
        return advance_for(self._recipe.solver, self._law)

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._step(x, u).copy()

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._step(x, u)[CONTROL : CONTROL + self.noutputs].copy()

    def _step(self, x: Array, u: Array) -> Array:
        """Return the next state. python-control asks for each several times, so remember it."""
        x, u = np.asarray(x, dtype=float), np.asarray(u, dtype=float)
        if x.shape != (self.nstates,) or u.shape != (self.ninputs,):
            raise ValueError(
                f"{self.name!r} takes {self.nstates} states and {self.ninputs} inputs; "
                f"got shapes {x.shape} and {u.shape}"
            )
        key = u.tobytes() + x.tobytes()
        for seen, result in self._recent:
            if seen == key:
                return result
        if not (self._recent and key.endswith(self._recent[0][1].tobytes())):
            check_state(self, x)  # it is not the one that the last step gave
        u = u.copy()
        reference = u[: self._sensed.start]
        if not all_below(reference, np.inf):
            raise ValueError(f"the reference of {self.name!r} must be finite; got {reference}")
        operator = self._operate(x := x.copy(), u) if self._ports else self._automatic
        x = self._advance(x, reference, u[self._sensed], operator)
        self._recent = [(key, x), *self._recent[:3]]
        return x

    def _operate(self, x: Array, u: Array) -> Array:
        """Read the optional ports into the law's operator vector. Some change `x` too."""
        m, operator = self.noutputs, self._automatic.copy()
        given = {port: u[place] for port, place in self._ports.items()}
        if "applied" in given and np.isfinite(given["applied"]).all():
            operator[:m] = given["applied"]
        if "manual" in given and given["manual"][0] > 0.5:
            operator[m : 2 * m] = checks.vector("the manual input", given["manual"][1:], m)
        if "freeze" in given:
            operator[-1] = given["freeze"][0] > 0.5
        if "reset" in given and given["reset"][0] > 0.5:
            x[:] = 0.0
        if "restart" in given and given["restart"][0] > 0.5:
            restart(self._law, unpack(self._law.sizes, x))
        return operator


def check_state(block: DMAC, x: Array) -> None:
    """Refuse a state that the controller cannot be in."""
    if fault := controller_fault(block._law.sizes, x):
        raise impossible_state(block.name, fault)


def settings_of(block: DMAC) -> Settings:
    """Return the law's settings, for the parts of this package that run or fingerprint a block."""
    return block._law


def advance_of(block: DMAC) -> Advance:
    """Return the block's one-sample law, likewise."""
    return block._advance
