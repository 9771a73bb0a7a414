"""The quietening law with sensors that misbehave, or that first see something else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmac_blocks.law.quiet import drift
from dmac_blocks.law.quiet.estimator import Fit
from dmac_blocks.numerics.arx import plant
from oscillators import Oscillator, decibels, quiet

CYCLE = -3.0  # dB of the default oscillator's limit cycle, whose amplitude is 1


@pytest.mark.parametrize("third", [lambda y: 5.0, lambda y: y[0], lambda y: y[0] + 2 * y[1]])
def test_a_sensor_that_adds_nothing_does_no_harm(third):
    rig = Oscillator(quiet(3), pattern=np.array([1, 1j, 1]), sensor=lambda k, y: [*y[:2], third(y)])
    assert decibels(rig.run(700)[-100:]) < CYCLE - 25
    assert rig.runtime.status.failures < 5


@pytest.mark.parametrize("error", [lambda k: 1e-3 * k, lambda k: 0.5 * np.sin(k / 400)])
def test_the_input_is_not_spent_on_a_sensors_drift(error):
    rig = Oscillator(quiet(), sensor=lambda k, y: y + error(k))
    assert decibels(rig.run(1500)[-200:]) < CYCLE - 30
    assert abs(rig.u[-200:].mean()) < 0.1


@pytest.mark.parametrize("seed", range(2))
def test_a_drift_that_begins_once_the_loop_is_quiet_does_little_harm(seed):
    rig = Oscillator(quiet(seed=seed), seed, sensor=lambda k, y: y + 1e-3 * max(k - 1200, 0))
    rig.run(1200)
    assert decibels(rig.run(700)) < CYCLE - 26
    assert abs(rig.u[-200:].mean()) < 0.05


def test_a_frozen_gain_ignores_an_offset():
    rig = Oscillator(quiet())
    rig.run(1000)
    rig.runtime.freeze()
    rig.sensor = lambda k, y: y + 0.5
    assert decibels(rig.run(400)[-200:]) < CYCLE - 35
    assert abs(rig.u[-200:].mean()) < 0.02


@pytest.mark.parametrize(("effect", "poles"), [(0.0, [0, 0, 0.5]), (0.1, [0, 0.5, 1])])
def test_a_slow_mode_is_a_drift_only_if_no_input_moves_it(effect, poles):
    """(1 - q)(1 - q/2) z = q (1 - q + effect) v, where q is a delay."""
    fit = Fit(
        np.array([[[1 + effect, 1.5], [-1, -0.5]]]),
        np.zeros(1),
        np.eye(1),
        1e-6 * np.eye(4),
        np.zeros(4),
        np.eye(4),
    )
    A, B, _, _ = plant(fit.theta)
    assert_allclose(np.sort(np.linalg.eigvals(drift.remover(fit, A, B) @ A)), poles, atol=1e-7)


def test_a_plants_own_integrator_is_held():
    """Left alone it wanders without end; the best control leaves one sample's shaking."""
    runtime, x, seen = quiet().runtime(), 0.0, []
    for shaking in np.random.default_rng(0).normal(0, 0.01, 1200):
        seen.append(x := x + shaking)
        x += 0.1 * runtime.step([], x)[0]
    assert np.std(seen[-300:]) < 0.015


@pytest.mark.parametrize(
    "sensor",
    [
        pytest.param(lambda k, y: y + 1e4 * (k == 3), id="spike"),
        pytest.param(lambda k, y: y + 9999 * (50 <= k < 60), id="error codes"),
        pytest.param(lambda k, y: y + 50 * np.exp(-k / 8), id="warming up"),
        pytest.param(lambda k, y: y + 100 * (k > 60), id="connected late"),
        pytest.param(lambda k, y: y + 6 * (k > 60), id="a step within the bounds"),
    ],
)
def test_an_upset_is_not_taken_for_the_open_loop(sensor):
    rig = Oscillator(quiet(), sensor=sensor)
    readings = rig.run(1200) + np.random.default_rng(1).normal(0, rig.noise, (1200, 1))
    reduction = CYCLE - decibels(readings[-240:])
    assert reduction > 25
    assert rig.runtime.status.attenuation == pytest.approx(reduction, abs=5)


def test_a_given_model_outlasts_an_upset():
    model = Oscillator(None).linearised()
    rig = Oscillator(quiet(initial_model=model), sensor=lambda k, y: y + 1e4 * (k == 3))
    assert decibels(rig.run(300)[-40:]) < CYCLE - 20


@pytest.mark.parametrize("seed", range(2))
def test_an_oscillation_that_sets_in_later_is_caught_while_small(seed):
    rig = Oscillator(quiet(seed=seed), seed, z=0j, noise=1e-3, shaking=1e-5)
    assert np.abs(rig.run(1000)).max() < 0.3
    assert rig.health[-1] == "ok"


def test_an_oscillation_that_the_gain_was_holding_is_caught_when_it_lets_go():
    """It sets in under the gain, so no reduction shows until the attempt is given up."""
    rig = Oscillator(quiet(), pole=0.98 * np.exp(0.6j), z=0j, noise=1e-3, shaking=1e-5)
    rig.run(600)
    rig.pole, rig.cubic = 1.05 * np.exp(0.6j), 0.1
    assert np.abs(rig.run(1900)).max() < 0.3
    assert rig.health[-1] == "ok"


@pytest.mark.parametrize("jump", [5, 12])
def test_a_jump_across_a_restart_is_not_taken_for_an_oscillation(jump):
    rig = Oscillator(quiet())
    rig.run(700)
    rig.runtime.restart()
    rig.offset = jump
    readings = rig.run(900) + np.random.default_rng(1).normal(0, rig.noise, (900, 1))
    reduction = CYCLE - decibels(readings[-240:])
    assert reduction > 25
    assert rig.runtime.status.attenuation == pytest.approx(reduction, abs=4)


def test_a_camera_of_pure_noise_is_never_louder():
    rig = Oscillator(quiet(200), 1, pattern=np.zeros(200), noise=1.0, push=0.0)
    rig.run(900)
    assert set(rig.health) == {"learning", "no response"}


def test_a_stuck_sensor_is_not_taken_for_silence():
    rig = Oscillator(quiet(), sensor=lambda k, y: y * (k < 700))
    rig.run(700)
    assert rig.health[-1] == "ok"
    rig.run(270)
    assert rig.health[-1] == "no response" and np.isnan(rig.runtime.status.attenuation)


def test_a_sensor_that_never_moves_is_reported():
    rig = Oscillator(quiet(), sensor=lambda k, y: 0 * y)
    rig.run(520)
    assert rig.health[-1] == "no response" and not rig.u.any()


@pytest.mark.parametrize("hiss", [0.001, 0.003])
def test_a_sensor_that_turns_to_quiet_noise_is_not_taken_for_silence(hiss):
    rig = Oscillator(quiet())
    rig.run(1500)
    assert rig.health[-1] == "ok"
    rig.sensor = lambda k, y: rig.rng.normal(0, hiss, 1)
    rig.run(700)
    assert rig.health[-1] == "no response"


def test_a_dead_actuator_is_soon_reported_and_then_mostly_left_alone():
    rig = Oscillator(quiet(), pole=0.95 * np.exp(0.6j), cubic=0.0, z=0j, tone=0.03)
    rig.run(900)
    rig.push = 0.0
    rig.run(370)
    assert rig.health[-1] == "no response"
    rig.run(3000)
    assert "ok" not in rig.health and np.mean(rig.u == 0) > 0.4
