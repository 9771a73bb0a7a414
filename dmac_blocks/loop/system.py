"""The sampled-data loop as a python-control interconnection."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np

from .. import checks, naming, protocol
from ..numerics.kernels import Array
from ..systems.divergence import DivergenceError
from . import fidelity, starting
from .linearizing import frozen_loop
from .network import Network
from .outline import boxes, links
from .wiring import wire


class SampledLoop(protocol.Evaluated, ct.InterconnectedSystem):
    """A plant under sampled control. Make one with `sampled_loop`.

    python-control finds an interconnection's signals by iterating, which would design a gain
    several times a sample. This class has the same connections, but evaluates them in order.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> loop = db.sampled_loop(dm.mass_damper_spring(), ctrl)
    >>> resp = ct.input_output_response(loop, 0.1 * np.arange(11), 1.0)
    >>> len(loop.between_samples(resp, points=10).time)
    101
    """

    def __init__(self, network: Network, name: str | None) -> None:
        self._network = network
        blocks = [node.block for node in network.nodes]
        super().__init__(
            blocks,
            inputs=network.inputs,
            outputs=list(network.outputs),
            states=network.state_labels,
            dt=network.dt,
            name=name,
            warn_duplicate=False,
        )
        signals = np.eye(self.ninputs + sum(block.noutputs for block in blocks))
        feeds = signals[np.concatenate(network.reads)]
        self.set_input_map(feeds[:, : self.ninputs])
        self.set_connect_map(feeds[:, self.ninputs :])
        self.set_output_map(signals[network.shown, self.ninputs :])
        self._merged = dict(self.params)
        protocol.use(self, None)

    def __str__(self) -> str:
        return naming.fitted(super().__str__())

    def between_samples(
        self, response: ct.TimeResponseData, points: int = 10
    ) -> ct.TimeResponseData:
        """Return the plant's continuous response, with the inputs that really acted on it.

        Parameters
        ----------
        response : TimeResponseData
            A response of this loop, with its states.
        points : int
            Time points in each sample interval.

        Returns
        -------
        TimeResponseData
            The plant's own outputs, states and inputs, on the finer grid.
        """
        network, points = self._network, checks.whole("points", points, 1)
        sampler = getattr(network.plant, "sampler", None)
        if sampler is None or not sampler.continuous:
            raise ValueError(f"plant {network.plant.name!r} is discrete; it has only its samples")
        if response.x is None or (len(response.x), len(response.y)) != (
            self.nstates,
            self.noutputs,
        ):
            raise ValueError("the response must come from this loop, and have kept its states")
        network.use(self._overrides(response.params))
        signals = np.zeros((max(network.shown) + 1, len(response.t)))
        signals[: self.ninputs], signals[network.shown] = response.u, response.y
        rows = []
        for k, t in enumerate(response.t):
            x, u = response.x[: sampler.size, k], signals[network.reads[0], k]
            for elapsed in self.dt * np.arange(points if k < len(response.t) - 1 else 1) / points:
                state, drive = sampler.within(t, x, u, elapsed)
                rows.append(
                    (
                        t + elapsed,
                        protocol.output(sampler.plant, t + elapsed, state.copy(), drive),
                        state,
                        drive,
                    )
                )
        time, y, x, u = (np.array(column).T for column in zip(*rows, strict=True))
        plant = sampler.plant
        return ct.TimeResponseData(
            *(time, y, x, u),
            issiso=False,
            output_labels=plant.output_labels,
            state_labels=plant.state_labels,
            input_labels=plant.input_labels,
            sysname=plant.name,
        )

    def linearize_frozen(self, response: ct.TimeResponseData, sample: int = -1) -> ct.StateSpace:
        """Return the linear closed loop at one sample of a run, with all learning stopped.

        Each DMAC stands as the linear controller that it then has, with no limits and no probe.
        Noise and quantizers pass their signal unchanged. Every other block is linearised.

        Parameters
        ----------
        response : TimeResponseData
            A response of this loop, or that of `simulate` for the same blocks, with its states.
        sample : int
            Which of its samples; by default the last.

        Returns
        -------
        StateSpace
            A discrete system with the loop's inputs and outputs, as deviations from that sample.

        Examples
        --------
        >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
        >>> loop = db.sampled_loop(dm.van_der_pol(), ctrl)
        >>> resp = ct.input_output_response(loop, 0.1 * np.arange(200), 1.0)
        >>> loop.linearize_frozen(resp)["q", "r[0]"].dcgain().round(6).item()
        1.0
        """
        self._network.use(self._overrides(response.params))
        return frozen_loop(self._network.without_previews(), response, sample, self.name)

    def diagram(self, ax: Any = None) -> Any:
        """Draw the loop's blocks and connections.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from ..plots.diagram import draw_diagram

        network = self._network.without_previews()
        return draw_diagram(boxes(network), links(network), ax)

    def _overrides(self, params: Any) -> dict[str, Any]:
        """Return what has been assigned in `self.params`, overridden by `params`.

        The rest of `self.params` is python-control's merger of the blocks', in which the last
        wins. Each block keeps its own value for those.
        """
        merged = self._merged
        assigned = {k: v for k, v in self.params.items() if k not in merged or v is not merged[k]}
        return assigned | dict(params or {})

    def _use(self, params: dict[str, Any]) -> None:
        """python-control calls this as each run begins, so the record of the run starts here."""
        self._network.use(self._overrides(params))
        self._given, self._scalar, self._keeps_states = params or None, False, False
        self._unchecked = False
        self._run: dict[float, tuple[Array, Array | None, Array]] = {}
        self._last: tuple[Any, Array] | None = None

    def _preview(self, x: Array) -> Array:
        self._scalar = starting.is_spread_scalar(self._network, x)
        return starting.plant_only(self._network, x) if self._scalar else x

    def _begin(self, x: Array) -> None:
        if self._scalar:
            x[:] = starting.plant_only(self._network, x)
        starting.warn_of_unknown_coordinates(self._network, x)
        # The record is for a DivergenceError. It goes when python-control lets go of the states.
        self._run.clear()
        self._last, self._keeps_states, self._unchecked = None, True, True
        weakref.finalize(x, self._run.clear)

    def _signals(self, t: float, x: Array, u: Array) -> Array:
        key = (t, u.tobytes(), x.tobytes())
        if self._last is None or self._last[0] != key:
            self._last = key, self._network.signals(t, x, u)
            state = (x if self._run else x.copy()) if self._keeps_states else None
            self._run[t] = (self._last[1][self._network.shown], state, u)
        return self._last[1]

    def _read(self, t: float, x: Array, u: Array) -> Array:
        try:
            return self._signals(t, x, u)[self._network.shown]
        except DivergenceError as error:
            self._attach_run(error)
            raise

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        if self._unchecked:
            self._unchecked = False
            fidelity.warn_of_coarse_sampling(self._network, t, x, u)
        try:
            return self._network.next_state(t, x, self._signals(t, x, u))
        except DivergenceError as error:
            self._attach_run(error)
            raise

    def _attach_run(self, error: DivergenceError) -> None:
        if self._run:
            y, x, u = (np.array(column).T for column in zip(*self._run.values(), strict=True))
            run = np.array(list(self._run)), y, x if self._keeps_states else None, u
            error.response = self._network.response(
                self.name, *run, params=self._given, success=False
            )


def sampled_loop(
    plant: Any,
    controller: Any,
    *,
    sensors: Mapping[str, Any] | None = None,
    actuators: Mapping[str, Any] | None = None,
    dt: float | None = None,
    bound: float = 1e12,
    name: str | None = None,
    tracked: Any = None,
    controls: Any = None,
    external: Any = None,
    **sampling: Any,
) -> SampledLoop:
    """Return the loop of controller, hold, plant and samplers, wired by signal name.

    The loop's inputs are the references, any `external` signals, the plant inputs that no
    controller drives, and any operator's ports. Its outputs are the plant's, then the controllers',
    then `<name>_measured` and `<name>_applied` for signals with sensors or actuators. A reference
    that a controller previews adds `r[0]_due`, the command at its own time. The plant's states come
    first, and a scalar initial state fills those alone.

    Parameters
    ----------
    plant : InputOutputSystem
        Any python-control plant: continuous, or discrete with the controller's sample time.
    controller : InputOutputSystem or list
        A system that reads references (`r`, or `r[0]`, `r[1]`, …) and the plant's signals, and
        drives plant inputs; or a list of blocks, in any order, that may also read each other.
        One with no signal names acts on the error. A continuous one is sampled, with a warning
        if that makes the loop clearly worse. One from `control.create_statefbk_iosystem` goes
        in a list with its estimator, if it has one.
    sensors, actuators : dict, optional
        A block, or a list of blocks in series, for each named plant output or input. A measured
        disturbance can have a sensor too.
    dt : float, optional
        A base sample time. Blocks may then run at any whole multiple of it, and continuous
        controllers run at it.
    bound : float
        A plant signal or control this large, or NaN, raises `DivergenceError`.
    name : str, optional
        The system's name.
    tracked : list of str or dict, optional
        The outputs that follow `r[0]`, `r[1]`, …, or the reference of each by name, for a
        controller that does not say. With it, a state feedback's `xd` and `ud` are made from the
        references; without, they are inputs of the loop.
    controls : list of str, optional
        The plant inputs that a controller with unnamed outputs drives; by default all.
    external : list of str, optional
        Further signals that the controllers read, which become inputs of the loop.
    **sampling
        Keywords of `sample`, such as `delays`, `method`, `rtol`, `atol` and `max_step`.

    Returns
    -------
    SampledLoop
        A discrete `control.InterconnectedSystem`.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    >>> loop = db.sampled_loop(dm.van_der_pol(), ctrl, sensors={"q": db.noise(0.01)})
    >>> loop.input_labels, loop.output_labels
    (['r[0]'], ['q', 'qdot', 'u', 'q_measured'])
    """
    blocks: dict[str, Any] = {"sensors": sensors, "actuators": actuators}
    signals = {"tracked": tracked, "controls": controls, "external": external}
    network = wire(plant, controller, dt=dt, bound=bound, **blocks, **signals, **sampling)
    return SampledLoop(network, name)
