"""The quietening law on plants: what it achieves, and what it does when it cannot."""

import copy
import functools

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from oscillators import Oscillator, decibels, quiet

DAMPED = {"pole": 0.95 * np.exp(0.6j), "cubic": 0.0, "z": 0j}


@functools.cache
def _learned(tone):
    rig = Oscillator(quiet(), **(DAMPED | {"tone": 0.03} if tone else {}))
    return rig, decibels(rig.run(1200)[40:120])


def learned(tone=False):
    """Return a rig that has been quietened, and the open loop's variance in dB."""
    return copy.deepcopy(_learned(tone))


@settings(max_examples=4)
@given(st.integers(0, 999), st.floats(0.25, 1.5), st.integers(0, 6), st.floats(-4, 4))
def test_a_limit_cycle_is_quietened_in_any_units(seed, angle, delay, exponent):
    unit = 10**exponent
    controller = quiet(seed=seed, input_limits=(40, 60), initial_input=50)
    plant = {"pole": 1.02 * np.exp(1j * angle), "delay": delay, "push": 0.01, "rest": 50.0}
    sensor = {"pattern": np.array([unit]), "offset": 300 * unit, "noise": 0.003 * unit}
    rig = Oscillator(controller, seed, **plant, **sensor)
    y = rig.run(1000)
    assert decibels(y[-200:]) < decibels(y[:120]) - 20
    assert np.ptp(y) < 3 * np.ptp(y[:120])
    assert_array_equal(rig.u[:100], 50)
    assert rig.health[-1] == "ok"


def test_the_attenuation_is_that_of_the_readings():
    rig, readings = Oscillator(quiet()), []
    rig.sensor = lambda k, y: readings.append(y) or y
    rig.run(100)
    assert np.isnan(rig.runtime.status.attenuation)
    rig.run(1400)
    expected = decibels(np.array(readings[:120])) - decibels(np.array(readings[-240:]))
    assert rig.runtime.status.attenuation == pytest.approx(expected, abs=2)


def test_a_sensor_that_is_not_suppressed_only_informs():
    """The first sensor hears the shaking three samples before it reaches the second."""

    def variance(sensors, suppress):
        runtime, rng = quiet(sensors, suppress=suppress).runtime(), np.random.default_rng(0)
        w, u, y = 0.2 * rng.standard_normal(1503), 0.0, []
        for k in range(1500):
            y.append(w[k] + u)
            u = runtime.step([], [1e3 * w[k + 3], y[-1]][-sensors:])[0]
        return np.var(y[-400:]) / 0.04

    assert variance(2, "y1") < 0.02
    assert variance(1, None) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("scale", [1.0, 3.0])
def test_output_scale_weighs_the_signals(scale):
    """One input cancels a tone in one signal only by adding it to the other."""
    runtime, u, y = quiet(2, output_scale={"y1": scale, "y0": 1}).runtime(), 0.0, []
    for k, noise in enumerate(np.random.default_rng(0).normal(0, 0.003, (1500, 2))):
        y.append([0.5 * np.sin(0.5 * k) + u, u])
        u = runtime.step([], y[-1] + noise)[0]
    least = 0.5**2 / 2 / (1 + scale**2)
    assert np.var(y[-300:], axis=0) @ [1, scale**-2] == pytest.approx(least, rel=0.15)


@pytest.mark.costly
@pytest.mark.parametrize(
    ("tone", "change"),
    [
        (True, {"pitch": 0.44}),
        (False, {"delay": 3}),
        (False, {"push": -0.1}),
        (False, {"offset": 4}),
    ],
)
def test_it_relearns_a_changed_plant(tone, change):
    rig, level = learned(tone)
    vars(rig).update(change)
    y = rig.run(1500)
    assert decibels(y[-300:]) < level - 20
    assert y.std(axis=0) < 3 * 10 ** (level / 20)
    assert rig.health[-1] == "ok"


def test_a_dead_actuator_is_reported_and_then_mostly_left_alone():
    rig, level = learned()
    rig.push = 0.0
    y = rig.run(1200)
    assert set(rig.health[-20:]) <= {"no response", "saturated", "lost control"}
    assert decibels(y[-300:]) == pytest.approx(level, abs=1)


def test_a_loop_that_only_makes_noise_lets_go():
    """The actuator rattles whenever it moves, which no model can cancel."""
    runtime, rng = quiet().runtime(), np.random.default_rng(0)
    u, moved, health = 0.0, [], set()
    for k in range(3000):
        u = runtime.step([], rng.standard_normal() * (4 if u else 1))[0]
        moved.append(u != 0)
        health |= {runtime.status.health} if k > 700 and k % 50 == 0 else set()
    assert health == {"lost control"}
    assert np.mean(moved[1000:]) < 0.5


def test_a_plant_that_runs_away_is_caught():
    rig = Oscillator(quiet(), cubic=0.0, z=0.01 + 0j, noise=1e-4, shaking=1e-4)
    assert np.abs(rig.run(700)[-100:]).max() < 0.01


def test_signals_that_have_not_moved_are_left_alone_until_they_do():
    rig = Oscillator(quiet(), z=0j, noise=0.0, shaking=0.0)
    rig.run(300)
    assert not rig.u.any() and set(rig.health) == {"learning"}
    rig.z = 1 + 0j
    assert np.abs(rig.run(900)[-100:]).max() < 0.01


def test_it_acts_on_predictions_through_short_gaps_and_wild_readings():
    rig, level = learned()
    rig.sensor = lambda k, y: y * np.nan if k % 7 == 0 else y + 1e4 * (k % 100 == 3 and k % 7 > 0)
    assert decibels(rig.run(600)) < level - 25
    assert (rig.runtime.status.lost, rig.runtime.status.wild) == (86, 5)


def test_in_an_outage_the_input_goes_to_rest():
    rig, level = learned()
    rig.sensor = lambda k, y: y * np.nan if k < 1400 else y
    rig.run(200)
    assert not rig.u[17:].any() and rig.health[-1] == "lost control"
    assert decibels(rig.run(600)[-200:]) < level - 25


def test_a_frozen_controller_is_the_linear_one_that_it_reports():
    rig, _ = learned()
    rig.runtime.freeze()
    twins = rig.runtime, copy.deepcopy(rig.runtime)
    pulse = 1e-3 * np.eye(1, 6)[0]
    u = [
        [twin.step([], each * y)[0] for y in pulse]
        for twin, each in zip(twins, (0, 1), strict=True)
    ]
    expected = ct.forced_response(rig.runtime.status.controller(), U=pulse).outputs
    assert_allclose(np.diff(u, axis=0)[0], expected, atol=1e-12)


def test_the_margins_are_those_of_the_true_loop():
    rig, _ = learned()
    loop = -rig.runtime.status.controller() * rig.linearised()
    peak = np.abs(1 / (1 + loop(np.exp(1j * np.linspace(0.01, np.pi, 500))))).max()
    assert rig.runtime.status.margins.peak == pytest.approx(peak, rel=0.25)
    assert peak < 3


def test_manual_control_trips_and_new_limits_keep_the_model():
    rig = Oscillator(quiet(trip_limits={"y0": (-3, 3)}, safe_input=0.25))
    rig.run(700)
    rig.runtime.manual(0.1)
    rig.run(30)
    assert_array_equal(rig.u, 0.1)
    rig.runtime.automatic()
    rig.runtime.set_input_limits(-0.5, 0.6)
    rig.runtime.step([], 3.5)
    rig.run(100)
    assert set(rig.u) == {0.25} and rig.health[-1] == "tripped"
    rig.runtime.restart()
    assert np.abs(rig.run(200)[-50:]).max() < 0.1
    assert -0.5 <= rig.u.min() < rig.u.max() <= 0.6


@pytest.mark.parametrize("pause", ["manual", "frozen and manual", "trip"])
def test_no_reduction_is_claimed_while_the_gain_does_not_act(pause):
    rig = Oscillator(quiet(trip_limits={"y0": (-3, 3)}, safe_input=0.0))
    rig.run(600)
    assert rig.health[-1] == "ok"
    if pause == "trip":
        rig.runtime.step([], 3.5)
    else:
        rig.runtime.manual(0.0)
    if pause == "frozen and manual":
        rig.runtime.freeze()
    rig.run(300)
    assert set(rig.health) == {"tripped" if pause == "trip" else "learning"}
    assert np.isnan(rig.runtime.status.attenuation)
    rig.runtime.restart() if pause == "trip" else rig.runtime.automatic()
    rig.run(400)
    assert set(rig.health) == {"learning", "ok"} and rig.runtime.status.attenuation > 25


def test_a_rate_limit_is_kept():
    rig = Oscillator(quiet(rate_limit=0.6))
    assert np.abs(rig.run(1000)[-100:]).max() < 0.1
    assert np.abs(np.diff(rig.u)).max() <= 0.3 + 1e-12


def camera(count):
    return np.exp(1j * np.linspace(0, 7, count)) * np.hanning(count + 2)[1:-1]


def test_a_camera_is_projected_on_the_fields_that_it_shows():
    rig = Oscillator(quiet(300), pattern=camera(300), offset=np.linspace(5, 9, 300), noise=0.02)
    y = rig.run(900)
    assert decibels(y[-200:]) < decibels(y[:120]) - 25
    assert np.count_nonzero(rig.runtime.status.theta.any(axis=1)) == 2
    mode = rig.runtime.status.modes()[0]
    assert abs(np.vdot(mode.shape, rig.pattern)) > 0.99 * np.linalg.norm(rig.pattern)


@pytest.mark.parametrize(("push", "health"), [(0.1, "ok"), (0.0, "no response")])
def test_a_wave_is_judged_above_the_noise_of_the_other_pixels(push, health):
    """That noise has five times its variance."""
    rig = Oscillator(quiet(400), pattern=np.pad(camera(20), (0, 380)), noise=0.22, push=push)
    y = rig.run(900)
    assert (decibels(y[-200:]) < decibels(y[:120]) - 20) == bool(push)
    assert rig.health[-1] == health


def test_the_state_grows_no_faster_than_the_sensors():
    assert quiet(2000).nstates < 10 * quiet(200).nstates
    with pytest.raises(ValueError, match="10001 measurements, and the limit is 10000"):
        quiet(10_001)


@pytest.mark.parametrize("sensors", [1, 40])
def test_a_model_or_a_log_spares_the_search(sensors):
    plant = {"pattern": camera(sensors)}
    first, readings = Oscillator(quiet(sensors), **plant), []
    first.sensor = lambda k, y: readings.append(y) or y
    cold = first.run(600)
    warm = quiet(sensors).warm_start(inputs=first.u, measurements=np.transpose(readings))
    for controller in (warm, quiet(sensors, initial_model=first.linearised())):
        y = Oscillator(controller, 1, **plant).run(230)
        assert decibels(y[-40:]) < decibels(cold[190:230]) - 15


def test_a_wrong_model_gives_way():
    wrong = Oscillator(None, push=-0.1).linearised()
    y = Oscillator(quiet(initial_model=wrong)).run(1500)
    assert decibels(y[-200:]) < decibels(y[:40]) - 25
    assert np.abs(y).max() < 3


@pytest.mark.parametrize("seed", [7, 10])
def test_the_growth_is_the_equilibriums_and_not_the_limit_cycles(seed):
    """A purely linear fit finds half of it on these seeds. Of 16, the worst is 19 % low."""
    rig = Oscillator(quiet(seed=seed), seed, pole=1.04 * np.exp(0.6j), cubic=0.08, push=0.15)
    rig.run(1000)
    assert rig.runtime.status.modes()[0].growth == pytest.approx(2 * np.log(1.04), rel=0.2)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_damped_mode_that_noise_drives_does_not_seem_to_grow(seed):
    """The closed loop's data alone give 0.29 and 0.16. Of 8 seeds, the worst is off by 0.034."""
    rig = Oscillator(quiet(seed=seed), seed, pole=0.99 * np.exp(0.6j), cubic=0, shaking=0.03, z=0.1)
    rig.run(1000)
    assert rig.runtime.status.modes()[0].growth == pytest.approx(2 * np.log(0.99), abs=0.04)


def test_the_open_loops_data_give_way_when_the_plant_changes():
    rig = Oscillator(quiet(), pole=0.99 * np.exp(0.6j), cubic=0, shaking=0.03, z=0.1)
    rig.run(700)
    rig.pole, rig.push = 0.99 * np.exp(1.2j), -0.1
    rig.run(900)
    assert abs(np.angle(rig.runtime.status.modes()[0].eigenvalue)) == pytest.approx(1.2, abs=0.1)


def test_a_long_quiet_raises_no_alarm():
    """The probe must go on showing the inputs' effect once the first data are forgotten."""
    rig = Oscillator(quiet().replace(forgetting=0.997))
    rig.run(600)
    assert decibels(rig.run(3400)[-1000:]) < -35
    assert set(rig.health) == {"ok"}


def test_a_tone_that_no_input_reaches_does_not_spoil_the_margins():
    rig = Oscillator(quiet(), pole=0.95 * np.exp(0.6j), cubic=0.0, z=0j, tone=0.03, shaking=0.0)
    rig.run(800)
    for _ in range(5):
        rig.run(80)
        assert rig.runtime.status.margins.peak < 10
