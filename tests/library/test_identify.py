import csv

import control as ct
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import dmac_blocks as db
from rigs import SPRING, times


def held(count, hold, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-2, 2, count), hold)[:count]


def noise(count, seed=1):
    return np.random.default_rng(seed).standard_normal(count)


def lag(u, gain=0.6, tau=20.0, delay=0):
    pole = np.exp(-1 / tau)
    return lfilter([*[0] * (1 + delay), gain * (1 - pole)], [1, -pole], u)


def identify(u, y, **options):
    return db.identify({"u": u, "y": y}, "u", "y", **{"dt": 1, **options})


def spring(names=("q", "qdot")):
    plant = ct.ss(SPRING, inputs="u", outputs=list(names))
    return ct.forced_response(plant, times(400), held(400, 8), [1, 0])


def test_identify_finds_the_order_and_poles():
    result = db.identify(spring(), "u", ["q", "qdot"])
    assert result.order == 2
    assert_allclose(np.sort_complex(result.poles), np.sort_complex(SPRING.poles()), atol=1e-6)
    assert_allclose(result.model(np.exp(0.3j)), SPRING(np.exp(0.3j)), atol=1e-6)
    assert min(result.horizon_fit["q"], result.free_run_fit["q"]) > 99.9
    assert_array_equal(result.measured, spring().y[:, 280:].T)


def test_identify_scores_only_the_held_out_data():
    data = spring()
    data.y[:, 280:] *= -1
    result = db.identify(data, "u", "q")
    assert_allclose(np.sort_complex(result.poles), np.sort_complex(SPRING.poles()), atol=1e-6)
    assert result.horizon_fit["q"] < 50
    tail = data.y[0, 280:]
    expected = 100 * (1 - 2 * np.linalg.norm(tail) / np.linalg.norm(tail - tail.mean()))
    assert result.free_run_fit["q"] == pytest.approx(expected, abs=0.01)
    assert not result.explained["q"]


@pytest.mark.parametrize("before", [0, 1, 10, 100])
def test_a_step_test_gives_the_gain_dead_time_and_time_constant(before):
    u = 50.0 * (np.arange(500) >= before)
    y = np.round((20 + lag(u, tau=70, delay=12) + 0.1 * noise(500)) / 0.25) * 0.25
    result = identify(10 + u, y, dt=2, initial_input=None if before else 10)
    assert result.model.dcgain() == pytest.approx(0.6, rel=0.02)
    assert result.gain[0, 0] == pytest.approx(result.model.dcgain())
    assert result.dead_time[0, 0] == pytest.approx(24, abs=2)
    assert result.time_constant["y"] == pytest.approx(140, rel=0.03)
    assert result.explained["y"]
    assert "includes the fitted samples" in str(result)


@settings(max_examples=4)
@given(st.floats(2, 40), st.integers(0, 25), st.sampled_from([1e-6, -3.0, 1e5]), st.integers(1, 20))
def test_the_model_has_the_plants_step_response_at_any_scale(tau, delay, gain, hold):
    u = held(400, hold)
    result = identify(100 + u, lag(u, gain, tau, delay) + gain * (50 + 0.002 * noise(400)))
    response = ct.step_response(result.model, np.arange(100)).outputs
    assert_allclose(response, lag(np.ones(100), gain, tau, delay), atol=0.02 * abs(gain))


def test_the_gains_interval_is_as_wide_as_its_scatter():
    u = 1.0 * (np.arange(150) >= 20)
    results = [identify(u, lag(u) + 0.02 * noise(150, seed)) for seed in range(8)]
    gains, widths = np.array([(r.gain[0, 0], r.gain_error[0, 0]) for r in results]).T
    assert np.sum(np.abs(gains - 0.6) < widths) >= 7
    assert np.median(widths) < 4 * gains.std()


@pytest.mark.parametrize("y", [np.sin(np.arange(400) / 50), noise(400).cumsum(), noise(400)])
def test_an_output_that_ignores_its_input_is_called_unexplained(y):
    result = identify(held(400, 25), y.round(3))
    assert not result.explained["y"]
    assert result.free_run_fit["y"] < max(result.baseline_fit["y"], 0) + 10
    assert "The input explains little of y" in str(result)


def test_an_integrator_with_an_offset_has_a_slope_and_no_gain():
    u = held(400, 15)
    result = identify(u, lfilter([0, 0.5], [1, -1], u + 0.3) + 0.05 * noise(400))
    assert result.free_run_fit["y"] > 90
    assert "no steady gain, but a slope of 0.5" in str(result)


def test_an_unstable_plant_is_found_from_a_closed_loop():
    r, y, u = held(300, 10), np.zeros(301), np.zeros(300)
    for k in range(300):
        u[k] = r[k] - 0.5 * y[k]
        y[k + 1] = 1.1 * y[k] + u[k] + 0.001 * noise(300)[k]
    result = identify(u, y[:-1])
    assert_allclose(result.poles, [1.1], atol=0.01)
    assert result.explained["y"]
    assert "unstable" in str(result)
    assert len(result.plot().axes) == 4


def test_each_input_has_its_own_gain_and_dead_time():
    a, b = held(400, 9), held(400, 14, seed=2)
    y = lag(a, 2.0, delay=3) + lag(b, -1.0, delay=11) + 0.01 * noise(400)
    frame = pd.DataFrame({"a": a, "b": b, "room.y": y, "minutes": np.arange(400)})
    result = db.identify(frame, ["a", "b"], "room.y")
    assert_allclose(result.model.dcgain(), [[2, -1]], rtol=0.03)
    assert_allclose(result.dead_time, [[180, 660]], atol=20)
    assert "dead time 11 min" in str(result)


def test_episodes_of_any_length_give_one_model():
    inputs = [held(count + 50, 6, seed=count) for count in (150, 40, 12, 3)]
    result = db.identify([{"u": u[50:], "y": 5 + lag(u)[50:]} for u in inputs], "u", "y", dt=1)
    assert result.gain[0, 0] == pytest.approx(0.6, rel=1e-5)
    assert len(result.time) == 45 + 12 + 4
    assert "log 4: it is too short to use" in result.notes


def test_gaps_and_holes_do_not_bend_the_model():
    u, time = held(400, 7), np.arange(400.0)
    y = lag(u)
    y[[30, 333]] = np.nan
    kept = np.delete(np.arange(400), [*range(68, 73), 100, *range(150, 190)])
    result = db.identify({"t": time[kept], "u": u[kept], "y": y[kept]}, "u", "y")
    assert_allclose(result.poles, [np.exp(-1 / 20)], atol=1e-6)
    assert result.free_run_fit["y"] > 99.9
    assert "gaps in time: 3" in str(result)


@pytest.mark.parametrize(
    ("u", "y", "cause"),
    [
        (np.ones(100), lag(np.ones(100)), "1 from the first row.* initial_input"),
        (np.arange(100) > 90, noise(100), "lower holdout"),
        (held(100, 5), np.ones(100), "'y' never changes"),
        (held(100, 5), np.full(100, np.nan), "'y' has no values"),
        (held(10, 2), noise(10), "needs at least 12"),
    ],
)
def test_data_that_cannot_give_a_model_are_refused(u, y, cause):
    with pytest.raises(ValueError, match=cause):
        identify(u, y)


def test_inputs_that_move_together_are_refused():
    u = held(100, 5)
    with pytest.raises(ValueError, match="move only together"):
        db.identify({"a": u, "b": 2 * u + 1, "y": lag(u)}, ["a", "b"], "y", dt=1)


def test_the_figure_has_the_free_run_and_the_step_response():
    u = held(200, 10)
    run, _, step, _ = identify(u, 20 + lag(u)).plot().axes
    assert_allclose(run.lines[1].get_ydata(), 20 + lag(u), atol=1e-5)
    drawn = step.lines[0].get_ydata()
    assert_allclose(drawn, lag(np.ones(len(drawn))), atol=1e-5)


def test_names_stay_text_in_a_spreadsheet_and_literal_in_a_plot(tmp_path):
    names = ["=1+1", r"$\bad$"]
    db.write_log(spring(names), tmp_path / "log.csv")
    with (tmp_path / "log.csv").open() as file:
        assert next(csv.reader(file)) == ["time", "u", "'=1+1", r"$\bad$"]
    figure = db.identify(tmp_path / "log.csv", "u", names).plot()
    figure.canvas.draw()  # mathtext would raise
    assert [ax.get_ylabel() for ax in figure.axes[:2]] == ["=1+1", r"\$\bad\$"]


def test_rounding_and_an_unseen_past_are_not_fitted_with_extra_poles():
    step, u = 1.0 * (np.arange(300) >= 10), held(360, 3)
    rounded = identify(step, lag(step, tau=5).round(2))
    midway = identify(u[60:], lag(u, tau=5, delay=9)[60:] + 1e-4 * noise(300))
    for result in (rounded, midway):
        assert result.order == 1
        assert result.time_constant["y"] == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize(("lead", "assumed"), [(1, True), (30, False)])
def test_rest_that_the_log_cannot_show_is_reported_as_assumed(lead, assumed):
    u = 1.0 * (np.arange(200) >= lead)
    y = ct.forced_response(db.sample(ct.tf(0.6, [20, 1]), 1.0), inputs=u).outputs
    y = y + np.random.default_rng(0).normal(0, 0.002, 200)
    assert ("was at rest" in str(db.identify({"u": u, "y": y}, "u", "y", dt=1.0))) == assumed
