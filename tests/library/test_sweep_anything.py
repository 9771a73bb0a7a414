"""Sweeps of several controllers, over distributions and noise."""

import contextlib

import control as ct
import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dmac_blocks as db
from dmac_blocks.numerics.quantiles import spread
from rigs import LAG, auto, paper, proportional, times

PLANT = ct.nlsys(lambda t, x, u, p: p["g"] * u - x, states=1, params={"g": 1, "spare": 0}, **LAG)
SIGNALS = {"measurements": "y", "tracked": "y"}
PI = ct.tf([1, 1], [1, 0])


def swept(controllers, count=12, **more):
    return db.sweep(PLANT, controllers, times(count), **{"seeds": 3, "n_jobs": 1, **more})


def traces(result):
    return np.array([run.trace for run in result.runs])


def test_all_controllers_meet_the_same_draws_and_each_run_is_its_closed_form():
    controllers = {"weak": proportional(0.5), "strong": proportional(3.0)}
    result = swept(controllers, 120, vary={"g": stats.uniform(1, 2)}, seeds=5, tolerance=0.2)
    weak, strong = (result.select(controller=label) for label in controllers)
    gains = np.array([run.point["g"] for run in weak.runs])
    assert [run.point["g"] for run in strong.runs] == gains.tolist()
    assert len(set(gains)) == 5 and gains.min() >= 1 and gains.max() <= 3
    errors = 1 / (1 + 3 * gains)
    assert strong.median("steady_error") == pytest.approx(np.median(errors))
    assert strong.spread("steady_error") == pytest.approx(np.quantile(errors, [0.1, 0.9]))
    assert (weak.pass_rate, strong.pass_rate) == (0, np.mean(errors <= 0.2))
    line = str(result).splitlines()[2]
    assert line.startswith("strong") and f"{strong.passes}/5" in line
    assert "{:.3g} to {:.3g}".format(*strong.spread("iae")) in line
    legend = result.plot().axes[0].get_legend().get_texts()
    assert [text.get_text() for text in legend] == ["weak: 0/5", f"strong: {strong.passes}/5"]


def test_a_draw_depends_on_its_name_and_seed_alone():
    one = swept(PI, vary={"g": stats.norm(1, 0.1)})
    more = swept(PI, vary={"spare": stats.norm(1, 0.1), "g": stats.norm(1, 0.1)}, seeds=[2, 0])
    assert [run.point["g"] for run in more.runs] == [one.runs[i].point["g"] for i in (2, 0)]
    assert all(run.point["g"] != run.point["spare"] for run in more.runs)


def test_a_setting_changes_only_the_dmacs_and_gives_the_runs_of_a_sweep_of_one():
    options = {"vary": {"R": [1.0, 9.0], "forgetting": stats.uniform(0.9, 0.1)}}
    both = swept({"DMAC": paper(**SIGNALS), "PI": PI}, **options)
    alone = swept(paper(**SIGNALS), **options)
    assert_array_equal(traces(both.select(controller="DMAC")), traces(alone))
    assert not np.ptp(traces(both.select(controller="PI")), axis=0).any()
    run = alone.runs[-1]
    direct = db.simulate(PLANT, paper(**SIGNALS, **run.point, seed=run.seed), times(12), 1.0)
    assert_array_equal(run.trace[0], direct.y[0])


def test_a_dict_of_controllers_takes_commands_at_their_own_time_as_compare_does():
    task = {"ahead": auto(**SIGNALS, preview=4)}, times(40), 1.0 * (np.arange(40) > 20)
    result = db.sweep(PLANT, *task, seeds=1, n_jobs=1)
    assert result.runs[0].metrics == db.compare(PLANT, *task).metrics["ahead"]


def test_each_seed_can_have_its_own_noise_which_the_controllers_share():
    controllers, sensors = {"a": PI, "b": PI}, {"y": db.noise(0.1)}
    same, fresh = (traces(swept(controllers, sensors=sensors, fresh_noise=f)) for f in (0, 1))
    assert not np.ptp(same, axis=0).any()
    assert_array_equal(fresh[:3], fresh[3:])
    assert len({trace[0, -1] for trace in fresh}) == 3


def test_a_checkpoint_tells_controllers_draws_and_noise_apart(tmp_path):
    options = {"vary": {"g": stats.uniform(1, 1)}, "sensors": {"y": db.noise(0.1)}, "seeds": 2}
    for count, (controllers, more) in enumerate(
        [
            ({"a": PI}, {}),
            ({"a": 2 * PI}, {}),
            ({"a": PI}, {"fresh_noise": True}),
            ({"a": PI}, {"vary": {"g": stats.uniform(1, 2)}}),
        ]
    ):
        expected = swept(controllers, **options | more)
        with pytest.warns(UserWarning, match="not reused") if count else contextlib.nullcontext():
            swept(controllers, **options | more, checkpoint=tmp_path)
        resumed = swept(controllers, **options | more, checkpoint=tmp_path)
        assert len(list(tmp_path.iterdir())) == 2 * (count + 1)
        assert [run[:3] for run in resumed.runs] == [run[:3] for run in expected.runs]


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_a_sweep_runs_under_joblibs_other_backends(backend):
    controllers = {"DMAC": paper(**SIGNALS), "PI": ct.ss(PI)}
    options = {"initial_state": lambda rng: rng.random(1), "vary": {"g": stats.uniform(1, 1)}}
    with joblib.parallel_config(backend=backend):
        parallel = swept(controllers, **options, n_jobs=2)
    assert_array_equal(traces(parallel), traces(swept(controllers, **options)))


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_the_plot_draws_the_median_and_the_quantiles(seeds):
    result = swept(PI, initial_state=lambda rng: rng.standard_normal(1), seeds=seeds)
    ax, runs = result.plot().axes[0], traces(result)[:, 0]
    assert_allclose(ax.lines[0].get_ydata(), np.median(runs, axis=0))
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    low, high = np.quantile(runs, [0.1, 0.9], axis=0)
    assert (band.min(), band.max()) == pytest.approx((low.min(), high.max()))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.integers(0, 5))
def test_diverged_runs_count_as_the_largest_in_the_spread(values, diverged):
    expected = np.quantile(values + [1e100] * diverged, [0.1, 0.5, 0.9])
    expected[expected > 1e90] = np.inf
    assert_allclose(spread([np.nan] * diverged + values), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("controllers", "vary", "cause"),
    [
        ({}, {}, "no controllers"),
        ({"PI": PI}, {"R": [1]}, "unknown setting 'R'"),
        ({"PI": PI}, {"controller": [1]}, "labels the controllers"),
        (PI, {"g": stats.gamma}, r"vary\['g'\] cannot be drawn"),
        (paper(**SIGNALS), {"forgetting": stats.uniform(1, 1)}, "forgetting must be in"),
    ],
)
def test_a_bad_sweep_is_refused(controllers, vary, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        swept(controllers, vary=vary)
