from unittest import mock

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from rigs import Loop, Rig, auto, respond, times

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


@pytest.mark.costly
@pytest.mark.parametrize("name", PLANTS)
def test_it_tracks_with_one_noisy_sensor(name):
    result = db.sweep(
        siso(name),
        auto(input_limits=(-5, 5), **SISO),
        times(600),
        seeds=5,
        n_jobs=1,
        delays=PLANTS[name][1],
        sensors={"y": db.noise(0.002)},
    )
    assert result.passes == 5
    assert max(run.metrics.peak_output for run in result.runs) < 5


def test_the_probe_fades_and_the_error_vanishes():
    controller = auto()
    response = respond(controller, 600)
    history = controller.history(response)
    assert np.abs(response.y[0, -100:] - 1).max() < 1e-9
    assert list(dict.fromkeys(history.phase)) == ["probing", "tracking"]
    assert history.designs[-1] < 60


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


@pytest.mark.costly
@pytest.mark.parametrize("wanted", [1.3, 1.6, 2.0])
def test_the_peak_on_the_true_plant_is_the_one_asked_for(wanted):
    loops = [Loop(sensitivity=wanted, seed=seed) for seed in range(3)]
    for loop in loops:
        loop.run(400)
    assert np.median([loop.true_peak() for loop in loops]) == pytest.approx(wanted, rel=0.05)


def test_a_higher_peak_rejects_a_load_sooner():
    def load_error(sensitivity):
        loop = Loop(sensitivity=sensitivity)
        loop.run(300)
        return np.abs(loop.run(200, load=0.5).y - 1).sum()

    assert load_error(2.0) < 0.75 * load_error(1.3)


@pytest.mark.parametrize("bad", [1.0, 0.5, np.nan, "high"])
def test_an_impossible_sensitivity_is_refused(bad):
    with pytest.raises((TypeError, ValueError), match="sensitivity"):
        auto(sensitivity=bad)


@pytest.mark.parametrize("dead_band", [35, 60])
def test_a_probe_that_gets_no_response_grows_across_a_dead_band(dead_band):
    loop = Loop(ct.tf(1, [30, 1]), 0, input_limits=(0, 100), noise=0.05)
    loop.actuator = lambda u: max(u - dead_band, 0)
    run = loop.run(700, 20.0)
    assert run.health[150] == "no response"
    assert run.u[:200].max() <= 30
    assert np.abs(run.y[-50:] - 20).max() < 0.5
    assert run.health[-1] == "ok"


@pytest.mark.parametrize("at", range(6))
def test_a_wild_reading_among_the_first_causes_no_overshoot(at):
    loop = Loop(ct.tf(1, [120, 34, 1]), 0, input_limits=(0, 100), noise=0.05, seed=at)
    loop.sensor = lambda k, y: 65.0 if k == at else y
    assert 14.5 < loop.run(250, 15.0).y.max() < 17
    assert loop.runtime.status.wild == 1


def test_the_weak_direction_of_an_ill_conditioned_plant_is_followed():
    gain = np.array([[1.0, 0.9], [0.9, 1.0]])  # its singular values are 1.9 and 0.1
    plant = ct.ss(-np.eye(2) / 20, gain / 20, np.eye(2), 0)
    names = {"measurements": plant.output_labels, "controls": plant.input_labels}
    controller = auto(dt=1.0, **names, tracked=plant.output_labels, input_limits=(-50, 50))
    command = np.repeat([[1.0, 1.3], [1.0, 0.7]], [200, 60], axis=1)
    y = respond(controller, 260, command, plant, 0).y
    assert_allclose(y[:2, -1], [1.3, 0.7], atol=0.01)


def test_samples_that_confirm_the_model_save_designs_and_cost_no_accuracy():
    def designs_and_error():
        loop = Loop(solver="dlqr")
        loop.run(300)
        return loop.runtime.status.designs, np.abs(loop.run(150, 0.0).y).sum()

    few, error = designs_and_error()
    with mock.patch("dmac_blocks.law.auto.steps.learn.CONFIRMING", 1.0):
        many, expected = designs_and_error()
    assert few < 0.8 * many
    assert error == pytest.approx(expected, rel=0.1)
