"""Starting from the user's model."""

import copy
import warnings

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.blocks.block import settings_of
from dmac_blocks.law.auto.design import calibration, experiment
from dmac_blocks.law.settings import signal_columns
from rigs import LAG, SPRING, Loop, auto, paper, times
from starting import OVEN, PI, delayed, under_pi


@settings(max_examples=10)
@given(st.floats(-1.3, 1.3), st.floats(-0.9, 0.9), st.floats(0.01, 100))
def test_a_models_experiment_obeys_its_difference_equation(first, second, gain):
    a, b = np.poly([first, second]), [gain, 0.5 * gain]
    model = ct.ss(ct.tf(b, a, 1.0))
    law = settings_of(auto(dt=1.0, measurements="y", tracked="y"))
    rows = experiment.rows(law, experiment.response(model.A, model.B, model.C), np.ones(1), 200)
    predicted = rows[:, signal_columns(law.sizes, 2)] @ [b[0], -a[1], b[1], -a[2]]
    assert_allclose(predicted, rows[:, -1], atol=1e-9 * np.abs(rows).max())


@pytest.mark.parametrize("factors", [(1, 1), (3, 0.4), (-1, 2)])
@pytest.mark.parametrize("delay", [0, 1, 5])
def test_calibration_finds_gains_and_dead_time_though_the_plant_moves_under_load(factors, delay):
    rng = np.random.default_rng(0)
    u = 5 * rng.standard_normal(30)
    acting = np.pad(u, (delay, 0), "edge")[:30] + 2
    y = ct.forced_response(SPRING, inputs=acting, initial_state=[0.3, -0.5]).outputs[:, :].squeeze()
    signals = np.column_stack([u, y.T * factors + 1e-3 * rng.standard_normal((30, 2))])
    pulse = calibration.pulse_response(SPRING.A, SPRING.B, SPRING.C)
    found, late = calibration.corrections(settings_of(auto()), pulse, signals, 24)
    assert (found, late) == (pytest.approx(factors, 0.02), delay)


@pytest.mark.parametrize(
    "model",
    [
        dm.mass_damper_spring(),
        SPRING,
        ct.tf([[[1]], [[1, 0]]], [[[1, 0.5, 2]], [[1, 0.5, 2]]]),
        ct.ss(SPRING.A, SPRING.B, np.eye(2)[::-1], 0, 0.1, inputs="u", outputs=["qdot", "q"]),
        ct.nlsys(
            lambda t, x, u, _: [x[1], u[0] + u[1] - 2 * np.sin(x[0]) - 0.5 * x[1]],
            lambda t, x, u, _: [x[0] + x[1], *x],
            inputs=["wind", "u"],
            outputs=["other", "q", "qdot"],
            states=2,
        ),
    ],
)
def test_any_form_of_model_is_the_first_that_the_controller_holds(model):
    runtime = auto(initial_model=model).runtime()
    runtime.step(1.0, [0.0, 0.0])
    z = np.exp(1j * np.array([0.02, 0.15, 0.5]))
    assert (runtime.status.phase, runtime.status.in_control) == ("tracking", "dmac")
    assert_allclose(runtime.status.model()(z)[:2], SPRING(z), rtol=0.02, atol=1e-3)


@pytest.mark.parametrize("noise", [0.0, 0.005])
def test_with_a_model_there_is_no_probe_at_rest_or_in_a_move(noise):
    loop = Loop(noise=noise, initial_model=delayed(OVEN))
    assert np.abs(loop.run(100, 0.0).y).max() <= 3 * noise
    run, status = loop.run(120), loop.runtime.status
    assert np.abs(run.y - 1).sum() < 0.6 * np.abs(under_pi(120) - 1).sum()
    assert run.u[60:].std() < 0.15
    assert (status.health, status.relearns, status.failures) == ("ok", 0, 0)


@pytest.mark.costly
@pytest.mark.parametrize(
    "wrong", [4 * OVEN, 0.3 * OVEN, -OVEN, ct.tf(1, [15, 9, 1]), ct.tf(1, [40, 1])]
)
def test_a_few_moves_overrule_a_wrong_model(wrong):
    loop = Loop(initial_model=delayed(ct.tf(wrong, **LAG)))
    outputs = [loop.run(120, command).y for command in (1.0, 0.0, 1.0, 0.0)]
    z = np.exp(1j * np.array([0.03, 0.1]))
    assert_allclose(loop.runtime.status.model()(z), delayed(OVEN)(z), rtol=0.15)
    assert np.abs(outputs).max() < 2.5
    assert np.abs(outputs[-1][-30:]).max() < 0.03


def test_the_operating_point_gives_the_input_at_rest():
    plant = ct.nlsys(lambda t, x, u, _: (x - 10) + (u - 5) ** 3 + (u - 5), None, states=1, **LAG)
    ports = {"measurements": "y", "tracked": "y", "input_limits": (0, 10)}
    point = ct.find_operating_point(plant, [10], [5])
    controller = auto(**ports, initial_model=plant, operating_point=point)
    response = db.simulate(plant, controller, times(40), 10.0, [[10], 0])
    assert_allclose(response.outputs["u"], 5)


def test_an_identified_model_serves():
    u = np.repeat(np.random.default_rng(0).standard_normal(20), 15)
    test = ct.forced_response(delayed(OVEN), inputs=u)
    loop = Loop(initial_model=db.identify(test, inputs=["u"], outputs=["y"]))
    assert np.abs(loop.run(80).y[50:] - 1).max() < 0.05


def test_a_model_of_a_disturbance_feeds_it_forward_from_the_start():
    plant = ct.ss(np.diag([-0.1, -0.05]), np.diag([0.1, 0.05]), [[1, 1]], 0, inputs=["u", "d"])
    ports = {"dt": 1.0, "measurements": "y[0]", "tracked": "y[0]", "disturbances": "d"}
    inputs = {"r": 0.0, "d": 1.0 * (np.arange(60) >= 35)}

    def upset(model):
        controller = auto(**ports, initial_model=model, output_scale=1.0, input_limits=(-2, 2))
        return np.abs(db.simulate(plant, controller, times(60, 1.0), inputs).outputs["y[0]"]).sum()

    assert upset(plant) < 0.6 * upset(plant[:, "u"])


def test_a_model_that_gives_no_gain_is_reported_and_the_controller_probes():
    with pytest.warns(UserWarning, match="initial_model gives no gain"):
        loop = Loop(initial_model=ct.tf([1, 0], [60, 19, 1]))
    assert np.abs(loop.run(600).y[-30:] - 1).max() < 0.05


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"initial_model": ct.c2d(OVEN, 0.2)}, "sample time 0.2, but dt is 0.1"),
        ({"initial_model": OVEN}, "no output 'q', 'qdot'; its outputs are 'y'"),
        ({"initial_model": ct.tf(1, [1, 1])}, "1 unnamed outputs, but the controller needs 2"),
        ({"initial_model": ct.ss(SPRING, inputs="force")}, "no input 'u'; its inputs are 'force'"),
        ({"initial_model": 0 * SPRING}, "no effect on 'q'"),
        ({"initial_model": np.eye(2, 3)}, "initial_model must be a python-control system"),
        ({"initial_model": SPRING, "operating_point": ([0, 0, 0], 0)}, r"state.*shape \(2,\)"),
        ({"initial_model": SPRING, "operating_point": (0, 30)}, "outside input_limits"),
        ({"initial_model": SPRING, "operating_point": 3.0}, r"must be \(state, input\)"),
        ({"operating_point": (0, 0)}, "initial_model, which is not given"),
        ({"nominal": ct.c2d(PI, 0.5)}, "nominal: .*sample time 0.5, but dt is 0.1"),
        ({"nominal": ct.ss([], [], [], [[1, -1]], inputs=["r", "T"], outputs="u")}, "'T'"),
        ({"nominal": paper()}, "must not be a DMAC"),
        ({"nominal": 3.0}, "nominal: "),
    ],
)
def test_what_does_not_fit_is_named(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        auto(**given)


def test_the_papers_law_says_that_a_model_about_a_trim_needs_an_offset():
    with pytest.warns(UserWarning, match="offset=True"):
        paper(initial_model=SPRING, initial_input=2.0)
    with warnings.catch_warnings(action="error"):
        paper(initial_model=SPRING, initial_input=2.0, options=db.Options(offset=True))


def test_a_command_in_the_wake_of_a_load_gets_a_gain_of_its_own_size():
    loop = Loop(noise=0.0, initial_model=delayed(OVEN))
    loop.run(150, 0.01)
    loop.run(8, 0.01, load=0.02)
    assert np.abs(loop.run(100, 1.0, load=0.02).y - 1).sum() < np.abs(under_pi(100) - 1).sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_first_noisy_readings_do_not_kick_a_plant_at_rest(seed):
    loop = Loop(noise=0.02, seed=seed, initial_model=delayed(OVEN))
    assert np.abs(loop.run(10, 0.0).u).max() < 0.15 * 5


@pytest.mark.parametrize("seed", range(3))
def test_a_dead_time_that_the_model_lacks_is_not_taken_for_a_reversed_sign(seed):
    lag = ct.tf(2, [20, 1], **LAG)
    loop = Loop(lag, delay=8.0, seed=seed, initial_model=lag)
    loop.run(30, 0.0)
    y = loop.run(150).y
    assert -0.5 < y.min() < y.max() < 1.6
    assert np.abs(y[-30:] - 1).max() < 0.05


@pytest.mark.parametrize("seed", range(2))
def test_a_load_at_rest_is_not_taken_for_a_fault_of_the_model(seed):
    loop = Loop(seed=seed, initial_model=delayed(OVEN))
    loop.run(40, 0.0)
    frozen = copy.deepcopy(loop)
    frozen.runtime.freeze()
    peaks = [np.abs(each.run(150, 0.0, 1.5).y).max() for each in (loop, frozen)]
    assert peaks[0] < 1.2 * peaks[1]


def test_a_right_model_of_a_resonance_is_kept():
    ringing = ct.tf(2, [16, 1.2, 1], **LAG)
    loop = Loop(ringing, delay=0.0, initial_model=ringing)
    loop.run(30, 0.0)
    loop.run(100)
    assert loop.runtime.status.relearns == 0
