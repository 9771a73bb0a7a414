import contextlib
import copy
import functools
import pickle
from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_discrete_are
from slycot.exceptions import SlycotArithmeticError

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, SPRING, START, Rig, auto, paper, respond, times


def lqr(A, B, C, Q=1.0, R=1.0):
    Aa = np.block([[A, np.zeros((len(A), len(C)))], [-C, np.eye(len(C))]])
    Ba = np.vstack([B, np.zeros((len(C), B.shape[1]))])
    R = R * np.eye(B.shape[1])
    X = solve_discrete_are(Aa, Ba, Q * np.eye(len(Aa)), R)
    return -np.linalg.solve(R + Ba.T @ X @ Ba, Ba.T @ X @ Aa)


@pytest.mark.parametrize("step", [1.0, 0.1])
def test_each_sample_follows_the_printed_equations(step):
    controller = paper(integrator_step=step, forgetting=0.98, Q=2, R=3, dither=0.5)
    response = respond(controller, 80)
    history = controller.history(response)
    dither = ct.input_output_response(controller, times(80), 0.0)  # ξ = 0 leaves u = v
    theta, P, K, q = np.zeros((2, 3)), np.eye(3) / 100, np.zeros((1, 3)), 0.0
    for k in range(79):
        xi = response.y[:2, k]
        if k:
            phi = response.y[:, k - 1]
            P = (P - np.outer(P @ phi, phi @ P) / (0.98 + phi @ P @ phi)) / 0.98
            assert_allclose(history.prediction_error[k + 1], xi - theta @ phi, atol=1e-9)
            theta = theta + np.outer(xi - theta @ phi, phi @ P)
            K = lqr(theta[:, :2], theta[:, 2:], np.eye(1, 2), 2, 3)
        assert_allclose(history.theta[k + 1], theta, atol=1e-9)
        assert_allclose(history[k + 1].covariance, P, atol=1e-12)
        assert_allclose(history.q[k], q, atol=1e-10)
        assert_allclose(response.y[2, k], K @ [*xi, q] + dither.y[0, k], rtol=1e-5, atol=1e-6)
        q += step * (1 - xi[0])


def test_theta_converges_to_c2d_and_the_gain_to_the_known_model_gain():
    controller = paper(forgetting=0.97, dither=0.3)
    history = controller.history(respond(controller, 800))
    assert_allclose(history.A[-1], SPRING.A, atol=1e-6)
    assert_allclose(history.B[-1], SPRING.B, atol=1e-6)
    assert_allclose(history.K[-1], lqr(SPRING.A, SPRING.B, np.eye(1, 2)), rtol=1e-5)
    model = history[-1].model()
    assert (model.dt, model.output_labels) == (0.1, ["q", "qdot"])
    assert_allclose(model.dcgain(), [[0.5], [0]], atol=1e-5)


@pytest.mark.parametrize("make", [paper, auto])
def test_block_runtime_and_plain_interconnect_agree(make):
    controller = make()
    sampled = db.sample(dm.mass_damper_spring(), 0.1)
    plain = ct.interconnect([sampled, controller], inputs=["r[0]"], outputs=["q", "u"])
    response = ct.input_output_response(plain, times(60), 1.0, START)
    # The same measurements for each: a closed loop would magnify the plant's rounding.
    runtime, loop = controller.runtime(), db.sampled_loop(dm.mass_damper_spring(), controller)
    for k, state in enumerate(response.x.T[:-1]):
        assert_array_equal(runtime.state, state[2:])
        assert runtime.step(1.0, state[:2]) == response.y[1, k]
        assert_allclose(loop.dynamics(0.1 * k, state, 1.0), response.x[:, k + 1], rtol=1e-14)
    assert_array_equal(controller.history(response).K[-1], runtime.status.K)


@pytest.mark.parametrize("make", [paper, auto])
def test_the_block_is_pure(make):
    controller = make()
    first = respond(controller, 40)
    clones = (
        controller,
        controller.copy(),
        copy.deepcopy(controller),
        pickle.loads(pickle.dumps(controller)),
    )
    for clone in clones:
        assert_array_equal(respond(clone, 40).x, first.x)
    assert not np.array_equal(respond(make(seed=1), 40).y, first.y)
    assert_array_equal(respond(controller, 20, start=first.x[:, 20]).x, first.x[:, 20:])


def test_two_controllers_in_one_interconnection_keep_their_own_settings():
    names = {"measurements": ["p", "pdot"], "tracked": ["p"], "controls": ["f"]}
    first, second = paper(), paper(forgetting=0.9, R=5, seed=3, **names)
    one, two = (db.sample(dm.mass_damper_spring(), 0.1) for _ in range(2))
    two.update_names(name="other", inputs=["f"], outputs=["p", "pdot"])
    both = ct.interconnect([one, two, first, second], inputs=["r[0]"], outputs=["u", "f"])
    response = ct.input_output_response(both, times(30), 1.0, [0.4, -0.7, 0.4, -0.7, 0])
    assert_allclose(response.y[0], respond(first, 30).y[2], atol=1e-12)
    assert_allclose(response.y[1], respond(paper(forgetting=0.9, R=5, seed=3), 30).y[2], atol=1e-12)


@pytest.mark.parametrize("tracked", [["a", "b"], ["a"]])
def test_two_inputs_track_two_outputs_or_one(tracked):
    plant = ct.ss(
        [[-1, 0.5], [0.2, -2]],
        [[1, 0.3], [-0.4, 1]],
        np.eye(2),
        0,
        inputs=["u", "v"],
        outputs=["a", "b"],
    )
    controller = paper(
        measurements=["a", "b"], tracked=tracked, controls=["u", "v"], regularization=0.01
    )
    command = [1.0, -0.5][: len(tracked)]
    response = respond(controller, 600, command, plant)
    assert db.metrics(response, tracked, ["u", "v"]).steady_error < 0.01


def test_a_tracked_signal_outside_the_measurements_is_a_further_input():
    plant = ct.ss(
        [[0, 1], [-2, -0.5]],
        [[0], [1]],
        [[1, 0], [0, 1], [2, 0]],
        0,
        inputs="u",
        outputs=["q", "qdot", "y"],
    )
    controller = paper(tracked=["y"], C=[2, 0])
    assert controller.input_labels == ["r[0]", "q", "qdot", "y"]
    assert respond(controller, 800, plant=plant).y[0, -1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    "model",
    [SPRING, (SPRING.A, SPRING.B), np.hstack([SPRING.A, SPRING.B]), dm.mass_damper_spring()],
)
def test_a_true_initial_model_gives_the_known_model_controller(model):
    known = db.integral_lqr(dm.mass_damper_spring(), integrator_step=0.1, **PORTS)
    assert_allclose(
        respond(paper(initial_model=model, dither=0), 50).y, respond(known, 50).y, atol=1e-8
    )


@pytest.mark.parametrize(
    "answer",
    [
        {"side_effect": np.linalg.LinAlgError},
        {"return_value": (-np.ones((1, 3)), None, None)},
    ],
)
def test_a_failed_or_destabilising_solve_keeps_the_gain_and_is_counted(answer):
    rig = Rig(paper(initial_gain=[-1, -2, 0.5], initial_model=SPRING))
    with mock.patch.object(ct, "dlqr", **answer):
        rig.run(5)
    assert rig.runtime.status.failures == 5
    assert_array_equal(rig.runtime.status.K, [[-1, -2, 0.5]])


@pytest.mark.parametrize("make", [paper, auto])
def test_scipy_gives_the_gains_when_slycot_is_missing(make):
    controller = make()
    response = respond(
        controller, 60, sensors={"q": db.noise(0.01), "qdot": db.noise(0.01, seed=1)}
    )
    history, states = controller.history(response), response.x[-controller.nstates :]
    # One step from each state. The first models are too nearly singular to have a definite gain.
    samples = [k for k in np.flatnonzero(np.diff(history.designs)) if k >= 10]
    with mock.patch.object(ct, "slycot_check", return_value=False):
        twin = make()
        for k in samples:
            sensed = [response.outputs[f"{name}_measured"][k] for name in ("q", "qdot")]
            response.x[-twin.nstates :, 0] = twin.dynamics(0, states[:, k], [1.0, *sensed])
            gain = controller.history(response).K[0]
            assert np.linalg.norm(gain - history.K[k + 1]) <= 1e-8 * np.linalg.norm(gain)
    assert len(samples) > 5 and gain.any()


@pytest.mark.parametrize(
    "gain",
    [
        lambda: controller_after(paper(), 30).K,
        lambda: controller_after(auto(), 60).K[:, -1:],
        lambda: db.integral_lqr(dm.mass_damper_spring(), **PORTS).K,
    ],
    ids=["dmac", "auto_dmac", "integral_lqr"],
)
def test_every_gain_comes_from_control_dlqr(gain):
    assert gain().all()
    with (
        mock.patch.object(ct, "dlqr", side_effect=np.linalg.LinAlgError) as spy,
        contextlib.suppress(ValueError),  # `integral_lqr` says that there is no gain
    ):
        assert not gain().any()
    assert spy.called


def controller_after(controller, samples):
    rig = Rig(controller, noise=0.001)
    rig.run(samples)
    return rig.runtime.status


def test_scipy_takes_over_when_slycots_iteration_does_not_converge():
    with mock.patch("slycot.sg02ad", side_effect=SlycotArithmeticError("QZ failed", 2)):
        K = controller_after(paper(initial_model=SPRING), 1).K
    assert_allclose(K, lqr(SPRING.A, SPRING.B, np.eye(1, 2)), rtol=1e-9)


def test_limits_hold_without_wind_up_and_the_estimator_sees_the_clipped_input():
    rig = Rig(paper(input_limits=(-3, 3), regularization=1e-6, integrator_step=0.5))
    assert np.abs(rig.run(500, command=5.0)[1]).max() == 3
    assert_allclose(rig.runtime.status.theta, np.hstack([SPRING.A, SPRING.B]), atol=1e-4)
    assert np.abs(rig.run(150)[0][100:] - 1).max() < 0.05


@functools.cache
def plain_controls(**prior):
    return Rig(paper(input_limits=(-20, 20), **prior)).run(600)[1]


@pytest.mark.costly
@pytest.mark.parametrize(
    "options",
    [
        {"lags": 2},
        {"lags": 3, "select_order": True},
        {"offset": True},
        {"normalize": True},
        {"incremental": True},
        {"probe_size": 0.2},
        {"gate": True},
        {"relearn": True},
        {"redesign_threshold": 0.05},
        {"reject_outliers": True},
        {"response_time": 2.0},
        {"rate_limit": 10.0},
    ],
    ids=str,
)
def test_each_option_works_alone(options):
    prior = {} if "normalize" in options else {"regularization": 1e-4}
    controller = paper(options=db.Options(**options), input_limits=(-20, 20), **prior)
    position, control = Rig(controller).run(600)
    assert np.abs(position[-50:] - 1).max() < 0.02
    if "reject_outliers" not in options and "relearn" not in options:
        assert not np.allclose(control, plain_controls(**prior))


@pytest.mark.parametrize("make", [paper, auto])
def test_the_frozen_controller_and_poles_match_the_loop(make):
    controller = make(measurements=["q"]) if make is auto else make(regularization=1e-9)
    learned = controller.history(respond(controller, 300))[-1]
    plant = db.sample(dm.mass_damper_spring(), 0.1)
    loop = ct.interconnect(
        [plant, learned.controller()], inputs=["r[0]"], outputs=["q"], check_unused=False
    )
    assert loop.dcgain() == pytest.approx(1)
    assert np.abs(loop.poles()).max() == pytest.approx(np.abs(learned.poles()).max(), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"forgetting": 0}, r"forgetting must be in \(0, 1\]"),
        ({"forgetting": 1.01}, "forgetting"),
        ({"forgetting": np.nan}, "forgetting must be finite"),
        ({"dt": 0}, "dt must be positive"),
        ({"dt": True}, "dt must be a number"),
        ({"Q": [1, 1]}, r"Q must be a scalar, a diagonal of shape \(3,\)"),
        ({"Q": [1, -1, 1]}, "Q must be positive semidefinite"),
        ({"Q": np.triu(np.ones((3, 3)))}, "Q must be symmetric"),
        ({"R": 0}, "R must be positive definite"),
        ({"regularization": np.inf}, "regularization must be finite"),
        ({"dither": -1}, "dither must not be negative"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"C": [1, 0, 0]}, r"C must have shape \(1, 2\)"),
        ({"C": [0, 0]}, "C must have independent rows"),
        ({"tracked": ["v"]}, "'v' is not among the measurements"),
        ({"tracked": ["q", "qdot"]}, r"more tracked outputs \(2\) than controls \(1\)"),
        ({"measurements": ["q", "q"]}, "duplicate name 'q'"),
        ({"controls": ["q"]}, "duplicate name 'q'"),
        ({"controls": ["a.b"]}, "allows no '.'"),
        ({"input_limits": (1, -1)}, "lower limit must be below"),
        ({"input_limits": (0, 1), "initial_input": 2}, "outside input_limits"),
        ({"initial_gain": [1, 2]}, "initial_gain must have shape"),
        ({"initial_model": ct.ss(SPRING, dt=0.2)}, "sample time 0.2"),
        ({"solver": "quick"}, "solver must be one of"),
        ({"ports": ["hand"]}, "unknown port 'hand'"),
        ({"options": db.Options(lags=200)}, "799 regressors; the limit is 500"),
        ({"options": db.Options(probe_size=0.1)}, "finite input_limits"),
        ({"options": db.Options(gate=True), "forgetting": 0.5}, "remembers fewer"),
        ({"lamda": 0.9}, "lamda"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(changes, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        paper(**changes)


@pytest.mark.parametrize(("dt", "expected"), [(np.float32(0.1), 0.1), (np.int64(2), 2.0)])
def test_numpy_sample_times_are_accepted(dt, expected):
    assert paper(dt=dt).dt == expected
