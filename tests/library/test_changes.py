"""Loads, and changes of the plant."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
from rigs import Loop, auto, respond, times

K = np.arange(600)
LOADS = {
    "step": 1.0 * (K > 50),
    "steps": 0.8 * (K // 70 % 2),
    "ramp": K / 400,
    "slow wave": 0.5 * np.sin(K / 40),
    "quick wave": 0.5 * np.sin(K / 6),
    "random walk": np.random.default_rng(0).normal(0, 0.02, 600).cumsum(),
}


@pytest.mark.costly
@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("place", ["input", "output"])
@pytest.mark.parametrize("noise", [0.0, 0.005])
def test_a_load_is_not_taken_for_a_new_plant(load, place, noise):
    loop = Loop(noise=noise)
    loop.run(300)
    if place == "output":
        loop.sensor = lambda k, y: y + 0.3 * LOADS[load][k - 300]
    loop.run(600, load=LOADS[load] * (place == "input"))
    assert (loop.runtime.status.relearns, loop.runtime.status.phase) == (0, "tracking")
    assert loop.true_peak() < 1.8


def test_a_load_on_a_second_input_is_rejected_exactly():
    names = {"inputs": ["u", "d"], "outputs": ["q", "qdot"]}
    plant = ct.ss([[0, 1], [-2, -0.5]], [[0, 0], [1, 1]], np.eye(2), 0, **names)
    controller = auto()
    response = respond(controller, 600, [1.0, 3.0 * (np.arange(600) >= 400)], plant)
    assert controller.history(response).relearns[-1] == 0
    assert_allclose(response.y[[0, 2], -1], [1, -1], atol=1e-6)


@pytest.mark.parametrize("gain", [0.2, 4.0, -1.0])
def test_a_new_gain_is_learned(gain):
    actuator = ct.nlsys(
        None, lambda t, x, u, params: u * (gain if t >= 30 else 1), inputs=1, outputs=1
    )
    controller = auto()
    response = respond(
        controller, 900, np.where(times(900) < 31, 1.0, 0.5), actuators={"u": actuator}
    )
    history = controller.history(response)
    assert "relearning" in history.phase[300:]
    assert history.phase[-1] == "tracking"
    assert_allclose(history[-1].model().dcgain()[0], gain / 2, rtol=0.02)
    assert np.abs(response.y[0, -50:] - 0.5).max() < 1e-4


@pytest.mark.parametrize("gain", [-1.0, 5.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_loop_that_turns_unstable_at_a_steady_command_recovers(gain, seed):
    loop = Loop(seed=seed)
    loop.run(300, 1.0)
    loop.run(200, 0.0)
    loop.actuator = lambda u: gain * u
    run = loop.run(600, 0.0)
    assert np.abs(run.y).max() < 2
    assert np.abs(run.y[-100:]).max() < 0.03


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(3))
def test_new_dynamics_restore_the_margins(seed):
    loop = Loop(seed=seed)
    loop.run(300)
    slower = db.sample(ct.tf(1.5, [60, 8, 1]), 1.0, delays=9.0)
    loop.plant, loop.x = (
        slower,
        np.linalg.solve(np.eye(slower.nstates) - slower.A, slower.B[:, 0] / 1.5),
    )
    for command in (0.5, 1.0, 0.5):
        error = loop.run(300, command).y - command
    assert np.abs(error[-100:]).max() < 0.03
    assert loop.runtime.status.relearns > 0
    assert loop.true_peak() < 1.9


@pytest.mark.costly
@pytest.mark.parametrize(("reading", "count"), [(-9999.0, 3), (850.0, 2), (3.0, 3)])
def test_a_burst_of_wild_readings_leaves_the_loop_as_brisk(reading, count):
    loops = Loop(), Loop()
    loops[1].sensor = lambda k, y: reading if 300 <= k < 300 + count else y
    for loop in loops:
        loop.run(700)
    clean, upset = (np.abs(loop.run(200, 0.5).y - 0.5).sum() for loop in loops)
    assert upset < 1.2 * clean


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_load_in_the_fit_does_not_unseat_a_working_gain(seed):
    signals = {"inputs": ["u", "inflow"], "outputs": ["T", "core"]}
    tank = ct.ss([[-0.05, 0.05], [0, -0.025]], [[0, -0.2], [0.025, 0]], np.eye(2), 0, **signals)
    names = {"dt": 1.0, "measurements": ["core", "T"], "tracked": "T", "input_limits": (0, 100)}
    inputs = [60.0, 0.5 + 0.5 * np.sin(np.arange(400) / 30)]
    controller = auto(**names, seed=seed)
    run = respond(controller, 400, inputs, tank, 0)
    assert controller.history(run)[-1].margins.peak < 2
    assert np.abs(run.outputs["T"][150:] - 60).max() < 2


@pytest.mark.parametrize("noise", [0.0, 0.005])
@pytest.mark.parametrize("limit", [1.6, 2.4])
def test_a_reversal_that_drives_the_input_to_its_limit_at_once_is_learned(limit, noise):
    loop = Loop(ct.tf(1, [3, 1]), 0.0, noise, input_limits=(-limit, limit))
    loop.run(400)
    loop.actuator = lambda u: -u
    assert np.abs(loop.run(200).y[-50:] - 1).max() < 0.03


@pytest.mark.costly
@pytest.mark.parametrize("gain", [3.0, 6.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_rise_in_gain_does_not_leave_the_loop_cycling_against_a_limit(gain, seed):
    loop = Loop(ct.tf(1.5, [25, 12.5, 1]), 6.0, 0.006, seed, input_limits=(0, 2))
    loop.run(400)
    loop.actuator = lambda u: gain * u
    assert np.abs(loop.run(400).y[-100:] - 1).max() < 0.03
