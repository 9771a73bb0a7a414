"""A bench on which an exported controller runs beside the runtime that it came from."""

import copy
import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

CC, CXX = shutil.which("cc") or shutil.which("gcc"), shutil.which("c++")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion", "-Wconversion"]
compiles = pytest.mark.skipif(CC is None, reason="there is no C compiler")
WRAPPER = """
#include "controller.h"
static dmac_state s;
void init(void) { dmac_init(&s); }
void restart(void) { dmac_restart(&s); }
int tripped(void) { return dmac_tripped(&s); }
void step(const dmac_real *r, const dmac_real *y, dmac_real *u) { dmac_step(&s, r, y, u); }
"""


def build(folder, *arguments, compiler=(CC, "-std=c99")):
    done = subprocess.run([*compiler, *STRICT, *arguments], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


class Compiled:
    """An exported runtime, stepped through ctypes."""

    def __init__(self, runtime, folder, dtype="double"):
        runtime.export_c(folder / "controller.h", dtype=dtype)
        (folder / "wrapper.c").write_text(WRAPPER)
        build(folder, "-shared", "-fPIC", "wrapper.c", "-o", "controller.so", "-lm")
        self.library = ctypes.CDLL(str(folder / "controller.so"))
        self.real, self.m = {"double": "f8", "float": "f4"}[dtype], len(runtime.status.K)
        self.restart = self.library.restart
        self.library.init()

    def step(self, reference, measurement, disturbance=None):
        readings = np.append(measurement, [] if disturbance is None else disturbance)
        with np.errstate(over="ignore"):
            arrays = [np.array(x, self.real) for x in (reference, readings, np.zeros(self.m))]
        self.library.step(*(array.ctypes if array.size else None for array in arrays))
        return arrays[2].astype(float)


class Bench:
    """A plant with noisy sensors, and with `w` measured disturbances as its last inputs."""

    noise = 0.002

    def __init__(self, plant, controller, p=1, w=0, offset=0.0, rest=0.0):
        self.A, self.B, self.C = plant.A, plant.B, plant.C
        self.controller, self.p, self.w, self.offset, self.rest = controller, p, w, offset, rest
        self.x, self.k, self.rng = np.zeros(plant.nstates), 0, np.random.default_rng(0)

    def run(self, count, command=1.0, fault=lambda readings: None):
        """Return the controls. A `fault` changes the readings in place."""
        log, sensors = [], len(self.C)
        for _ in range(count):
            d = 0.5 * ((self.k + 20) // (45 + 16 * np.arange(self.w)) % 2)
            y = self.C @ self.x + self.noise * self.rng.normal(size=sensors)
            readings = np.append(y + self.offset, d)
            fault(readings)
            reference = self.offset + command * np.array([1.0, 0.5])[: self.p]
            disturbance = readings[sensors:] if self.w else None
            log.append(self.controller.step(reference, readings[:sensors], disturbance=disturbance))
            self.x, self.k = (
                self.A @ self.x + self.B @ np.append(log[-1] - self.rest, d),
                self.k + 1,
            )
        return np.array(log)

    def under(self, controller):
        twin = copy.deepcopy(self)
        twin.controller = controller
        return twin


def reads(value, at=0):
    return lambda readings: readings.put(at, value)


def shifted(by, at=0):
    return lambda readings: readings.put(at, readings[at] + by)


def ordeal(bench):
    """Return the controls through moves, saturation, each kind of bad reading, and restarts."""
    nan, run = reads(np.nan), bench.run
    log = [run(1, fault=nan), run(40), run(25, -2.5), run(25, 40.0), run(25, 0.5)]
    for at in (0, len(bench.C) - 1, -1):
        for count in (1, 2, 3, 12):
            log += [run(3, count / 8), run(count, -0.5, reads(np.nan, at)), run(5, 0.2)]
        for count, jump in [(1, 3.0), (1, 20.0), (2, 4.0), (3, 30.0), (11, 30.0)]:
            log += [run(count, 0.2, shifted(jump, at)), run(10, 0.2)]
    for count in (1, 1, 2, 16, 1, 17):
        log += [run(count, 0.3, nan), run(1, 0.3)]
    log += [run(30), run(2, fault=nan), run(1, fault=shifted(30.0)), run(1, fault=nan), run(20)]
    log += [run(1, fault=reads(np.inf, -1)), run(5), run(1, fault=reads(1e200, -1)), run(20)]
    bench.controller.restart()
    log += [run(30, -1.0), run(1, -1.0, reads(60.0)), run(10, -1.0)]
    bench.controller.restart()
    return np.vstack([*log, run(2, fault=nan), run(30)])


def twins(bench, folder, dtype="double"):
    """Return the bench under a frozen copy of its runtime, and under the export."""
    frozen, compiled = copy.copy(bench.controller), Compiled(bench.controller, folder, dtype)
    frozen.freeze()
    frozen.automatic()
    return bench.under(frozen), bench.under(compiled)


def assert_matches(bench, folder):
    wanted, found = map(ordeal, twins(bench, folder))
    assert_allclose(found, wanted, rtol=0, atol=1e-9)
    return found
