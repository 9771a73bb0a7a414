"""Drift, early rows and short logs must not give `identify` a confident wrong model."""

import control as ct
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db

COUNT = 300
K = np.arange(COUNT)
SQUARE, STEP = 1.0 * (K // 30 % 2), 1.0 * (K >= 20)
STEPS = np.repeat(np.random.default_rng(0).uniform(0, 1, COUNT // 20), 20)


def respond(plant, u, early=False, noise=0.003, seed=0):
    """Return the plant's output; a logger that sets the input, waits and reads is `early`."""
    y = ct.forced_response(ct.c2d(ct.ss(plant), 1), inputs=np.append(u, 0)).outputs
    y = np.asarray(y[1:] if early else y[:-1])
    return y + noise * np.random.default_rng(seed).standard_normal(len(u))


def identify(u, y):
    return db.identify({"u": u, "y": y}, "u", "y", dt=1)


def drifted(result):
    return float(str(result).partition("It drifts by ")[2].split()[0])


def lag(tau):
    return ct.tf(1, [tau, 1])


@pytest.mark.costly
@pytest.mark.parametrize("u", [SQUARE, STEPS], ids=["square", "random"])
def test_a_drift_of_two_per_cent_is_not_an_integrator(u):
    result = identify(u, respond(lag(10) * lag(1.5), u) + 0.02 * K / COUNT)
    assert result.gain[0, 0] == pytest.approx(1, abs=0.01)
    assert result.time_constant["y"] == pytest.approx(10, rel=0.05)
    assert result.explained["y"]
    assert drifted(result) == pytest.approx(0.02, rel=0.2)
    assert "integrator" not in str(result)


@settings(max_examples=3)
@given(st.floats(3, 12), st.sampled_from([-3, -0.05, 0, 0.3]), st.booleans(), st.integers(0, 99))
@example(5.03, 0.3, False, 12)  # an early model with an integrator fits this one as closely
def test_the_plant_is_found_through_drift_and_early_rows(tau, drift, early, seed):
    result = identify(SQUARE, respond(lag(tau), SQUARE, early, seed=seed) + drift * K / COUNT)
    assert abs(result.gain[0, 0] - 1) < 2 * result.gain_error[0, 0] < 0.03
    step = ct.step_response(result.model, K[:50]).outputs
    assert_allclose(step, 1 - np.exp(-(K[:50] + early) / tau), atol=0.02)
    assert ("drifts" in str(result), "same row" in str(result)) == (bool(drift), early)


def test_a_warm_up_is_drawn_as_drift():
    warming = 0.2 * (1 - np.exp(-2.5 * K / COUNT))
    result = identify(STEPS, 20 + respond(lag(6), STEPS) + warming)
    assert result.time_constant["y"] == pytest.approx(6, rel=0.03)
    drawn = {line.get_label(): line.get_ydata() for line in result.plot().axes[0].lines}
    assert_allclose(drawn["drift"], 20 + warming, atol=0.02)


def test_a_step_test_with_drift_gives_the_gain_and_warns():
    result = identify(STEP, respond(lag(10), STEP) - 0.05 * K / COUNT)
    assert result.gain[0, 0] == pytest.approx(1, abs=0.01)
    assert "drift may pass for response" in str(result)
    assert drifted(result) == pytest.approx(-0.05, rel=0.2)


@pytest.mark.costly
@pytest.mark.parametrize(
    ("plant", "early"), [(lag(5) * lag(1.5), True), (0.4 + 0.6 * lag(8), False)]
)
def test_a_direct_term_is_in_the_model_and_the_report(plant, early):
    result = identify(SQUARE, respond(plant, SQUARE, early, noise=3e-4))
    expected = respond(plant, np.ones(40), early, noise=0)
    assert_allclose(ct.step_response(result.model, K[:40]).outputs, expected, atol=0.003)
    assert result.gain[0, 0] == pytest.approx(result.model.dcgain())
    assert "It answers u in the same row" in str(result)


def test_one_early_input_leaves_the_others_dead_time():
    late = np.append(np.zeros(4), STEPS[:-4])
    y = respond(lag(5), SQUARE, early=True) - 2 * respond(lag(5), late, noise=0)
    result = db.identify({"a": SQUARE, "b": STEPS, "y": y}, ["a", "b"], "y", dt=1)
    assert_allclose(result.model.D, [[1 - np.exp(-0.2), 0]], atol=0.01)
    assert_allclose(result.model.dcgain(), [[1, -2]], atol=0.02)
    assert_allclose(result.dead_time, [[0, 4]], atol=0.1)


def test_feedback_of_the_sensors_noise_is_not_a_direct_term():
    u, y, state = np.zeros(COUNT), np.random.default_rng(0).normal(0, 0.03, COUNT), 0.0
    for k in K:
        y[k] += state
        u[k] = 3 * (STEPS[k] - y[k])
        state = 0.9 * state + 0.1 * u[k]
    result = identify(u, y)
    assert not result.model.D.any()
    assert result.gain[0, 0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("plant", "u", "noise"),
    [
        (ct.tf(0.1, [1, 0]), STEPS - 0.3, 0),
        (ct.tf(0.1, [1, 0]) * lag(6), SQUARE, 0.02),
        (ct.tf(0.1, [1, 0]) * lag(6), 1.0 * (K > 0), 0.01),
        (ct.tf(0.1, [1, 0]) + lag(4), STEPS - 0.5, 0.003),
    ],
)
def test_a_true_integrator_is_found_with_its_slope(plant, u, noise):
    result = identify(u, respond(plant, u, noise=noise))
    slope = str(result).partition("no steady gain, but a slope of ")[2].split()[0]
    assert float(slope) == pytest.approx(0.1, rel=0.03)
    assert "acts as an integrator" in str(result)
    assert "drifts" not in str(result)
    assert (np.isnan(result.gain[0, 0]), result.time_constant["y"]) == (True, np.inf)


@pytest.mark.parametrize(("tau", "start"), [(500, 20), (100, 170)])
def test_what_the_log_is_too_short_to_show_is_not_reported(tau, start):
    u = 1.0 * (np.arange(COUNT) >= start)
    result = identify(u, respond(lag(tau), u, noise=3e-4))
    assert np.isnan([result.gain, result.gain_error]).all()
    assert result.time_constant["y"] == np.inf
    assert "too short to show a steady gain" in str(result)
    assert "integrator" not in str(result)


def test_an_undamped_swing_has_a_gain_and_is_no_integrator():
    result = identify(STEPS, respond(ct.tf(1, [25, 0, 1]), STEPS))
    assert result.gain[0, 0] == pytest.approx(1, abs=0.01)
    assert result.time_constant["y"] == np.inf
    assert "integrator" not in str(result)


def test_slow_growth_is_not_taken_for_an_integrator_with_drift():
    result = identify(STEPS, respond(ct.tf(0.02, [1, -0.01]), STEPS - 0.4, noise=0.001))
    assert result.time_constant["y"] == pytest.approx(-100, rel=0.05)


def short_clean_log(seed, u=STEPS[:100]):
    return identify(u, respond(lag(8), u, noise=0.01, seed=seed))


@pytest.mark.parametrize("seed", [7, 15, 51], ids=["drift", "early", "swing"])
def test_noise_in_a_short_log_is_no_finding(seed):
    result = short_clean_log(seed)
    assert (result.order, "drifts" in str(result), result.model.D.any()) == (1, False, False)
    assert result.time_constant["y"] == pytest.approx(8, rel=0.1)
    assert abs(result.gain[0, 0] - 1) < result.gain_error[0, 0] < 0.2


def test_noise_does_not_add_a_second_integrator():
    rng = np.random.default_rng([1, 600, 5, 3])
    u = np.repeat(rng.uniform(-1, 1, 601), rng.integers(5, 25, 601))[:600] * (np.arange(600) >= 8)
    y = respond(ct.tf(0.05, [1, 0]), u, noise=0) + rng.normal(0, 0.02, 600)
    report = str(identify(u, y))
    assert "acts as an integrator" in report
    assert float(report.partition("a slope of ")[2].split()[0]) == pytest.approx(0.05, rel=0.03)


def test_a_true_second_integrator_is_kept():
    result = identify(STEPS - 0.5, respond(ct.tf(0.01, [1, 0, 0]), STEPS - 0.5))
    assert_allclose(result.poles, [1, 1], atol=0.002)


def test_the_report_says_why_an_interval_is_wide():
    u = 1.0 * (K // 50 % 2)
    result = identify(u, respond(lag(60), u, noise=0.01))
    doubt = "allows for a drift, which the log cannot rule out; without that it is ± "
    assert 0 < float(str(result).partition(doubt)[2].split(".\n")[0]) < result.gain_error[0, 0] / 2


def test_a_gain_does_not_rest_on_another_inputs_time_constant():
    a, b = SQUARE[20:120], STEPS[10:110] - STEPS[10]
    y = 2 * respond(lag(8), a, noise=0.01, seed=1) - respond(lag(15), b, noise=0)
    result = db.identify({"a": a, "b": b, "y": y}, ["a", "b"], "y", dt=1)
    assert (np.abs(result.gain - [2, -1]) < result.gain_error).all()
    assert "a time constant for each input" in str(result)


@pytest.mark.parametrize(
    ("u", "delay", "warns"),
    [(K // 15 % 2, 14, True), (K // 15 % 2, 5, False), (K % 53 // 30, 14, False)],
)
def test_a_dead_time_of_half_a_period_leaves_the_sign_in_doubt(u, delay, warns):
    late = np.append(np.zeros(delay), u[:-delay])
    report = str(identify(u[:150], respond(lag(4), late[:150])))
    assert ("u repeats every 30 s" in report, "opposite sign" in report) == (warns, warns)
