"""A plant between a hold and a sampler, as a discrete system."""

from __future__ import annotations

import bisect
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .. import checks, protocol
from ..numerics.kernels import Array
from .feedthrough import has_feedthrough, may_read_input
from .flows import Integrator, exact_flow, linear_maps
from .hold import Hold, dead_times, held, make_hold, remember
from .realization import as_system, warn_of_equal_states, warn_of_hidden_states

_ONE = np.ones(1)


class Affine(NamedTuple):
    """x⁺ = step @ [x; u; 1] and y = read @ [x; 1]."""

    step: Array
    read: Array


class Sampler:
    """The arithmetic of a sampled plant. Its state is the plant's, then the hold's memory."""

    def __init__(self, plant: Any, hold: Hold, integrator: Integrator, feedthrough: bool) -> None:
        self.plant, self.hold, self.integrator = plant, hold, integrator
        self.continuous, self.feedthrough = plant.isctime(), feedthrough
        self.watched = not feedthrough and may_read_input(plant)  # for feedthrough that was missed
        self.size = plant.nstates + hold.depth * len(hold.rest)
        self.affine: Affine | None = None
        self._maps: tuple[Array, Array] | None = None
        self.use(None)

    def use(self, params: Any) -> None:
        """Set the plant's parameters for the calls that follow."""
        protocol.use(self.plant, params)
        if isinstance(self.plant, ct.StateSpace):
            maps = linear_maps(self.plant)
            if self._maps is None or not all(map(np.array_equal, maps, self._maps)):
                self._maps, self.affine = maps, self._discretize(*maps)

    def update(self, t: float, x: Array, u: Array) -> Array:
        """Return the state at the next sample."""
        if self.affine is not None:
            return self.affine.step.dot(np.concatenate((x, u, _ONE)))
        n = self.plant.nstates
        following = np.array(x, dtype=float)
        self._check_no_feedthrough(t, following, u)
        following[:n] = self.within(float(t), following, u, float(self.hold.starts[-1]))[0]
        remember(self.hold, following[n:], u)
        return following

    def output(self, t: float, x: Array) -> Array:
        """Return the outputs just before the hold updates."""
        if self.affine is not None:
            return self.affine.read.dot(np.concatenate((x, _ONE)))
        n, hold = self.plant.nstates, self.hold
        own = x[:n].copy()  # the plant may write to it
        return np.asarray(protocol.output(self.plant, t, own, held(hold, -1, x[n:], hold.rest)))

    def within(self, t: float, x: Array, u: Array, elapsed: float) -> tuple[Array, Array]:
        """Return the plant's own state and input at `elapsed` after the sample."""
        n, starts = self.plant.nstates, self.hold.starts.tolist()
        state = x[:n]
        for part in range(max(bisect.bisect_left(starts, elapsed), 1)):
            drive = held(self.hold, part, x[n:], u)
            span = min(starts[part + 1], elapsed) - starts[part]
            if span <= 0 or n == 0:
                continue
            if not self.continuous:
                state = protocol.update(self.plant, t, state, drive)
            elif self._maps is not None:
                state = exact_flow(self._maps[0], span) @ np.concatenate((state, drive))
            else:
                state = self.integrator.flow(self.plant, t + starts[part], span, state, drive)
        return state, drive

    def _discretize(self, rates: Array, outputs: Array) -> Affine:
        """Follow every unit vector of [x; u; 1] through one interval."""
        n, hold = self.plant.nstates, self.hold
        units = np.eye(self.size + len(hold.rest) + 1)
        linear = hold._replace(rest=np.zeros(len(hold.rest)))
        cases = [(linear, v[n : self.size], v[self.size : -1]) for v in units[:-1]]
        cases.append((hold, units[-1, n : self.size], units[-1, self.size : -1]))

        def drive(part: int) -> Array:
            return np.array([held(h, part, memory, u) for h, memory, u in cases]).T

        state = units[:n].copy()
        read = outputs @ np.concatenate([state, drive(-1)])
        for part, span in enumerate(hold.starts[1:] - hold.starts[:-1]):
            flow = exact_flow(rates, span) if self.continuous else rates
            state = flow @ np.concatenate([state, drive(part)])
        for case in cases:
            remember(*case)
        step = np.concatenate([state, units[:, n : self.size].T])
        read = read[:, [*range(self.size), -1]]
        return Affine(np.ascontiguousarray(step), np.ascontiguousarray(read))

    def _check_no_feedthrough(self, t: float, x: Array, u: Array) -> None:
        if not self.watched:
            return
        n = self.plant.nstates
        drive = held(self.hold, 0, x[n:], u)
        driven = np.array(protocol.output(self.plant, t, x[:n].copy(), drive))
        if not np.array_equal(driven, self.output(t, x), equal_nan=True):
            raise ValueError(
                f"the output of plant {self.plant.name!r} depends directly on its input at "
                f"t = {t:g}; pass feedthrough=True"
            )


class Sampled(protocol.Evaluated):
    """Route python-control's calls to a `Sampler`."""

    sampler: Sampler
    _scalar = False

    def _use(self, params: dict[str, Any]) -> None:
        self.sampler.use(self.params | params)

    def _preview(self, x: Array) -> Array:
        self._scalar = self._is_spread_scalar(x)
        return x

    def _is_spread_scalar(self, x: Array) -> bool:
        if found := len(x) > self.sampler.plant.nstates and protocol.may_be_scalar(x):
            warn_of_equal_states(x)
        return found

    def _begin(self, x: Array) -> None:
        plant = self.sampler.plant
        if self._scalar:  # it is the plant's state, and not the hold's
            x[plant.nstates :] = 0.0
        warn_of_hidden_states(plant, x)

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        return self.sampler.update(t, x, u)

    def _read(self, t: float, x: Array, u: Array) -> Array:
        return self.sampler.output(t, x)


class SampledPlant(Sampled, ct.NonlinearIOSystem):
    """A sampled nonlinear plant."""

    def __init__(self, sampler: Sampler, **labels: Any) -> None:
        self.sampler = sampler
        super().__init__(self._update, self._output, params=sampler.plant.params, **labels)


class SampledLinear(Sampled, ct.StateSpace):
    """A sampled linear plant. Its matrices are those of the plant's default `params`."""

    def __init__(self, sampler: Sampler, maps: Affine, **labels: Any) -> None:
        A, B = maps.step[:, : sampler.size], maps.step[:, sampler.size : -1]
        ct.StateSpace.__init__(self, A, B, maps.read[:, :-1], 0, **labels)
        self.sampler, self.params = sampler, dict(sampler.plant.params)


def _could_hide_feedthrough(plant: Any) -> bool:
    return not isinstance(plant, ct.StateSpace | Sampled) and may_read_input(plant)


def sample(
    plant: Any,
    dt: float,
    *,
    delays: Any = None,
    initial_input: ArrayLike = 0.0,
    method: str | None = None,
    rtol: float = 1e-7,
    atol: float = 1e-9,
    max_step: float | None = None,
    feedthrough: bool = False,
) -> Any:
    """Return the plant behind a zero-order hold and a sampler, as a discrete system.

    Linear plants are discretised exactly and give a `StateSpace`. The sampler reads just before
    the hold updates, so the result has no direct feedthrough. Its states are the plant's, then
    any past inputs that dead times or feedthrough need.

    Parameters
    ----------
    plant : InputOutputSystem
        A continuous plant, or a discrete one with sample time `dt`.
    dt : float
        Sample time.
    delays : float, array_like or dict, optional
        Input dead times, not necessarily whole samples; by default `plant.delays`, if it has
        them. The entry `{"b": ("a", 7.0)}` makes input b a copy of input a, 7.0 late.
    initial_input : float or array_like
        The input before the first sample.
    method : str, optional
        A `scipy.integrate.solve_ivp` method. The default is RK45, then Radau where that stalls,
        and then, with a warning, RK45 at python-control's loose tolerances.
    rtol, atol : float
        The ODE solver's tolerances.
    max_step : float, optional
        The solver's longest step. It can step over an event that is shorter than a sample, such
        as a pulse in the plant's own function of time, unless this is shorter still.
    feedthrough : bool
        Declare feedthrough in a nonlinear plant where a few trial points do not show it.

    Returns
    -------
    StateSpace or NonlinearIOSystem
        The sampled plant, with the same signal names.

    Examples
    --------
    >>> sampled = db.sample(ct.tf(1, [1, 1]), 0.1, delays=0.25)
    >>> sampled.nstates, sampled.dcgain().round(6).item()
    (4, 1.0)
    """
    plant, dt = as_system("plant", plant), checks.positive("dt", dt)
    longest = np.inf if max_step is None else checks.positive_limit("max_step", max_step)
    integrator = Integrator(method, rtol, atol, longest)
    discrete = not plant.isctime()
    if discrete and plant.dt is not True and not checks.same_time(plant.dt, dt):
        raise ValueError(f"plant {plant.name!r} has sample time {plant.dt}, but dt is {dt}")
    inputs, sources, times = dead_times(plant, delays)
    rest = checks.vector("initial_input", initial_input, len(inputs))
    feedthrough = feedthrough or (not isinstance(plant, Sampled) and has_feedthrough(plant))
    hold = make_hold(dt, sources, times, rest, feedthrough)
    if discrete and len(hold.starts) > 2:
        raise ValueError(f"the delays of a discrete plant must be whole samples of dt = {dt}")
    as_it_is = discrete and hold.depth == 0 and len(inputs) == plant.ninputs
    if as_it_is and plant.dt is not True and not _could_hide_feedthrough(plant):
        return plant
    sampler = Sampler(plant, hold, integrator, feedthrough)
    memory = [f"{label}_held{age + 1}" for age in range(hold.depth) for label in inputs]
    labels = {"inputs": inputs, "outputs": plant.output_labels, "dt": dt, "name": plant.name}
    labels["states"] = plant.state_labels + memory
    if sampler.affine is not None and not (hold.depth and rest.any()):
        return SampledLinear(sampler, sampler.affine, **labels)
    return SampledPlant(sampler, **labels)


def compilable(plant: Any) -> Any:
    """Let `simulate` compile this plant's functions with numba.

    Parameters
    ----------
    plant : NonlinearIOSystem
        A continuous plant whose functions keep to numba's subset of NumPy, return an array,
        and read only numbers from `params`, as `params["name"]`.

    Returns
    -------
    NonlinearIOSystem
        The same plant, now marked.

    Examples
    --------
    >>> def rates(t, x, u, params):
    ...     return u - x**3
    >>> plant = db.compilable(ct.nlsys(rates, inputs="u", outputs="y", states=1))
    """
    if type(as_system("plant", plant)) is not ct.NonlinearIOSystem or not plant.isctime():
        raise TypeError("only a continuous plant made by control.nlsys can be marked compilable")
    plant.compilable = True
    return plant
