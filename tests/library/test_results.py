"""Results as data frames, as text and as figures."""

import sys

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, auto, paper, respond, times

PLANT, CONTROLLER = dm.mass_damper_spring(), auto()


@pytest.fixture(scope="module")
def response():
    return respond(CONTROLLER, 60, states="history")


@pytest.fixture(scope="module")
def history(response):
    return CONTROLLER.history(response)


@pytest.fixture(scope="module")
def comparison():
    lqr = {"quick": db.integral_lqr(PLANT, **PORTS), "slow": db.integral_lqr(PLANT, R=99, **PORTS)}
    return db.compare(PLANT, lqr, times(500))


@pytest.fixture(scope="module")
def swept():
    controllers = {"DMAC": paper(), "I": ct.tf(0.1, [1, 0])}
    return db.sweep(PLANT, controllers, times(5), vary={"m": range(1, 14)}, seeds=2, n_jobs=1)


def test_a_history_frame_has_the_signals_by_name_and_no_inner_state(history, response):
    frame = history.to_pandas()
    assert list(frame)[:5] == ["time", "q", "qdot", "u", "health"]
    assert frame.shape == (60, 17)
    assert_array_equal(frame[["q", "qdot", "u"]].T, response.y)
    assert_array_equal(frame["integrator[q]"], history.q[:, 0])
    assert_array_equal(frame["prediction_error[qdot]"], history.prediction_error[:, 1])


def test_the_names_of_thetas_entries_say_what_predicts_what():
    controller = paper(options=db.Options(lags=2), dither=1.0, regularization=1e-6)
    A = np.block([[np.array([[0.5, 0.1, 0.0, -0.3], [0.0, 0.3, 0.4, 0.1]])], [np.eye(2, 4)]])
    labels = {"inputs": "u", "outputs": ["q", "qdot"]}
    plant = ct.ss(A, [[0.7], [0.2], [0], [0]], np.eye(2, 4), 0, 0.1, **labels)
    run = db.simulate(plant, controller, times(60), 1.0, delays=0.1)
    last = controller.history(run).to_pandas(theta=True).iloc[-1]
    expected = {"q ← q": 0.5, "q ← qdot": 0.1, "q ← u[k-1]": 0.7, "qdot ← q[k-1]": 0.4, "q ← u": 0}
    assert last[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=1e-3)
    axes = controller.plot(run).axes[3]
    assert "q ← u[k-1]" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert {line.get_label(): line.get_ydata()[-1] for line in axes.lines}["q ← q"] == last["q ← q"]


def test_the_frames_of_a_comparison(comparison):
    frame = comparison.to_pandas()
    assert list(frame) == ["controller", "time", "r[0]", "q", "qdot", "u"]
    slow = frame[frame.controller == "slow"]
    iae = comparison.to_pandas("metrics").set_index("controller").iae["slow"]
    assert 0.1 * abs(slow["r[0]"] - slow.q).sum() == pytest.approx(iae)
    with pytest.raises(ValueError, match="'signals' or 'metrics'"):
        comparison.to_pandas("states")


def test_the_frames_of_a_sweep(swept):
    medians = swept.to_pandas().groupby(["controller", "m"]).iae.median()
    assert medians["DMAC", 3] == swept.select(controller="DMAC", m=3).median("iae")
    frame = swept.to_pandas("signals")
    assert list(frame) == ["controller", "m", "seed", "passed", "time", "q"]
    part = frame.query("controller == 'DMAC' and m == 3 and seed == 1")
    assert_array_equal(part.q, swept.select(controller="DMAC", m=3).runs[1].trace[0])
    assert_array_equal(part.time, times(5))


def test_without_pandas_the_error_says_what_to_install(history, comparison, swept, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for result in (history, comparison, swept):
        with pytest.raises(ImportError, match="pip install pandas"):
            result.to_pandas()


def test_a_repr_fits_a_screen(history, comparison, swept):
    loop = db.sampled_loop(PLANT, CONTROLLER)
    for result in (history, history.margins, comparison, swept, swept.runs[0], loop, CONTROLLER):
        lines = repr(result).splitlines()
        assert len(lines) <= 24 and max(map(len, lines)) <= 100 and "object at" not in lines[0]
    assert max(len(str(loop)), len(str(CONTROLLER))) < 1500


@given(st.slices(60).filter(range(60).__getitem__))
def test_a_slice_of_a_history_is_the_history_of_those_samples(history, samples):
    part = history[samples]
    for name in ("time", "theta", "K", "q", "health"):
        assert_array_equal(getattr(part, name), getattr(history, name)[samples])
    last = range(60)[samples][-1]
    assert part[-1].sample == last
    assert_array_equal(part[-1].K, history[last].K)


def test_an_index_that_is_no_sample_is_refused(history):
    for index in (1.5, 60, slice(1.0, 2.0), slice(70, 80), "q"):
        with pytest.raises((TypeError, IndexError), match="sample"):
            history[index]
    margins = history[-3:].margins
    with pytest.raises(TypeError, match=r"history\[k\].margins"):
        margins[-1]
    assert_array_equal(np.array(margins)[:, -1], history[-1].margins)
    assert margins.phase[-1] == history[-1].margins.phase


def test_plots_draw_on_the_given_axes_and_open_no_other_figure(response, comparison, swept):
    steps = np.repeat([0.0, 1, -1, 2, 0, 1], 20)
    found = db.identify(
        ct.forced_response(ct.tf(0.4, [1, -0.8], 0.5), inputs=steps), "u[0]", "y[0]"
    )
    plots = [
        (lambda ax: CONTROLLER.plot(response, ax=ax), 4),
        (CONTROLLER.history(response)[-3:].plot, 9),
        (comparison.plot, 3),
        (swept.plot, 1),
        (found.plot, 3),
    ]
    for plot, panels in plots:
        for count in {1, panels}:
            figure, axes = plt.subplots(count)
            assert plot(ax=axes) is figure
            assert len(plt.get_fignums()) == 1 and all(ax.lines for ax in figure.axes)
            plt.close(figure)
    with pytest.raises(ValueError, match="only 3 panels"):
        comparison.plot(ax=plt.subplots(4)[1])
    with pytest.raises(TypeError, match="must be matplotlib axes"):
        comparison.plot(ax=plt.figure())


def test_an_error_axis_stops_above_rounding(comparison):
    axes = comparison.plot().axes[-1]
    assert np.nanmin(axes.lines[0].get_ydata()) < 1e-14
    assert axes.get_ylim()[0] == pytest.approx(1e-6) and 1 < axes.get_ylim()[1] < 10
