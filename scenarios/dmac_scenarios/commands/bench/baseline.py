"""What a user would write without this package: the paper's equations around `control.dlqr`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from ..experiment import Experiment

Array = NDArray[Any]


class PlainDMAC:
    """One input and one tracked output, with scalar weights; the arrays are allocated once."""

    def __init__(self, n: int, tracked: int, **settings: float) -> None:
        self.n, self.tracked, self.settings = n, tracked, settings
        self.theta, self.P = np.zeros((n, n + 1)), np.eye(n + 1) / settings["regularization"]
        self.A, self.B = np.zeros((n + 1, n + 1)), np.zeros((n + 1, 1))
        self.A[n, n], self.A[n, tracked] = 1.0, -1.0
        self.Q, self.R = settings["Q"] * np.eye(n + 1), settings["R"] * np.eye(1)
        self.K, self.q, self.rng = np.zeros((1, n + 1)), 0.0, np.random.default_rng(0)
        self.phi: Array | None = None

    def step(self, reference: float, xi: Array) -> Array:
        """Return the control for one sample."""
        n, forgetting = self.n, self.settings["forgetting"]
        if self.phi is not None:
            spread = self.P @ self.phi
            self.P = (
                self.P - np.outer(spread, spread) / (forgetting + self.phi @ spread)
            ) / forgetting
            self.theta += np.outer(xi - self.theta @ self.phi, self.P @ self.phi)
            self.A[:n, :n], self.B[:n] = self.theta[:, :n], self.theta[:, n:]
            try:
                K, _, poles = ct.dlqr(self.A, self.B, self.Q, self.R)
                self.K = -K if np.abs(poles).max() < 1 else self.K
            except (ArithmeticError, ValueError, Warning):
                pass
        u = self.K @ np.append(xi, self.q) + self.settings["dither"] * self.rng.standard_normal()
        self.q += self.settings["integrator_step"] * (reference - xi[self.tracked])
        self.phi = np.append(xi, u)
        return u


def plain_controller(experiment: Experiment) -> PlainDMAC:
    """Return the baseline with the authors' settings."""
    tracked = experiment.ports["measurements"].index(experiment.ports["tracked"][0])
    settings = {**experiment.module.PRINTED, **experiment.module.AUTHORS}
    return PlainDMAC(len(experiment.ports["measurements"]), tracked, **settings)


def plant_step(plant: Any, dt: float) -> Callable[[Array, Array], Array]:
    """Return (x, u) -> the next x: exact if linear, else `solve_ivp` as the package calls it."""
    if isinstance(plant, ct.StateSpace):
        sampled = ct.c2d(ct.ss(plant.A, plant.B, plant.C, plant.D), dt)
        A, B = sampled.A, sampled.B
        return lambda x, u: A @ x + B @ u
    options: Any = {"rtol": 1e-7, "atol": 1e-9, "first_step": dt}
    return lambda x, u: solve_ivp(plant.updfcn, (0, dt), x, args=(u, plant.params), **options).y[
        :, -1
    ]


def plain_run(experiment: Experiment, start: Array, samples: int) -> Array:
    """Return the plant's states over a run."""
    plant, controller = experiment.plant(), plain_controller(experiment)
    advance, states = plant_step(plant, experiment.dt), np.empty((samples, len(start)))
    sensors = [plant.output_labels.index(name) for name in experiment.ports["measurements"]]
    x = start
    for k in range(samples):
        states[k] = x
        x = advance(x, controller.step(1.0, x[sensors]))
    return states


def pathsim_run(experiment: Experiment, start: Array, samples: int, lean: bool) -> Array:
    """Run the loop in PathSim, around `PlainDMAC` or our runtime; return the last state."""
    from pathsim import Connection, Simulation
    from pathsim.blocks import ODE, Wrapper
    from pathsim.solvers import RKDP54

    model = experiment.plant()
    controller: Any = (
        plain_controller(experiment) if lean else experiment.controller("authors").runtime()
    )
    plant = ODE(lambda x, u, t: model.updfcn(t, x, u, model.params), start)
    sampler = Wrapper(lambda *xi: controller.step(1.0, np.array(xi)), T=experiment.dt, tau=0)
    sensors = [model.output_labels.index(name) for name in experiment.ports["measurements"]]
    wires = [Connection(plant[i], sampler[j]) for j, i in enumerate(sensors)]
    simulation = Simulation(
        [plant, sampler],
        [*wires, Connection(sampler[0], plant[0])],
        dt=experiment.dt,
        Solver=RKDP54,
        tolerance_lte_rel=1e-7,
        tolerance_lte_abs=1e-9,
        log=False,
    )
    simulation.run(experiment.dt * samples)
    return np.array(plant.engine.state)
