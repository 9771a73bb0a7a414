"""A cheap plant for the quietening law: one complex mode, which may excite itself."""

import control as ct
import numpy as np

import dmac_blocks as db


def quiet(sensors=1, **changes):
    names = [f"y{i}" for i in range(sensors)]
    ports = {"dt": 0.5, "measurements": names, "tracked": [], "controls": "u"}
    return db.auto_dmac(**ports | {"input_limits": (-1, 1), "solver": "fast"} | changes)


class Oscillator:
    """z⁺ = pole z / √(1 + cubic |z|²) + push u + a tone + noise, read as Re(pattern z) + offset."""

    def __init__(self, controller, seed=0, **changes):
        self.runtime = controller.runtime() if isinstance(controller, db.DMAC) else controller
        self.pole, self.cubic, self.push, self.delay = 1.02 * np.exp(0.6j), 0.04, 0.1, 0
        self.pattern, self.offset, self.noise, self.shaking = np.ones(1), 0.0, 0.003, 0.002
        self.tone, self.pitch, self.phase, self.z, self.rest = 0.0, 0.4, 0.0, 1 + 0j, 0.0
        self.sensor, self.rng = lambda k, y: y, np.random.default_rng(seed)
        vars(self).update(changes)
        self.k, self.sent = 0, [self.rest] * 20

    def run(self, samples):
        """Return the true readings. `u` and `health` then hold the rest of these samples."""
        seen, self.u, self.health = [], [], []
        for _ in range(samples):
            seen.append(y := (self.pattern * self.z).real + self.offset)
            reading = self.sensor(self.k, self.rng.normal(y, self.noise))
            self.u.append(u := self.runtime.step([], reading)[0])
            self.sent, self.phase = [u, *self.sent[:-1]], self.phase + self.pitch
            self.z *= self.pole / np.sqrt(1 + self.cubic * abs(self.z) ** 2)
            self.z += self.push * (self.sent[self.delay] - self.rest)
            self.z += self.tone * np.sin(self.phase) + self.shaking * self.rng.standard_normal()
            if (k := self.k) % 20 == 0:
                self.health.append(self.runtime.status.health)
            self.k = k + 1
        self.u = np.array(self.u)
        return np.array(seen)

    def linearised(self):
        a, b, p = self.pole.real, self.pole.imag, self.pattern
        names = [f"y{i}" for i in range(len(p))]
        parts = [[a, -b], [b, a]], [[self.push], [0]], np.c_[p.real, -p.imag], 0
        return ct.ss(*parts, 0.5, inputs="u", outputs=names)


def decibels(y):
    return 10 * np.log10(y.var(axis=0).sum())
