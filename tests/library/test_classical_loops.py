"""Loops around the controllers that python-control users write, and their linearisation."""

import warnings

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, PORTS, auto, nonlinear_lag, paper, proportional, respond, times

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
S, PLANT = ct.tf("s"), ct.tf(1, [1, 2, 1], **LAG)
PAIR = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["u0", "u1"], outputs=["y0", "y1"])
K = np.array([[3.0, 2.0, 1.5]])


def integrator(reference, i):
    return ct.ss(1, [[0.1, -0.1]], 1, 0, 0.1, inputs=[reference, f"y{i}"], outputs=f"u{i}")


@pytest.mark.parametrize("pid", [2 + 1 / S, 2 + 1 / S + 0.5 * S, 2 + 1 / S + S / (0.001 * S + 1)])
def test_a_sampled_pid_approaches_the_continuous_loop_with_the_sample_time(pid):
    gaps = []
    for dt in (0.02, 0.01):
        time = times(round(6 / dt), dt)
        exact = ct.step_response(ct.feedback(pid * PLANT), time).outputs
        gaps.append(np.abs(db.simulate(PLANT, pid, time, 1.0).outputs["y"] - exact).max())
    assert gaps[1] < 0.01
    assert gaps[1] == pytest.approx(gaps[0] / 2, rel=0.15)


@pytest.mark.parametrize("plant", [ct.tf(1, [1, 1], **LAG), nonlinear_lag()])
@pytest.mark.parametrize("gain", [8, 60])
def test_sampling_that_spoils_a_continuous_loop_is_reported(plant, gain):
    pi, match = gain * (1 + 1 / S), r"sampling the continuous controller .* every 0\.1"
    with pytest.warns(UserWarning, match=match):
        db.compare(plant, {"PI": pi}, times(3))
    with pytest.warns(UserWarning, match=match):
        ct.input_output_response(db.sampled_loop(plant, pi, dt=0.1), times(3), 1.0)
    db.simulate(plant, pi, times(3, 0.001), 1.0)  # any warning is an error here
    db.simulate(plant, ct.c2d(pi, 0.1, "tustin"), times(3), 1.0)


def test_a_lone_block_from_u_to_y_acts_on_the_error_unless_those_names_fit_the_plant():
    pi, stock = 2 + 1 / S, ct.tf([2, 1], [1, 0], inputs="u", outputs="y")
    assert_allclose(*(db.simulate(PLANT, each, times(20), 1.0).y for each in (pi, stock)))
    mirrored = ct.tf(1, [1, 2, 1], inputs="y", outputs="u")
    assert db.sampled_loop(mirrored, stock, dt=0.1).input_labels == []


def test_a_closed_loop_beside_its_own_controller_is_refused():
    with pytest.raises(ValueError, match="pass only the controller"):
        db.sampled_loop(PAIR, ct.create_statefbk_iosystem(PAIR, np.eye(2)), dt=0.1)


def test_a_controller_at_another_rate_than_the_plant_is_named_with_the_remedy():
    plant, slow = ct.c2d(PLANT, 0.1), ct.tf([1, -0.9], [1, -1], 0.2, name="slow")
    with pytest.raises(ValueError, match=r"0\.1, but dt is 0\.2 in controller 'slow'; to run both"):
        db.sampled_loop(plant, slow)
    assert db.sampled_loop(plant, slow, dt=0.1).dt == 0.1


def test_a_nonlinear_pi_with_its_own_name_for_the_reference_is_the_linear_one_while_it_can_be():
    pi = ct.nlsys(
        lambda t, x, u, params: u[1] - u[0],
        lambda t, x, u, params: np.clip(2 * (u[1] - u[0]) + x, -9, 9),
        **{"inputs": ["y", "yref"], "outputs": "u", "states": 1},
    )
    command = np.sin(times(30))
    expected = db.compare(PLANT, {"PI": 2 + 1 / S}, times(30), command).metrics["PI"].iae
    for inputs in (command, {"r": command}, {"yref": command}):
        result = db.compare(PLANT, {"PI": pi}, times(30), inputs)
        assert result.metrics["PI"].iae == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"must give the reference 'r\[0\]'"):
        db.compare(PLANT, {"PI": pi, "P": proportional()}, times(30), {"yref": command})


def test_a_controller_that_was_sampled_as_a_plant_is_reported():
    pi = ct.ss(0, [[1, -1]], 1, [[2, -2]], inputs=["r", "y"], outputs="u")
    with pytest.warns(UserWarning, match="delays its direct action"):
        db.sampled_loop(PLANT, db.sample(pi, 0.1))


@given(st.permutations(range(4)))
def test_blocks_in_any_order_share_their_reference_as_in_interconnect(order):
    blocks = [
        ct.summing_junction(["r", "-y"], "e"),
        ct.ss(1, 0.1, 1, 0.5, 0.1, inputs="e", outputs="back"),
        ct.ss([], [], [], 0.7, inputs="r", outputs="ahead"),
        ct.summing_junction(["back", "ahead"], "u"),
    ]
    theirs = ct.interconnect([db.sample(PLANT, 0.1), *blocks], inputs="r", outputs=["y", "u"])
    ours = db.simulate(PLANT, [blocks[i] for i in order], times(20), np.sin(times(20)))
    expected = ct.forced_response(theirs, times(20), np.sin(times(20))).y
    assert ours.input_labels == ["r[0]"]
    assert_allclose([ours.outputs["y"], ours.outputs["u"]], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("blocks", "ends"),
    [
        ([integrator("r[1]", 1), integrator("r[0]", 0)], [1, 2]),
        ([integrator("r[1]", 0), integrator("r[0]", 1)], [2, 1]),
        ([integrator("r[0]", 0), integrator("r[0]", 1)], [1, 2]),  # each closes a loop of its own
        ([integrator("y1_ref", 1), integrator("y0ref", 0)], [1, 2]),
        (ct.ss(np.eye(2), 0.1 * np.eye(2), np.eye(2), 0, 0.1), [1, 2]),
        (
            ct.ss(
                *(np.eye(2), 0.1 * np.array([[0, 1, -1, 0], [1, 0, 0, -1]]), np.eye(2), 0, 0.1),
                inputs=["r[1]", "r[0]", "y0", "y1"],
                outputs=["u0", "u1"],
            ),
            [1, 2],
        ),
    ],
)
def test_each_block_gets_the_reference_that_it_names(blocks, ends):
    response = db.simulate(PAIR, blocks, times(250), {"r[1]": 2, "r[0]": 1})
    assert response.input_labels == ["r[0]", "r[1]"]
    assert_allclose(response.y[:2, -1], ends, atol=1e-3)


def test_a_prefilter_can_feed_the_reference_of_a_controller():
    plant, lqr = dm.mass_damper_spring(), db.integral_lqr(dm.mass_damper_spring(), **PORTS)
    prefilter = ct.tf(0.2, [1, -0.8], 0.1, inputs="r", outputs="r[0]")
    joined = db.simulate(plant, [lqr, prefilter], times(30), 1.0)
    alone = db.simulate(plant, lqr, times(30), 1 - 0.8 ** np.arange(30))
    assert_allclose(joined.outputs["q"], alone.outputs["q"], atol=1e-12)


def test_a_discrete_state_feedback_and_its_estimator_run_as_python_controls_own_loop():
    model = ct.c2d(ct.ss([[0, 1], [-2, -0.5]], [[0], [1]], [[1, 0]], 0), 0.1)
    estimator = ct.create_estimator_iosystem(model, np.eye(1), 0.01 * np.eye(1))
    feedback, closed = ct.create_statefbk_iosystem(
        model, K, integral_action=np.eye(1, 2), estimator=estimator
    )
    desired, start = [np.sin(times(40)), 0.3, 2.0], [[0.4, -0.7], 0, [0.1, 0.2], np.eye(2)]
    expected = ct.input_output_response(closed, times(40), desired, start)
    response = db.simulate(model, [feedback, estimator], times(40), desired, start)
    assert response.input_labels == ["xd[0]", "xd[1]", "ud[0]"]
    assert_allclose(response.y[:2], expected.y, atol=1e-10)


def test_a_continuous_gain_schedule_is_near_python_controls_own_loop():
    plant, time = dm.van_der_pol(), times(300, 0.01)
    schedule = [K[0], 3 * K[0]], [-3.0, 3.0]
    feedback, closed = ct.create_statefbk_iosystem(
        plant, schedule, gainsched_indices=["q"], integral_action=np.eye(1, 2)
    )
    expected = ct.input_output_response(closed, time, [1, 0, 1], solve_ivp_kwargs={"rtol": 1e-7})
    result = db.compare(plant, {"LQR": feedback}, time, [1, 0, 1], tracked="q")
    assert_allclose(result.responses["LQR"].y[0], expected.y[0], atol=0.01)
    assert result.metrics["LQR"].iae == pytest.approx(0.01 * abs(1 - expected.y[0]).sum(), rel=0.02)


def test_compare_gives_every_form_the_same_task():
    matrices = [[0, 1], [-2, -0.5]], [[0, 0], [1, 1]], np.eye(2), 0
    plant = ct.ss(*matrices, inputs=["u", "d"], outputs=["q", "qdot"])
    model = ct.ss(plant.A, plant.B[:, :1], np.eye(2), 0)
    labels = {"xd_labels": ["q_d", "qdot_d"], "ud_labels": ["u_d"]}
    controllers = {
        "PID": 2 + 1.5 / S + 2 * S / (0.1 * S + 1),
        "LQR": db.integral_lqr(plant, **PORTS),
        "plan": ct.create_statefbk_iosystem(model, K[:, :2], **labels)[0],
        "gain": ct.create_statefbk_iosystem(model, K[:, :2], 5.0, feedfwd_pattern="refgain")[0],
    }
    result = db.compare(plant, controllers, times(200), {"r": 2.0})
    assert (result.tracked, result.controls) == (["q"], ["u"])
    assert max(row.steady_error for row in result.metrics.values()) < 1e-3
    assert_allclose(result.responses["plan"].y, result.responses["gain"].y, atol=1e-9)


def test_a_parameter_of_one_controller_does_not_trouble_the_others():
    law = {"inputs": ["r", "y"], "outputs": "u", "params": {"k": 9}, "dt": 0.1}
    mine = ct.nlsys(None, lambda t, x, u, params: params["k"] * (u[0] - u[1]), **law)
    result = db.compare(PLANT, {"mine": mine, "P": proportional()}, times(9), params={"k": 0.5})
    assert_allclose(result.responses["mine"].y, result.responses["P"].y)


@pytest.mark.parametrize(
    ("controller", "inputs", "more", "cause"),
    [
        (1 / S, 1.0, {}, "'q', 'qdot' could be tracked; pass tracked"),
        (1 / S, 1.0, {"tracked": "v"}, "tracked signal 'v' is not an output"),
        (1 / S, 1.0, {"tracked": {"q": "w"}}, "a reference such as"),
        (paper(measurements=["q", "e"]), 1.0, {}, "measurement 'e' is not an output"),
        (paper(), {"ref": 1.0}, {}, r"'ref' is not among 'r\[0\]'"),
        (paper(), {"r": [1.0, 2.0]}, {}, r"'r\[1\]' is not among"),
    ],
)
def test_an_unclear_loop_is_refused(controller, inputs, more, cause):
    with pytest.raises(ValueError, match=cause):
        db.simulate(dm.van_der_pol(), controller, times(3), inputs, **more)
    with pytest.raises(ValueError, match=cause):
        db.compare(dm.van_der_pol(), {"it": controller}, times(3), inputs, **more)


@pytest.mark.parametrize("states", [True, "history"])
def test_the_frozen_loop_is_the_learned_controller_on_the_linearised_plant(states):
    plant, controller, sensors = dm.van_der_pol(), auto(), {"q": db.noise(1e-9)}
    response = db.simulate(plant, controller, times(120), 1.0, sensors=sensors, states=states)
    frozen = db.sampled_loop(plant, controller, sensors=sensors).linearize_frozen(response)
    model = ct.c2d(plant.linearize(response.x[:2, -1], 0, copy_names=True), 0.1)
    parts = [model, controller.history(response)[-1].controller()]
    expected = ct.interconnect(parts, inputs="r[0]", outputs=["q", "qdot", "u"])
    z = np.exp(1j * np.array([0.02, 0.3, 2.0]))
    assert frozen.output_labels == ["q", "qdot", "u", "q_measured"]
    assert_allclose(frozen(z)[:3], expected(z), rtol=2e-3, atol=1e-5)


def test_the_frozen_loop_follows_the_runs_parameters_and_refuses_what_it_cannot_show():
    plant, pi = dm.mass_damper_spring(), ct.tf([1, -0.9], [1, -1], 0.1)
    loop = db.sampled_loop(plant, pi, tracked="q")
    response = ct.input_output_response(loop, times(3), 1.0, params={"k": 5})
    expected = ct.feedback(ct.c2d(ct.tf(1, [1, 0.5, 5]), 0.1) * pi).poles()
    assert_allclose(np.sort(loop.linearize_frozen(response).poles()), np.sort(expected), atol=1e-8)
    with pytest.raises(IndexError, match="no sample 3"):
        loop.linearize_frozen(response, 3)
    with pytest.raises(ValueError, match="must come from this loop"):
        loop.linearize_frozen(db.simulate(PLANT, pi, times(3)))
    slow = db.sampled_loop(plant, pi, tracked="q", dt=0.05)
    with pytest.raises(ValueError, match="runs slower"):
        slow.linearize_frozen(ct.input_output_response(slow, times(3, 0.05)))


@given(st.floats(0.05, 10))
def test_lqr_warns_of_just_the_integrator_steps_that_make_it_unstable(step):
    plant = dm.mass_damper_spring()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lqr = db.integral_lqr(plant, **PORTS, integrator_step=step)
    radius = np.abs(db.sampled_loop(plant, lqr).linearize(0, 0).poles()).max()
    assert any("integrator_step" in str(each.message) for each in caught) == (radius > 1)


def test_an_infinite_rate_is_no_limit_and_an_absurd_delay_is_refused():
    signal = [1e9, -3.0, 0.0]
    free = ct.input_output_response(db.rate_limit(np.inf, dt=0.1), times(3), signal)
    assert_array_equal(free.outputs, signal)
    with pytest.raises(ValueError, match="10001 samples is over the 10000 limit"):
        db.delay(10_001)
    with pytest.raises(ValueError, match="rate must be finite"):
        db.rate_limit(np.nan, dt=0.1)


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_the_papers_law_is_still_learning_while_no_design_has_succeeded(solver):
    idle, sound = paper(dither=0, solver=solver), paper(integrator_step=1, solver=solver)
    history = idle.history(respond(idle, 300, 0.0))  # the spring comes to rest by itself
    assert (history.failures[-1], set(history.health)) == (299, {"learning"})
    assert idle.history(respond(idle, 1100, 1.0)).health[-1] == "lost control"
    assert sound.history(respond(sound, 300)).health[-1] == "ok"
