"""Rigs with a sensor that often drops out, and rigs with more inputs than they need."""

import copy

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
from rigs import Loop, Rig, auto

CHANCE = np.random.default_rng(3).random(2000)
LOSSES = {
    "even samples": lambda k: k % 2 == 0,
    "odd samples": lambda k: k % 2 == 1,
    "two in three": lambda k: k % 3 != 1,
    "half at random": lambda k: CHANCE[k] < 0.5,
}


@pytest.mark.costly
@pytest.mark.parametrize(
    ("loss", "start"), [*((loss, 0) for loss in LOSSES), ("two in three", 250)]
)
def test_a_sensor_that_often_drops_out_is_enough(loss, start):
    loop = Loop()
    loop.sensor = lambda k, y: np.nan if k >= start and LOSSES[loss](k) else y
    for samples, command, load in [(350, 1.0, 0.0), (150, 1.0, 0.5), (150, 0.2, 0.5)]:
        log = loop.run(samples, command, load)
        assert np.abs(log.y[-30:] - command).max() < 0.04
    assert log.health[-1] == "ok"
    assert loop.true_peak() < 2
    assert ct.dcgain(loop.runtime.status.model()) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("lost", [[np.nan, 1], [1, np.nan]])
def test_one_of_two_sensors_may_drop_out(lost):
    rig = Rig(auto(solver="fast"), noise=0.005)
    for command in (1.0, 0.3):
        position = rig.run(300, command, lambda k, y: y * lost if k % 3 else y)[0]
        assert np.abs(position[-30:] - command).max() < 0.03
    assert rig.runtime.status.health == "ok"


def test_a_wild_reading_between_lost_ones_is_set_aside():
    loop = Loop()
    loop.sensor = lambda k, y: np.nan if k % 2 else y + 500 * (k == 320)
    assert np.abs(loop.run(400).y[300:] - 1).max() < 0.04
    assert loop.runtime.status.wild == 1


@pytest.mark.parametrize("gap", [3, 5, 16])
def test_the_control_after_a_gap_is_that_of_a_sensor_that_read_a_line(gap):
    loop = Loop(noise=0.0)
    held = loop.run(300).u[-1]
    loop.runtime.freeze()
    gapped, whole = loop.runtime, copy.copy(loop.runtime)
    readings = np.linspace(1.0, 1.001, gap + 2)[1:]
    assert_allclose([gapped.step(1.0, np.nan)[0] for _ in range(gap)], held)
    # The other is told that its controls did not act, so it owes what they would have added.
    owed = sum(whole.step(1.0, y, applied=[held])[0] - held for y in readings)
    assert gapped.step(1.0, readings[-1])[0] - held == pytest.approx(owed, rel=1e-4)


class Vessels:
    """Vessels whose contents change by 0.03 (gains u - leak x), read through a lag."""

    def __init__(self, gains, leak=1.0, lags=2.0, upper=1.0, others=(), noise=0.002, **knobs):
        self.gains, self.leak, self.lags = np.atleast_2d(gains), leak, np.array(lags)
        (p, m), self.others, self.noise = self.gains.shape, others, noise
        sensors = [f"y{i}" for i in range(p + len(others))]
        ports = {"measurements": sensors, "tracked": sensors[:p], "controls": list("uvw"[:m])}
        knobs = {"input_limits": (0, upper), "solver": "fast", **knobs}
        self.runtime = db.auto_dmac(dt=1.0, **ports, **knobs).runtime()
        self.flows, self.x, self.y = np.zeros(m), np.zeros(p), np.zeros(p)
        self.delivered, self.rng = np.zeros(m), np.random.default_rng(0)

    def run(self, samples, command):
        """Return the errors and the controls."""
        errors, controls = [], []
        for _ in range(samples):
            sensed = np.append(self.y, [read(self) for read in self.others])
            u = self.runtime.step(
                np.full(len(self.y), command), self.rng.normal(sensed, self.noise)
            )
            self.flows += (u - self.flows) / self.lags
            self.delivered += self.flows
            self.x += 0.03 * (self.gains @ self.flows - self.leak * self.x)
            self.y += (self.x - self.y) / 3
            errors.append(self.y - command)
            controls.append(u)
        return np.array(errors), np.array(controls)

    def hand_over(self, u):
        """Learn at a command of 0.6, and go on from the input `u`, which holds it too."""
        self.run(250, 0.6)
        self.runtime.manual(u)
        self.run(1, 0.6)
        self.runtime.automatic()
        return self


# The rig, a wasteful input, and the least input within the limits for which gains u = 0.6 leak.
SPARE = {
    "unlike units": ({"gains": [3e-3, -200], "upper": [1e3, 1e-2]}, [600, 6e-3], [200, 0]),
    "slow cooler": ({"gains": [3, -2], "lags": [1, 20]}, [0.6, 0.6], [0.2, 0]),
    "integrating": ({"gains": [3, -2], "leak": 0.0}, [0.4, 0.6], [0, 0]),
    "unstable": ({"gains": [3, -2], "leak": -0.3}, [0.34, 0.6], [0, 0.09]),
    "three for one": ({"gains": [3, 1, -2]}, [0.4, 0.6, 0.6], [0.18, 0.06, 0]),
    "three for two": ({"gains": [[3, 0, -2], [0, 3, -1]]}, [0.6, 0.4, 0.6], [0.2, 0.2, 0]),
    "own start": (
        {"gains": [3, -3], "initial_input": [0.3, 0.3]},
        [0.9, 0.7],
        [0.4, 0.2],
    ),
}


@pytest.mark.costly
@pytest.mark.parametrize("case", SPARE)
def test_spare_inputs_drift_back_without_upsetting_the_outputs(case):
    rig, wasteful, least = SPARE[case]
    vessels = Vessels(**rig).hand_over(wasteful)
    errors, controls = vessels.run(1400, 0.6)
    assert np.abs((controls[-50:].mean(axis=0) - least) / rig.get("upper", 1)).max() < 0.04
    assert np.abs(errors[200:]).max() < 0.01
    assert np.abs(errors[-300:].mean(axis=0)).max() < 1e-3
    assert vessels.runtime.status.health == "ok"


def test_a_cooler_at_rest_does_not_pull_the_heater_off_the_command():
    vessels = Vessels([3, -2], noise=0.0).hand_over([0.2, 0.0])
    errors, controls = vessels.run(500, 0.6)
    assert_allclose(controls[-1], [0.2, 0], atol=0.02)
    assert abs(errors[-1, 0]) < 1e-5


def test_the_drift_rests_while_frozen():
    vessels = Vessels([3, -2], noise=0.0).hand_over([0.6, 0.6])
    vessels.runtime.freeze()
    controls = vessels.run(400, 0.6)[1]
    assert_allclose(controls[-1], controls[200], atol=1e-5)
    vessels.runtime.resume()
    assert vessels.run(100, 0.6)[1][-1, 1] < 0.9 * controls[-1, 1]


def test_the_drift_stops_short_of_an_output_limit():
    flow = {"others": [lambda rig: rig.flows[0]], "output_limits": {"y1": (None, 0.15)}}
    errors, controls = Vessels([3, 1], **flow).hand_over([0, 0.6]).run(700, 0.6)
    assert 0.03 < controls[-100:, 0].mean() < 0.15
    assert abs(errors[-300:].mean()) < 1e-3


def test_the_drift_does_not_fill_an_untracked_store():
    store = {"others": [lambda rig: 0.05 * rig.delivered[1]], "input_limits": (-1, 1)}
    vessels = Vessels([3, 2], **store)
    vessels.run(400, 0.6)
    before = vessels.delivered[1]
    vessels.run(500, 0.6)
    assert abs(vessels.delivered[1] - before) < 1
