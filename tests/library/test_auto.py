import control as ct
import numpy as np
import pytest
from dmac_blocks.numerics.uncertainty import growth, model_risk
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from rigs import SPRING, Rig, auto, respond, times

SISO = {"measurements": ["y"], "tracked": ["y"], "solver": "fast"}
PLANTS = {
    "dead time": (ct.tf(1, [2, 1]), 0.85),
    "inverse response": (ct.tf([-1, 1], [0.125, 0.75, 1.5, 1]), 0),
    "integrator": (ct.tf(1, [1, 1, 0]), 0),
    "reversed": (ct.tf(-3, [1, 0.4, 4]), 0),
    "unstable": (ct.tf(1, [1, 0, -0.5]), 0),
}


def siso(name):
    return ct.ss(PLANTS[name][0], inputs="u", outputs="y")


@pytest.mark.parametrize("name", PLANTS)
def test_it_tracks_with_one_noisy_sensor(name):
    result = db.sweep(
        siso(name),
        auto(input_limits=(-5, 5), **SISO),
        times(600),
        seeds=10,
        n_jobs=1,
        delays=PLANTS[name][1],
        sensors={"y": db.noise(0.002)},
    )
    assert result.passes == 10
    assert max(run.metrics.peak_output for run in result.runs) < 5


def test_the_probe_fades_and_the_error_vanishes():
    controller = auto()
    response = respond(controller, 600)
    history = controller.history(response)
    assert np.abs(response.y[0, -100:] - 1).max() < 1e-9
    assert list(dict.fromkeys(history.phase)) == ["probing", "tracking"]
    assert history.designs[-1] < 60
    assert len(history.plot().axes) == 4


@pytest.mark.parametrize(
    ("measurements", "delay", "order"), [(["q", "qdot"], 0, 1), (["q"], 0, 2), (["q"], 0.3, 5)]
)
def test_the_order_is_the_least_that_is_exact(measurements, delay, order):
    controller = auto(measurements=measurements)
    assert controller.history(respond(controller, 300, delays=delay)).order[-1] == order


@settings(max_examples=15)
@given(
    st.integers(0, 99),
    st.lists(st.floats(-6, 6), min_size=3, max_size=3),
    st.lists(st.floats(-100, 100), min_size=3, max_size=3),
    st.sampled_from([-1, 1]),
    st.sampled_from([0.0, 0.01]),
)
def test_units_and_offsets_do_not_change_the_trajectory(seed, exponents, offsets, sign, noise):
    scale = 10.0 ** np.array(exponents) * [sign, -sign, 1]
    shift = scale * offsets

    class Converted:
        limits = shift[2] - 20 * scale[2], shift[2] + 20 * scale[2]
        inner = auto(input_limits=limits, initial_input=shift[2], seed=seed).runtime()

        def step(self, r, y):
            u = self.inner.step(scale[0] * r + shift[0], scale[:2] * y + shift[:2])
            return (u - shift[2]) / scale[2]

    expected = Rig(auto(seed=seed), noise, seed).run(200)
    assert_allclose(Rig(Converted(), noise, seed).run(200), expected, atol=1e-6)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_a_command_that_equals_the_output_is_held_and_a_later_step_followed(noise, seed):
    rig = Rig(auto(seed=seed, solver="fast"), noise, seed)
    rig.x[:] = 0
    position = rig.run(500, command=0.0)[0]
    assert np.abs(position).max() < 3
    assert np.abs(position[-50:]).max() < 3 * noise + 1e-6
    assert np.abs(rig.run(200)[0][100:] - 1).max() < 0.05


def test_a_load_step_is_rejected_without_relearning():
    plant = ct.ss(
        [[0, 1], [-2, -0.5]],
        [[0, 0], [1, 1]],
        np.eye(2),
        0,
        inputs=["u", "d"],
        outputs=["q", "qdot"],
    )
    controller = auto()
    response = respond(controller, 600, [1.0, 3.0 * (np.arange(600) >= 400)], plant)
    assert controller.history(response).relearns[-1] == 0
    assert_allclose(response.y[[0, 2], -1], [1, -1], atol=1e-6)


@pytest.mark.parametrize("gain", [0.2, 4.0, -1.0])
def test_a_change_of_plant_brings_the_probe_back(gain):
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


def test_no_gain_is_applied_when_the_input_does_nothing():
    runtime, rng = auto(solver="fast").runtime(), np.random.default_rng(0)
    controls = [runtime.step(1.0, 0.01 * rng.standard_normal(2)) for _ in range(140)]
    assert not runtime.status.K.any()
    assert runtime.status.phase == "probing"
    assert np.abs(controls).max() <= 0.3 * 40


def test_dead_and_duplicate_sensors_do_no_harm():
    plant = ct.ss(
        [[0, 1], [-2, -0.5]],
        [[0], [1]],
        [[1, 0], [0, 0], [3, 0]],
        0,
        inputs="u",
        outputs=["q", "dead", "twin"],
    )
    response = respond(auto(measurements=["q", "dead", "twin"]), 500, plant=plant)
    assert np.abs(response.y[0, -50:] - 1).max() < 1e-5


@pytest.mark.parametrize("wanted", [0.8, 5.0])
def test_the_response_time_is_the_lag_behind_a_step(wanted):
    rig = Rig(auto(response_time=wanted))
    rig.run(700)
    assert 0.1 * np.sum(2 - rig.run(700, command=2.0)[0]) == pytest.approx(wanted, rel=0.1)


def test_the_rate_limit_and_probe_size_hold():
    position, control = Rig(auto(rate_limit=2.0)).run(900)
    assert np.abs(np.diff(control, prepend=0)).max() <= 0.2 + 1e-12
    assert abs(position[-1] - 1) < 1e-3
    runtime = auto(probe_size=0.01).runtime()
    assert 0.1 < np.abs([runtime.step(1.0, [0.0, 0.0]) for _ in range(200)]).max() <= 0.4


def test_the_output_scale_bounds_the_probing():
    def excursion(**knob):
        rig = Rig(auto(**knob), noise=0.01)
        rig.x[:] = 0
        return np.abs(rig.run(100, command=0.0)[0]).max()

    assert excursion(output_scale=0.3) < 0.6 * excursion(output_scale=5.0)


def test_the_risk_is_the_peak_of_the_closed_loops_frequency_response():
    gain, C = np.array([[-8.0, -4.0, 0.8]]), np.eye(1, 2)
    noise, spread = np.array([[0.02, 0.01], [0, 0.03]]), np.random.default_rng(0).random((4, 3))
    closed = np.block([[SPRING.A, np.zeros((2, 1))], [-C, 1]]) + np.vstack([SPRING.B, 0]) @ gain
    loop = ct.ss(closed, np.eye(3, 2) @ noise.T, spread @ np.vstack([gain, np.eye(2, 3)]), 0, 1)
    peak = np.linalg.norm(loop(np.exp(1j * np.linspace(0, np.pi, 2000))), axis=(0, 1)).max()
    risk = model_risk(np.hstack([SPRING.B, SPRING.A]), gain, C, noise, spread)
    assert risk == pytest.approx(peak, rel=0.03)


def test_the_growths_standard_error_matches_sampling():
    rng = np.random.default_rng(0)
    A, noise, spread = (
        np.array([[1.1, 0.4], [0.05, 0.6]]),
        1e-3 * rng.random((2, 2)),
        rng.random((3, 2)),
    )
    radii = np.abs(np.linalg.eigvals(A + noise.T @ rng.standard_normal((4000, 2, 3)) @ spread)).max(
        axis=1
    )
    assert_allclose(growth(A, noise, spread), (radii.mean(), radii.std()), rtol=0.05)


def test_a_tracked_signal_counts_as_a_measurement():
    assert auto(measurements=["qdot"]).measurements == ["qdot", "q"]


def test_the_heater_works_from_its_lower_limit():
    controller = db.auto_dmac(
        dt=5.0,
        measurements=["T1"],
        tracked=["T1"],
        controls=["Q1"],
        input_limits=([0], [100]),
        initial_input=[0],
    )
    response = respond(controller, 400, 48.0, dm.heater(), [[23, 23], 0])
    assert response.outputs["T1"][-1] == pytest.approx(48, abs=0.01)


@pytest.mark.parametrize("plant", [ct.tf(2, 1), ct.tf(2, [1e-3, 1])])
def test_a_plant_that_settles_within_a_sample(plant):
    plant = ct.ss(plant, inputs="u", outputs="y")
    response = respond(auto(input_limits=(-3, 3), **SISO), 200, plant=plant, start=0)
    assert np.abs(response.y[0, -50:] - 1).max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_curvature_does_not_raise_the_order_of_a_fully_measured_plant(seed):
    names = {"measurements": ["theta", "thetadot"], "tracked": "theta"}
    controller = auto(dt=0.02, input_limits=(-15, 15), seed=seed, solver="fast", **names)
    response = respond(controller, 400, 0.3, dm.upright_pendulum(), [[0.03, 0.0], 0])
    assert controller.history(response).order[-1] == 1
    assert response.y[0, -1] == pytest.approx(0.3, abs=1e-4)
