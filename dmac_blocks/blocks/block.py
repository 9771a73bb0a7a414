"""The controller as a python-control system."""

from __future__ import annotations

import copy
import dataclasses
import functools
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks, naming
from ..law.settings import AUTOMATIC, Operator, Settings
from ..law.vector import law_of, layout
from ..numerics.kernels import Array, all_below
from ..responses import reference_labels, references, rows
from .configure import Recipe, configure, signals_of
from .fixed import OPTIONS, SETTINGS, FixedSettings
from .history import History
from .labels import find_states, state_labels, theta_labels
from .own_parts import given_parts, warn_of_idle_settings
from .quiet_history import QuietHistory
from .quietening import suppressed
from .runtime import Runtime
from .signals import port_labels
from .solver import Stepper, require, stepper_for
from .starts import adopted, warn_of_a_poor_start
from .validity import controller_fault, impossible_state
from .warm import check_warm_start_holds, logged_runs, warm_recipe


class _Step(NamedTuple):
    """A sample that the block has taken."""

    key: bytes  # its inputs and state
    x: Array  # the next state
    held: Any  # the same, as the stepper holds it
    control: Array


class DMAC(FixedSettings, ct.NonlinearIOSystem):
    """A DMAC controller as a discrete I/O system. Make one with `dmac` or `auto_dmac`.

    Its inputs are `r[0]`, `r[1]`, …, the measurements, any measured disturbances, and any optional
    ports. Its outputs are the controls. Everything that changes is in the state, and zeros mean a
    fresh controller.

    Attributes
    ----------
    measurements, tracked, suppress, controls, disturbances : list of str
        The signal names.
    port_labels : list of str
        The inputs that `ports` added.
    solver, initial_input, preview
        As given.
    options : Options
        The additions to the paper's algorithm that are switched on.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> ctrl.input_labels, ctrl.output_labels
    (['r[0]', 'q', 'qdot'], ['u'])
    >>> ctrl.replace(forgetting=0.99).runtime().status.sample
    0
    """

    _remedy = "ctrl.replace({}=...) returns a controller with another value"

    def __init__(self, recipe: Recipe, name: str | None = None) -> None:
        dt = checks.positive("dt", recipe.dt)
        named = signals_of(recipe)
        plain = adopted(recipe, named, dt)
        self._law = configure(plain, named, dt)
        require(recipe.solver)
        warn_of_idle_settings(recipe)
        warn_of_a_poor_start(recipe, self._law)
        uncopied = {id(part): part for part in given_parts(recipe).values()}
        self._recipe, self._plain = copy.deepcopy((recipe, plain), uncopied)
        self._signals = named
        self.measurements, self.tracked, self.controls, self.disturbances = map(list, named)
        self.suppress = suppressed(recipe.options, named)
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
        self._recent: list[_Step] = []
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

    def __str__(self) -> str:
        return naming.fitted(super().__str__())

    def runtime(self) -> Runtime:
        """Return a fresh controller for use in your own loop.

        Returns
        -------
        Runtime
            It shares no state with this block, or with any other runtime.
        """
        return Runtime(self._plain, self._signals, self._law)

    def history(self, response: ct.TimeResponseData) -> History:
        """Return the model, gain and diagnostics over a run that included this block.

        Parameters
        ----------
        response : TimeResponseData
            The response of this block, or of any interconnection that holds it.

        Returns
        -------
        History
            The controller's state at each of the response's samples.
        """
        law = self._law
        states = find_states(self, law.sizes, response)
        if not states.same_prior:  # only the first sample's covariance needs it, and is then NaN
            law = law._replace(learning=law.learning._replace(prior=np.nan * law.learning.prior))
        known = [*(response.input_labels or []), *response.output_labels]
        own = [name for name in self.input_labels[self._sensed] + self.controls if name in known]
        signals = dict(zip(own, rows(response, own), strict=True))
        kind = QuietHistory if law.sizes.fields else History
        return kind(law, self._signals, self.dt, np.asarray(response.t), states, signals)

    def plot(self, response: ct.TimeResponseData, ax: Any = None) -> Any:
        """Draw the paper's four panels: y and r, u, |error|, and Θ.

        If nothing is tracked, they are the signals to suppress, u, and the signals' variance and
        spectrum. That is drawn for the samples before the control began, and for the last quarter.

        Parameters
        ----------
        response : TimeResponseData
            The response of a `sampled_loop` that holds this block.
        ax : Axes or list of Axes, optional
            Where to draw the panels. With fewer than four axes, the last panels are left out.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.modes import plot_quietening
        from ..plots.responses import Trace, plot_run

        if not self.tracked:
            names, past = (self.suppress, self.controls), self.history(response)
            run = Trace(response.t, np.zeros(0), rows(response, names[0]), rows(response, names[1]))
            return plot_quietening(run, names, getattr(past, "unforced", len(past) // 10), ax)
        if len(reference_labels(response)) <= len(self.tracked) and not self.preview:
            commands = references(response, len(self.tracked))
        else:  # its state holds each command that was in force, one sample later
            held = find_states(self, self._law.sizes, response).read("commands_last")
            commands = np.vstack([held[1:], held[-1:]]).T
        run = Trace(
            response.t, commands, rows(response, self.tracked), rows(response, self.controls)
        )
        theta, entries = self.history(response).theta, theta_labels(self._law.sizes, self._signals)
        return plot_run(run, self.tracked, self.controls, theta, entries, ax)

    def replace(self, **changes: Any) -> DMAC:
        """Return a controller with some settings changed.

        Parameters
        ----------
        **changes
            Any argument of `dmac`, or any field of `Options`.

        Returns
        -------
        DMAC
            A new controller, with the same name unless that is among the changes.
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
            check_warm_start_holds(self._recipe, recipe)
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

        Returns
        -------
        DMAC
            A new controller, whose estimator begins with the data.
        """
        runs = logged_runs(self._signals, self.dt, data, inputs, measurements)
        return DMAC(warm_recipe(self._recipe, self._law, runs, initial_input), self.name)

    @functools.cached_property
    def _stepper(self) -> Stepper:
        return stepper_for(self._recipe.solver, self._law)

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._step(x, u).x.copy()

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        return self._step(x, u).control.copy()

    def _step(self, x: Array, u: Array) -> _Step:
        """Take a sample. python-control asks for each several times, so remember the last few."""
        x, u = np.asarray(x, dtype=float), np.asarray(u, dtype=float)
        if x.shape != (self.nstates,) or u.shape != (self.ninputs,):
            raise ValueError(
                f"{self.name!r} takes {self.nstates} states and {self.ninputs} inputs; "
                f"got shapes {x.shape} and {u.shape}"
            )
        key, recent = u.tobytes() + x.tobytes(), self._recent
        for step in recent:
            if step.key == key:
                return step
        if recent and key.endswith(recent[0].x.tobytes()):
            held = recent[0].held
        else:
            check_state(self, x)
            held = self._stepper.hold(x)
        u = u.copy()
        reference = u[: self._sensed.start]
        if not all_below(reference, np.inf):
            raise ValueError(f"the reference of {self.name!r} must be finite; got {reference}")
        held, operator = self._operate(held, u) if self._ports else (held, AUTOMATIC)
        held, control = self._stepper.step(held, reference, u[self._sensed], operator)
        step = _Step(key, self._stepper.vector(held), held, control)
        self._recent = [step, *recent[:3]]
        return step

    def _operate(self, held: Any, u: Array) -> tuple[Any, Operator]:
        """Read the optional ports. Two of them change the state that the sample starts from."""
        given = {port: u[place] for port, place in self._ports.items()}
        on = {port for port, values in given.items() if port != "applied" and values[0] > 0.5}
        applied = manual = None
        if "applied" in given and np.isfinite(given["applied"]).all():
            applied = given["applied"]
        if "manual" in on:
            manual = checks.vector("the manual input", given["manual"][1:], self.noutputs)
        if "reset" in on:
            held = self._stepper.hold(np.zeros(self.nstates))
        if "restart" in on:
            restarted = law_of(self._law.sizes).restart(self._law, self._stepper.state(held))
            held = self._stepper.hold(layout(self._law.sizes).pack(restarted))
        return held, Operator(applied, manual, "freeze" in on)


def check_state(block: DMAC, x: Array) -> None:
    """Refuse a state that the controller cannot be in."""
    if fault := controller_fault(block._law, x):
        raise impossible_state(block.name, fault)


def settings_of(block: DMAC) -> Settings:
    """Return the law's settings, for the parts of this package that run or fingerprint a block."""
    return block._law


def stepper_of(block: DMAC) -> Stepper:
    """Return what takes the block's samples, likewise."""
    return block._stepper
