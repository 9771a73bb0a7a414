"""A spring and its controllers, for the tests to share."""

import control as ct
import numpy as np

import dmac_blocks as db
import dmac_models as dm

PORTS = {"dt": 0.1, "measurements": ["q", "qdot"], "tracked": ["q"], "controls": ["u"]}
SPRING = ct.c2d(ct.ss([[0, 1], [-2, -0.5]], [[0], [1]], np.eye(2), 0), 0.1)
START = [[0.4, -0.7], 0]


def paper(**changes):
    return db.dmac(**{**PORTS, "integrator_step": 0.1, **changes})


def auto(**changes):
    return db.auto_dmac(**{**PORTS, "input_limits": (-20, 20), **changes})


def times(count, dt=0.1):
    return dt * np.arange(count)


def respond(controller, count, command=1.0, plant=None, start=START, **loop):
    plant = dm.mass_damper_spring() if plant is None else plant
    return db.simulate(plant, controller, times(count, controller.dt), command, start, **loop)


class Rig:
    """The spring in the user's own loop."""

    def __init__(self, controller, noise=0.0, seed=0):
        self.runtime = controller.runtime() if hasattr(controller, "runtime") else controller
        self.x, self.noise, self.rng = np.array([0.4, -0.7]), noise, np.random.default_rng(seed)

    def run(self, count, command=1.0, corrupt=lambda k, y: y):
        """Return the positions and the controls."""
        log = []
        for k in range(count):
            sensed = self.x + self.noise * self.rng.standard_normal(2)
            u = self.runtime.step(command, corrupt(k, sensed))
            log.append((self.x[0], u[0]))
            self.x = SPRING.A @ self.x + SPRING.B @ u
        return np.array(log).T
