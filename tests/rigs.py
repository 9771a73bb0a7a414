"""A spring and its controllers, for the tests to share."""

import control as ct
import numpy as np

import dmac_blocks as db
import dmac_models as dm

PORTS = {"dt": 0.1, "measurements": ["q", "qdot"], "tracked": ["q"], "controls": ["u"]}
SPRING = ct.c2d(ct.ss([[0, 1], [-2, -0.5]], [[0], [1]], np.eye(2), 0), 0.1)
START = [[0.4, -0.7], 0]
LAG = {"inputs": "u", "outputs": "y"}


def paper(**changes):
    return db.dmac(**{**PORTS, "integrator_step": 0.1, **changes})


def auto(**changes):
    return db.auto_dmac(**{**PORTS, "input_limits": (-20, 20), **changes})


def proportional(gain=0.5, dt=0.1, measured="y"):
    return ct.ss([], [], [], [[gain, -gain]], dt, inputs=["r[0]", measured], outputs="u")


def nonlinear_lag(output=None):
    return ct.nlsys(lambda t, x, u, params: u - x, output, states=1, **LAG)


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


class Loop:
    """`auto_dmac` on a process with one noisy sensor. Its parts can be swapped in mid-run."""

    def __init__(self, plant=None, delay=4.0, noise=0.005, seed=0, **knobs):
        knobs = {"input_limits": (-5, 5), "solver": "fast", "seed": seed, **knobs}
        self.runtime = auto(dt=1.0, measurements="y", tracked="y", **knobs).runtime()
        self.plant = db.sample(ct.tf(1, [60, 19, 1]) if plant is None else plant, 1.0, delays=delay)
        self.x, self.k = np.zeros(self.plant.nstates), 0
        self.noise, self.rng = noise, np.random.default_rng(seed)
        self.actuator, self.sensor = (lambda u: u), (lambda k, y: y)

    def run(self, count, command=1.0, load=0.0):
        """Return the true outputs, the controls and the health. Command and load may be series."""
        log = []
        for r, d in np.c_[command * np.ones(count), load * np.ones(count)]:
            y = (self.plant.C @ self.x)[0]
            u = self.runtime.step(r, self.sensor(self.k, y + self.noise * self.rng.normal()))[0]
            self.x, self.k = (
                self.plant.A @ self.x + self.plant.B[:, 0] * (self.actuator(u) + d),
                self.k + 1,
            )
            log.append((y, u, self.runtime.status.health))
        return np.rec.fromrecords(log, names="y,u,health")

    def true_peak(self):
        z = np.exp(1j * np.geomspace(1e-3, np.pi, 2000))
        return np.abs(1 / (1 - self.plant(z) * self.runtime.status.controller()[0, 1](z))).max()


def wired(plant, controller, *task, **loop):
    return ct.input_output_response(db.sampled_loop(plant, controller, **loop), *task)
