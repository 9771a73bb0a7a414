import copy

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import SPRING, START, Rig, auto, paper, respond, times

BOTH = pytest.mark.parametrize("make", [paper, auto])
SOLVERS = pytest.mark.parametrize("solver", ["dlqr", "fast"])
TRUE_THETA = np.hstack([SPRING.A, SPRING.B])


@pytest.mark.costly
@BOTH
@SOLVERS
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_a_bad_measurement_holds_the_input_and_teaches_nothing(make, solver, bad):
    rig = Rig(make(solver=solver))
    last, before = rig.run(30)[1][-1], rig.runtime.status
    assert_array_equal(rig.run(3, corrupt=lambda k, y: [y[0], bad])[1], [last] * 3)
    rig.run(1)
    assert_array_equal(rig.runtime.status.theta, before.theta)
    assert rig.runtime.status.lost == 3
    assert abs(rig.run(700)[0][-1] - 1) < 0.02


def test_a_masked_value_is_a_lost_one():
    rig = Rig(auto())
    last = rig.run(30)[1][-1]
    assert_array_equal(rig.run(3, corrupt=lambda k, y: np.ma.array(y, mask=[0, 1]))[1], [last] * 3)
    assert rig.runtime.status.lost == 3
    with pytest.raises(ValueError, match="reference must be finite"):
        rig.runtime.step(np.ma.masked, [0.0, 0.0])
    plant = dm.mass_damper_spring()
    with pytest.raises(ValueError, match="inputs must be finite"):
        db.simulate(plant, auto(), times(3), np.ma.array([1, 1, 1], mask=[0, 1, 0]))


def test_a_lost_first_sample_gives_the_initial_input():
    runtime = auto(initial_input=3).runtime()
    assert runtime.step(1, [np.nan, 0]) == 3
    assert np.isfinite(runtime.step(1, [0, 0]))


FAULTS = {
    "every seventh lost": lambda k, y: y * np.nan if k % 7 == 6 else y,
    "outage": lambda k, y: y * np.nan if 300 <= k < 330 else y,
    "outage while probing": lambda k, y: y * np.nan if 5 <= k < 35 else y,
    **{
        f"wild at {at}": lambda k, y, at=at: y + np.array([1e6, 0]) * (k == at)
        for at in (0, 1, 2, 9, 300)
    },
}


@pytest.mark.costly
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("sensors", [1, 2])
def test_auto_dmac_tracks_through_faults(fault, noise, sensors):
    for seed in range(3):
        rig = Rig(auto(measurements=["q", "qdot"][:sensors], seed=seed, solver="fast"), noise, seed)
        for command in (1.0, 0.5):
            position, control = rig.run(500, command, lambda k, y: FAULTS[fault](k, y)[:sensors])
            assert np.abs(position[-50:] - command).max() < 0.04
            assert np.abs(position).max() < 4
            assert np.abs(control).max() <= 20


def test_a_wild_sample_is_counted_but_a_real_jump_is_followed():
    rig = Rig(auto())
    rig.run(300)
    position = rig.run(20, corrupt=lambda k, y: y + 1e6 * (k == 5))[0]
    assert np.abs(position - 1).max() < 1e-4
    position = rig.run(400, corrupt=lambda k, y: y + np.array([5.0, 0]))[0]
    assert position[-1] == pytest.approx(-4, abs=1e-3)
    assert rig.runtime.status.wild == 1


@pytest.mark.costly
@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("command", [15.0, 1e6])
def test_an_unreachable_command_leaves_no_wind_up(noise, command):
    rig = Rig(auto(solver="fast"), noise)
    rig.run(300)
    assert np.abs(rig.run(1000, command)[1]).max() == 20
    assert np.abs(rig.run(200)[0][100:] - 1).max() < 0.04


@BOTH
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.nan, [0, 0]), "reference must be finite"),
        (([1, 1], [0, 0]), r"reference must have shape \(1,\)"),
        ((1, [0]), r"measurement must have shape \(2,\)"),
        ((1, 0), "measurement must have shape"),
        ((1, ["a", "b"]), "measurement must be real numbers"),
        ((1, [0, 0], [np.inf]), "applied must be finite"),
    ],
)
def test_a_bad_call_raises_and_changes_nothing(make, arguments, cause):
    rig = Rig(make())
    rig.run(10)
    before = rig.runtime.state
    with pytest.raises(ValueError, match=cause):
        rig.runtime.step(*arguments)
    assert_array_equal(rig.runtime.state, before)


@BOTH
def test_the_model_is_learned_from_the_applied_input(make):
    runtime = (
        auto() if make is auto else paper(regularization=1e-9, integrator_step=0.2)
    ).runtime()
    x, applied = np.array([0.4, -0.7]), None
    for _ in range(300):
        applied = np.clip(runtime.step(1.0, x, applied), -0.5, 2.5)
        x = SPRING.A @ x + SPRING.B @ applied
    assert_allclose(runtime.status.theta, TRUE_THETA, atol=1e-5)
    assert x[0] == pytest.approx(1, abs=0.02)


@BOTH
def test_manual_control_teaches_and_hands_over_without_a_bump(make):
    rig = Rig(auto() if make is auto else paper(regularization=1e-9, integrator_step=0.2))
    for level in [*np.random.default_rng(0).uniform(-2, 2, 12), *[3.0] * 20]:
        rig.runtime.manual(level)
        assert_array_equal(rig.run(10)[1], [level] * 10)
    assert_allclose(rig.runtime.status.theta, TRUE_THETA, atol=1e-5)
    rig.runtime.automatic()
    position, control = rig.run(300)
    assert control[0] == 3
    assert np.abs(np.diff(control)).max() < 0.2
    assert position[-1] == pytest.approx(1, abs=0.01)


@BOTH
def test_freeze_resume_and_reset(make):
    rig = Rig(make(), noise=0.001)
    first = rig.run(300)
    rig.runtime.freeze()
    before = rig.runtime.status
    assert rig.run(300, command=2.0)[0][-1] == pytest.approx(2, abs=0.02)
    assert_array_equal(rig.runtime.status.theta, before.theta)
    assert_array_equal(rig.runtime.status.K, before.K)
    rig.runtime.resume()
    rig.run(50)
    assert not np.array_equal(rig.runtime.status.theta, before.theta)
    rig.runtime.reset()
    assert_array_equal(Rig(rig.runtime, noise=0.001).run(300), first)


@BOTH
def test_the_ports_do_what_the_runtimes_methods_do(make):
    k = np.arange(90)
    manual, level, freeze, reset = (k >= 10) & (k < 30), np.sin(k), (k >= 45) & (k < 60), k == 70
    loop = db.sampled_loop(
        dm.mass_damper_spring(),
        make(ports=["reset", "freeze", "manual", "applied"]),
        actuators={"u": db.saturation(-0.8, 3)},
    )
    assert loop.input_labels == ["r[0]", "manual", "u_manual", "freeze", "reset"]
    response = ct.input_output_response(loop, times(90), [1.0, manual, level, freeze, reset], START)
    runtime = make().runtime()
    for i in k:
        if reset[i]:
            runtime.reset()
        runtime.manual(level[i]) if manual[i] else runtime.automatic()
        runtime.freeze() if freeze[i] else runtime.resume()
        u = runtime.step(1.0, response.y[:2, i], response.outputs["u_applied"][i - 1])
        assert_allclose(u, response.outputs["u"][i], atol=1e-12)


def test_a_sensor_block_may_drop_out():
    dropping = ct.nlsys(
        None, lambda t, x, u, params: u * (np.nan if 5 < t < 5.35 else 1), inputs=1, outputs=1
    )
    controller = auto()
    assert controller.history(respond(controller, 80, sensors={"q": dropping})).lost[-1] == 3


@SOLVERS
def test_a_copied_runtime_goes_its_own_way(solver):
    rig = Rig(auto(solver=solver))
    rig.run(20)
    twin = copy.deepcopy(rig)
    assert_array_equal(rig.run(20), twin.run(20))


@pytest.mark.parametrize("value", [[1 + 2j, 0], np.array([1 + 2j, 0]), np.zeros(2, np.complex64)])
def test_a_complex_value_is_refused_in_any_container(value):
    with pytest.raises(ValueError, match="measurement must be real"):
        paper().runtime().step(1.0, value)
    with pytest.raises(ValueError, match="reference must be real"):
        paper().runtime().step(np.complex128(value[0]), [0.0, 0.0])


def test_an_infinite_rate_leaves_that_input_free():
    runtime = auto(controls=["a", "b"], rate_limit=[1, np.inf]).runtime()
    runtime.manual([5, 5])
    assert runtime.step(1.0, [0.0, 0.0]) == pytest.approx([0.1, 5])
