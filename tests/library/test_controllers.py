"""The forms of controller that python-control users write, as one discrete system."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.systems.controllers import as_controller

SISO = {"dt": 0.1, "measurements": ["y"], "tracked": ["y"], "controls": ["u"]}
STATE = {"dt": 0.1, "measurements": ["q", "qdot"], "tracked": ["q"], "controls": ["u"]}
A, B = np.array([[0, 1], [-2, -0.5]]), np.array([[0.0], [1.0]])
SPRING = ct.ss(A, B, np.eye(2), 0, inputs="u", outputs=["q", "qdot"])
POINTS = np.exp(1j * np.array([0.05, 0.7, 2.5]))
S = ct.tf("s")


def stepped(system, inputs):
    x, outputs = np.zeros(system.nstates), []
    for k, u in enumerate(inputs):
        outputs.append(system.output(k * system.dt, x, u))
        x = system.dynamics(k * system.dt, x, u)
    return np.array(outputs)


def draws(count, samples=12):
    return np.random.default_rng(0).standard_normal((samples, count))


@given(*(st.floats(0.1, 10),) * 3)
def test_an_unnamed_pid_is_tustins_integral_and_a_backward_difference(kp, ki, kd):
    system, z = as_controller(kp + ki / S + kd * S, **SISO), POINTS
    expected = kp + ki * 0.05 * (z + 1) / (z - 1) + kd * (1 - 1 / z) / 0.1
    assert type(system) is ct.StateSpace
    assert (system.input_labels, system.output_labels, system.dt) == (["r[0]", "y"], ["u"], 0.1)
    assert_allclose(system(z)[0], [expected, -expected], rtol=1e-9)


@given(st.integers(0, 1000))
def test_a_continuous_block_is_sampled_as_by_a_first_order_hold(seed):
    rng = np.random.default_rng(seed)
    matrices = [rng.standard_normal(shape) for shape in ((3, 3), (3, 2), (1, 3), (1, 2))]
    block = ct.ss(*matrices, inputs=["y", "r"], outputs="u")
    expected = ct.c2d(block, 0.1, "foh")(POINTS)[:, ::-1]
    assert_allclose(as_controller(block, **SISO)(POINTS), expected, rtol=1e-8)


@given(st.permutations(range(5)), st.sampled_from([0, 0.1]))
def test_blocks_in_any_order_are_their_interconnection(order, dt):
    blocks = [
        ct.summing_junction(["r", "-y"], "e"),
        ct.tf([2, 1], [1, -0.5], dt, inputs="e", outputs="back"),
        ct.tf(0.3, [1, 0.2], dt, inputs="r", outputs="ahead"),
        ct.tf(0.4, [1, 0.7], dt, inputs="u", outputs="echo"),
        ct.summing_junction(["back", "ahead", "-echo"], "u"),
    ]
    whole = ct.interconnect(blocks, inputs=["r", "y"], outputs="u")
    system = as_controller([blocks[i] for i in order], **SISO)
    assert type(system) is ct.StateSpace
    assert_allclose(system(POINTS), (whole if dt else ct.c2d(whole, 0.1, "foh"))(POINTS), rtol=1e-8)


def test_a_nonlinear_controller_is_integrated_along_lines_between_its_samples():
    def rate(t, x, u, params):
        return u[1] - u[0] + params["back"] * (np.tanh(x) - x) + np.sin(t)

    pi = ct.nlsys(
        rate,
        lambda t, x, u, p: x - u[0],
        inputs=["y", "yref"],
        outputs="u",
        states=1,
        params={"back": 3},
    )
    inputs, time = 3 * draws(2), 0.1 * np.arange(12)

    def along(t, x):
        return rate(t, x, [np.interp(t, time, row) for row in inputs.T[::-1]], pi.params)

    exact = solve_ivp(along, (0, time[-1]), [0.0], t_eval=time, rtol=1e-11, atol=1e-12).y[0]
    assert_allclose(
        stepped(as_controller(pi, **SISO), inputs)[:, 0], exact - inputs[:, 1], atol=1e-6
    )


def test_discrete_antiwindup_closes_a_cycle_through_a_nonlinear_block():
    blocks = [
        db.saturation(-1, 1, inputs="v", outputs="u"),
        ct.nlsys(
            lambda t, x, u, p: x + 0.1 * (u[0] - u[1]) + u[2] - (x + u[0] - u[1]),
            lambda t, x, u, p: x + u[0] - u[1],
            inputs=["r", "y", "u"],
            outputs="v",
            states=1,
            dt=0.1,
        ),
    ]
    inputs, x, expected = 2 * draws(2), 0.0, []
    for r, y in inputs:
        expected.append(np.clip(v := x + r - y, -1, 1))
        x += 0.1 * (r - y) + expected[-1] - v
    assert_allclose(stepped(as_controller(blocks, **SISO), inputs)[:, 0], expected)


def test_a_feedthrough_that_the_trial_points_miss_stops_the_run():
    hidden = ct.nlsys(
        None, lambda t, x, u, p: u[0] + (t > 0.5) * u[1], inputs=["r", "u"], outputs="u"
    )
    with pytest.raises(ValueError, match=r"algebraic loop at t = 0\.6"):
        stepped(as_controller(hidden, **SISO), draws(2))


def test_each_block_keeps_its_own_parameters():
    def scaled(k, source, target):
        def law(t, x, u, params):
            return params["k"] * u

        return ct.nlsys(None, law, inputs=source, outputs=target, params={"k": k})

    system = as_controller([scaled(2, "r", "v"), scaled(5, "v", "u")], **SISO)
    assert (system.output(0, [], [1, 0]), system.output(0, [], [1, 0], {"k": 3})) == (10, 9)


def test_state_feedback_takes_the_reference_as_its_desired_state():
    K = np.array([[3.0, 2.0, 1.5]])
    feedback = ct.create_statefbk_iosystem(SPRING, K, integral_action=np.eye(1, 2))[0]
    system, integral = as_controller(feedback, **STATE), 0.05 * (POINTS + 1) / (POINTS - 1)
    assert type(system) is ct.StateSpace
    assert_allclose(system(POINTS)[0], [3 + 1.5 * integral, -3 - 1.5 * integral, [-2] * 3])
    with pytest.warns(UserWarning, match=r"no integrator.*'xd\[1\]', 'ud\[0\]'"):
        as_controller(ct.create_statefbk_iosystem(SPRING, K[:, :2])[0], **STATE)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_an_estimator_supplies_the_model_for_the_desired_state(dt):
    model = ct.ss(A, B, [[2, 0]], 0)  # it is unnamed, and its output is not a state
    model = ct.c2d(model, dt) if dt else model
    estimator = ct.create_estimator_iosystem(model, np.eye(1), 0.01 * np.eye(1))
    feedback = ct.create_statefbk_iosystem(model, np.array([[3.0, 2.0]]), estimator=estimator)[0]
    system = as_controller([feedback, estimator], **SISO)
    plant = ct.ss(A, B, [[2, 0]], 0, inputs="u", outputs="y")
    assert db.simulate(plant, system, 0.1 * np.arange(120), 1.0).y[0, -1] == pytest.approx(1, 1e-3)
    with pytest.raises(ValueError, match="Pass the estimator too"):
        as_controller(feedback, **SISO)


def test_a_gain_schedule_follows_the_reference():
    schedule = [np.array([1.0, 0, 0]), np.array([5.0, 0, 0])], [0.0, 2.0]
    feedback = ct.create_statefbk_iosystem(
        SPRING, schedule, gainsched_indices=[0], integral_action=np.eye(1, 2)
    )[0]
    assert_allclose(stepped(as_controller(feedback, **STATE), [[1, 0, 0], [2, 0, 0]]), [[3], [10]])


def test_a_controller_that_says_what_it_tracks_gets_those_references():
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["x", "z"])
    ports = {"dt": 0.1, "measurements": ["x", "z"], "tracked": ["x", "z"], "controls": ["a", "b"]}
    lqr = db.integral_lqr(plant, **ports)
    turned = {key: value if key == "dt" else value[::-1] for key, value in ports.items()}
    system, inputs = as_controller(lqr, **turned, disturbances=["d"]), draws(5)
    assert system.input_labels == ["r[0]", "r[1]", "z", "x", "d"]
    assert_allclose(stepped(system, inputs)[:, ::-1], stepped(lqr, inputs[:, [1, 0, 3, 2]]))


def gain(inputs, outputs, dt=None):
    shape = len(np.atleast_1d(outputs)), len(np.atleast_1d(inputs))
    return ct.ss([], [], [], np.ones(shape), dt, inputs=inputs, outputs=outputs)


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        (gain(["r", "y"], "u", 0.2), r"sample time 0\.2, but dt is 0\.1"),
        (gain(["r", "v"], "u"), "input 'v' .* is not a measurement"),
        (gain(["r", "y"], "f"), "output 'f' .* is not one of the controls 'u'"),
        (gain(["r[1]", "y"], "u"), r"reads 'r\[1\]'"),
        (ct.rss(1, 1, 2), "error of 2 output"),
        (ct.rss(1, 2, 1), "2 unnamed output"),
        (S**2, "differentiates more than once"),
        (ct.tf([1, 0], 1, 0.1), "needs future samples"),
        ([gain("r", "u"), gain("y", "u")], "all set 'u'"),
        ([gain(["r", "v"], "u"), gain("u", "v")], "algebraic loop through 'u', 'v'"),
        ([1 / S, gain("r", "v")], "no signal names"),
        (3.0, "must be a python-control system"),
        ([], "empty"),
    ],
)
def test_a_mismatch_is_named(controller, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        as_controller(controller, **SISO)


def test_a_controller_for_other_outputs_or_too_few_controls_is_refused():
    lqr = db.integral_lqr(dm.mass_damper_spring(), **STATE)
    with pytest.raises(ValueError, match="tracks 'q', but the tracked outputs are 'qdot'"):
        as_controller(lqr, **{**STATE, "tracked": ["qdot"]})
    with pytest.raises(ValueError, match="does not set 'f'"):
        as_controller(lqr, **{**STATE, "controls": ["u", "f"]})
