"""Starting from the user's controller, with or without a model."""

from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, SPRING, Loop, Rig, auto, times
from starting import OVEN, PI, delayed, drivers, under_pi

DATA = Path(__file__).parent.parent / "data"


@pytest.mark.parametrize("model", [None, delayed(2 * OVEN)])
@pytest.mark.parametrize("seed", range(2))
def test_dmac_learns_under_the_nominal_controller_and_takes_over_without_a_bump(model, seed):
    loop = Loop(nominal=PI, initial_model=model, seed=seed)
    run = drivers(loop, 300)
    y, u, who = run.y, run.u, run.who
    at = np.argmax(who == "dmac")
    assert set(who[:at]) == {"nominal"}
    assert set(who[at:]) == {"dmac"}
    assert np.abs(y - 1).sum() < 1.3 * np.abs(under_pi(300) - 1).sum()
    assert np.abs(np.diff(u[at - 1 : at + 5])).max() < 0.3
    assert np.abs(loop.run(150, 0.0).y).sum() < 0.7 * np.abs(under_pi(150) - 1).sum()


def test_frozen_it_is_the_nominal_controller_itself():
    pi = ct.c2d(PI, 1.0)
    loop, readings = Loop(nominal=pi), []
    loop.sensor = lambda _, y: readings.append(y) or y
    loop.runtime.freeze()
    u = loop.run(80).u
    assert_allclose(u, ct.forced_response(pi, inputs=1 - np.array(readings)).outputs, atol=1e-12)


def test_a_pi_starts_from_the_input_at_rest_and_goes_on_from_a_manual_one():
    runtime = Loop(nominal=PI, initial_input=2.0).runtime
    runtime.freeze()
    assert runtime.step(7.0, 7.0) == pytest.approx(2.0)
    runtime.manual(-1.0)
    runtime.step(7.0, 7.0)
    runtime.automatic()
    assert runtime.step(7.0, 7.0) == pytest.approx(-1.0)


def test_a_load_alone_does_not_unseat_the_nominal_controller():
    loop = Loop(nominal=PI)
    loop.run(15, 0.0)
    run = drivers(loop, 40, 0.0, load=3.0)
    assert set(run.who) == {"nominal"}
    assert run.y.max() == pytest.approx(under_pi(40, 0.0, 3.0).max(), rel=0.1)


def test_dmac_takes_over_early_from_a_controller_that_is_losing_the_plant():
    loop = Loop(nominal=12 * PI)
    assert drivers(loop, 90).who[-1] == "dmac"
    assert np.abs(loop.run(200).y[-50:] - 1).max() < 0.05


def test_the_nominal_controller_is_the_way_back_while_a_changed_plant_is_relearned():
    loop = Loop(nominal=PI)
    loop.run(300)
    assert loop.runtime.status.in_control == "dmac"
    slower = delayed(OVEN, 12.0)
    loop.plant, loop.x = slower, np.linalg.solve(np.eye(slower.nstates) - slower.A, slower.B[:, 0])
    first, second = (drivers(loop, 300, command) for command in (0.0, 1.0))
    assert "nominal" in first.who
    assert set(second.who) == {"dmac"}
    assert loop.runtime.status.relearns == 1
    assert np.abs(second.y[-50:] - 1).max() < 0.05


def test_a_nominal_controller_that_the_model_shows_to_be_unstable_is_no_way_back():
    loop = Loop(nominal=-PI)
    loop.run(400)
    slower = delayed(OVEN, 12.0)
    loop.plant, loop.x = slower, np.linalg.solve(np.eye(slower.nstates) - slower.A, slower.B[:, 0])
    relearns = loop.runtime.status.relearns
    assert set(drivers(loop, 300, 0.0).who) == {"dmac"}
    assert loop.runtime.status.relearns > relearns


def test_both_starts_keep_the_limits_and_show_in_the_history():
    limits = {"input_limits": (0, 1.5), "rate_limit": 0.2, "output_limits": {"y": (None, 1.1)}}
    ports = {"dt": 1.0, "measurements": "y", "tracked": "y", "solver": "fast"}
    controller = auto(**ports, **limits, nominal=PI, initial_model=OVEN)
    response = db.simulate(OVEN, controller, times(200, 1.0), 1.3, states="history")
    y, u, history = response.outputs["y"], response.outputs["u"], controller.history(response)
    assert 0 <= u.min() < u.max() <= 1.5
    assert np.abs(np.diff(u)).max() <= 0.2 + 1e-12
    assert (y.max(), y[-1]) == pytest.approx((1.1, 1.1), abs=0.05)
    assert list(history.to_pandas().in_control[[0, 199]]) == ["nominal", "dmac"]
    assert history[5].in_control == "nominal"


LQR = db.integral_lqr(dm.mass_damper_spring(), **PORTS)
GAIN = ct.ss([], [], [], [[4, -2, -2]], 0.1, inputs=["r", "q", "qdot"], outputs="u")


@pytest.mark.parametrize("nominal", [None, PI, GAIN, LQR])
@pytest.mark.parametrize("taken", [0, 9, 110])
def test_both_starts_are_saved_and_go_on_bit_for_bit(nominal, taken, tmp_path):
    given = {"initial_model": dm.van_der_pol(), "operating_point": ([2, 0], 2), "nominal": nominal}
    rig = Rig(auto(**given, solver="fast"), noise=0.01)
    rig.run(taken)
    rig.runtime.set_input_limits(-15, 15)
    rig.runtime.save(path := tmp_path / "a.npz")
    twin = Rig(db.load_runtime(path, **({"nominal": LQR} if nominal is LQR else {})))
    twin.x, rig.noise = rig.x, 0.0
    assert_array_equal(twin.run(8), rig.run(8))
    assert_array_equal(twin.runtime.state, rig.runtime.state)


def test_a_nominal_controller_with_code_must_be_given_again(tmp_path):
    auto(nominal=LQR).runtime().save(path := tmp_path / "a.npz")
    with pytest.raises(ValueError, match=r"holds no code, so call load_runtime\(path, nominal="):
        db.load_runtime(path)
    with pytest.raises(ValueError, match="not saved with this nominal"), pytest.warns(UserWarning):
        db.load_runtime(path, nominal=PI)
    with pytest.raises(ValueError, match="saved without nominal"):
        db.load_runtime(DATA / "runtime-v1.npz", nominal=PI)


def test_only_dmac_can_be_exported(tmp_path):
    rig = Rig(auto(nominal=LQR, initial_model=SPRING))
    rig.run(3)
    with pytest.raises(ValueError, match="nominal controller has the plant"):
        rig.runtime.export_c(tmp_path / "a.h")


def test_a_wave_of_load_does_not_hand_the_plant_back():
    loop = Loop(nominal=PI)
    loop.run(300)
    loads = np.sin(2 * np.pi * np.arange(400) / 150)
    assert {drivers(loop, 1, load=load).who[0] for load in loads} == {"dmac"}


@pytest.mark.parametrize("seed", range(3))
def test_a_loop_that_rings_and_dies_down_is_not_taken_over_early(seed):
    loop = Loop(nominal=ct.tf([4.5, 0.15], [1, 0]), seed=seed)
    while loop.runtime.status.in_control == "nominal" and loop.k < 600:
        loop.run(1)
    assert loop.runtime.status.phase == "tracking"


@pytest.mark.costly
@pytest.mark.parametrize("start", [{"initial_model": delayed(-OVEN)}, {"nominal": -PI}])
@pytest.mark.parametrize(("limits", "rest"), [((0, 5), 1), ((-5, 5), 100)])
def test_a_wrong_sign_is_no_dead_end_at_a_limit_or_at_rest(start, limits, rest):
    loop = Loop(**start, input_limits=limits)
    loop.run(rest, float(rest == 1))
    assert np.abs(loop.run(900).y[-30:] - 1).max() < 0.05


@pytest.mark.parametrize("trim", [0.0, 2.0])
def test_a_nominal_controller_starts_at_rest_far_from_zero(trim):
    ports = {"dt": 1.0, "measurements": "y", "tracked": "y", "controls": "u"}
    weighted = ct.ss(0, [[0.05, -0.05]], 1, [[0.5, -1]], inputs=["r", "y"], outputs="u")
    for nominal in (weighted, db.integral_lqr(OVEN, **ports, input_limits=(-5, 5))):
        runtime = Loop(nominal=nominal, initial_input=trim).runtime
        runtime.freeze()
        controls = [runtime.step(300.0, 300.0)[0] for _ in range(20)]
        assert_allclose(controls, trim, atol=1e-3)
