"""`status.health` and `status.margins`."""

import copy

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from rigs import Loop, Rig, auto, paper, respond, times


def settled(**knobs):
    loop = Loop(**knobs)
    assert list(dict.fromkeys(loop.run(300).health)) == ["learning", "ok"]
    return loop


@pytest.mark.parametrize("noise", [0.0, 0.005, 0.02])
def test_steps_ramps_and_loads_are_ok(noise):
    loop = settled(noise=noise)
    runs = loop.run(150, 0.0), loop.run(200, np.linspace(0, 2, 200)), loop.run(200, 2.0, load=0.5)
    assert {health for run in runs for health in run.health} == {"ok"}


def test_an_unreachable_command_is_saturated_until_it_is_withdrawn():
    loop = settled()
    assert set(loop.run(400, 9.0).health[60:]) == {"saturated"}
    assert loop.run(200).health[-1] == "ok"


@pytest.mark.costly
@pytest.mark.parametrize("fault", ["actuator", "sensor"])
@pytest.mark.parametrize("seed", range(3))
def test_a_dead_actuator_or_a_stuck_sensor_is_no_response(fault, seed):
    loop = settled(seed=seed)
    if fault == "actuator":
        loop.actuator = lambda u: 0.0
    else:
        loop.sensor = lambda k, y: 1.0
    health = loop.run(500, 1.5).health
    assert "ok" not in health[60:]
    assert health[-1] == "no response"
    loop.actuator, loop.sensor = (lambda u: u), (lambda k, y: y)
    run = loop.run(700, 1.5)
    assert (run.health[-1], run.y[-1]) == ("ok", pytest.approx(1.5, abs=0.03))


def test_an_actuator_that_never_worked_is_no_response():
    loop = Loop()
    loop.actuator = lambda u: 0.0
    health = loop.run(500).health
    assert "ok" not in health
    assert health[-1] == "no response"


def test_a_frozen_controller_that_rings_has_lost_control():
    loop = settled()
    loop.runtime.freeze()
    loop.actuator = lambda u: 4.0 * u
    health = loop.run(400).health
    assert "ok" not in health[120:]
    assert "lost control" in health[120:]


def test_a_long_outage_is_lost_control():
    loop = settled()
    loop.sensor = lambda k, y: np.nan
    assert list(loop.run(20).health[[3, -1]]) == ["ok", "lost control"]


def test_an_untracked_sensor_that_runs_away_is_lost_control():
    rig = Rig(auto(measurements=["q", "qdot", "hidden"], solver="fast"), noise=0.001)
    rig.run(300, corrupt=lambda k, y: [*y, 0.001 * rig.rng.normal()])
    assert rig.runtime.status.health == "ok"
    rig.runtime.freeze()
    rig.run(110, corrupt=lambda k, y: [*y, 0.001 * 1.08**k])
    assert rig.runtime.status.health == "lost control"


def test_the_papers_law_has_a_health_too():
    controller = paper()
    response = respond(controller, 900)
    health = controller.history(response).health
    assert list(health[[1, -1]]) == ["learning", "ok"]
    assert np.abs(response.y[0, health == "ok"] - 1).max() < 0.1


def true_loop(status, plant):
    return -status.controller()[:, len(status.q) :] * plant


def test_each_margin_is_where_the_learned_loop_turns_unstable():
    status = settled(noise=0.0).runtime.status
    loop, margins = true_loop(status, status.model()), status.margins

    def radius(open_loop):
        return np.abs(ct.feedback(open_loop).poles()).max()

    assert radius(0.99 * margins.gain * loop) < 1 < radius(1.01 * margins.gain * loop)
    late = [ct.ss(ct.tf(1, np.eye(1, int(margins.delay) + more)[0], 1.0)) for more in (1, 2)]
    assert radius(late[0] * loop) < 1 < radius(late[1] * loop)
    response = loop(np.exp(1j * np.linspace(1e-3, np.pi, 20_000)))
    assert margins.peak == pytest.approx(1 / np.abs(1 + response).min(), rel=1e-3)
    crossing = response[np.argmin(np.abs(np.abs(response) - 1))]
    assert margins.phase == pytest.approx(180 + np.angle(crossing, deg=True), abs=0.1)


def test_the_peak_with_two_inputs_is_the_largest_singular_value():
    names = {"measurements": ["y1", "y2", "x3", "x4"], "tracked": ["y1", "y2"]}
    controller = auto(dt=0.05, controls=["u1", "u2"], **names)
    status = controller.history(respond(controller, 150, plant=dm.batch_reactor(), start=0))[-1]
    plant = db.sample(dm.batch_reactor(), 0.05)[names["measurements"], :]
    response = true_loop(status, plant)(np.exp(1j * np.geomspace(1e-3, np.pi, 1000)))
    smallest = np.linalg.svd(np.eye(2) + response.transpose(2, 0, 1), compute_uv=False).min()
    assert status.margins.peak == pytest.approx(1 / smallest, rel=1e-3)


def test_the_history_has_the_margins_and_plots_them():
    controller = auto()
    history = controller.history(respond(controller, 80))
    assert np.isnan(history.margins.peak[0])
    assert_allclose(
        np.array(history.margins)[:, [30, -1]].T, [history[k].margins for k in (30, -1)]
    )
    titles = [ax.get_title("left") for ax in history.plot().axes]
    assert {"health", "sensitivity peak", "gain margin", "delay margin"} <= set(titles)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_the_linear_controller_is_the_frozen_law(noise):
    rig = Rig(auto(), noise)
    rig.run(400)
    rig.runtime.freeze()
    inputs = np.random.default_rng(0).normal(0, 1e-3, (3, 60))
    twins = [copy.deepcopy(rig.runtime) for _ in range(2)]
    quiet, moved = (
        [twin.step(1 + r, [1 + q, v])[0] for r, q, v in size * inputs.T]
        for size, twin in enumerate(twins)
    )
    expected = ct.forced_response(rig.runtime.status.controller(), times(60), inputs).y[0]
    assert_allclose(np.subtract(moved, quiet), expected, atol=1e-9)


def test_a_sensor_stuck_just_off_the_command_is_no_response():
    loop = settled()
    loop.sensor = lambda k, y: 0.985
    assert set(loop.run(600).health[300:]) == {"no response"}


def test_a_dead_actuator_stays_unwell_under_a_changing_command():
    loop = settled()
    loop.actuator = lambda u: 1.0
    assert "ok" not in loop.run(600, 1 + (np.arange(600) // 50 + 1) % 2).health[150:]


def test_manual_control_is_learning_and_hands_back_without_an_alarm():
    loop = settled()
    loop.runtime.manual(0.0)
    assert set(loop.run(150).health) == {"learning"}
    loop.runtime.automatic()
    run = loop.run(200)
    assert list(dict.fromkeys(run.health)) == ["learning", "ok"]
    assert np.abs(run.y[80:] - 1).max() < 0.05


def test_a_command_that_needs_the_input_at_its_limit_is_met():
    run = Loop(input_limits=(0, 10)).run(600, 0.0)
    assert (run.y[-1], run.health[-1]) == (pytest.approx(0, abs=0.01), "ok")


def test_a_quiet_sensor_is_given_time_to_show_a_new_command():
    rig = Loop(noise=0.0)
    rig.sensor = lambda k, y: round(y, 2)
    rig.run(600)
    assert "no response" not in rig.run(60, command=0.2).health


def test_a_restart_does_not_excuse_a_failing_loop_for_long():
    loop = Loop(input_limits=(-500, 500), probe_size=0.003)
    loop.run(300)
    loop.runtime.freeze()
    loop.actuator = lambda u: 5.0 * np.clip(u, -1, 1)
    assert loop.run(300).health[-1] == "lost control"
    loop.runtime.restart()
    assert loop.run(300).health[-1] == "lost control"


def test_a_far_output_limit_is_not_reported_as_saturation_while_learning():
    loop = Loop(output_limits={"y": (None, 1.8)})
    assert "saturated" not in loop.run(200).health
