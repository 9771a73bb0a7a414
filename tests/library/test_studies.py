import csv
from unittest import mock

import control as ct
import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.studies import sweeping
from rigs import LAG, PORTS, paper, proportional, respond, times


def test_metrics_match_closed_forms():
    t, zeta = times(40001, 0.001), 0.3
    y = ct.step_response(ct.tf(1, [1, 2 * zeta, 1]), t).y.ravel()
    response = ct.TimeResponseData(
        t, [y, 0 * t - 2], None, [0 * t + 1], output_labels=["y", "u"], input_labels=["r"]
    )
    measured, squares = db.metrics(response, "y", "u"), zeta + 1 / (4 * zeta)
    assert measured.overshoot == pytest.approx(100 * np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2)))
    assert measured.settling_time == pytest.approx(
        ct.step_info(y, t, yfinal=1, SettlingTimeThreshold=0.05)["SettlingTime"]
    )
    assert measured.rms_error == pytest.approx(np.sqrt(squares / 40), rel=1e-3)
    assert (measured.peak_input, measured.effort) == pytest.approx((2, 160), rel=1e-3)
    assert measured.cost == pytest.approx(160 + squares, rel=1e-4)
    assert measured.steady_error < 1e-4


def test_compare_reports_every_controller_even_one_that_diverges(tmp_path):
    plant = dm.mass_damper_spring()
    unstable = ct.ss([], [], [], [[0, 500]], 0.1, inputs=["r[0]", "q"], outputs="u")
    controllers = {"dmac": paper(), "lqr": db.integral_lqr(plant, **PORTS), "=bad": unstable}
    result = db.compare(plant, controllers, times(200), 1.0, [0.4, -0.7])
    assert result.metrics["dmac"] == db.metrics(respond(paper(), 200), "q", "u")
    assert [m.diverged for m in result.metrics.values()] == [False, False, True]
    assert len(str(result).splitlines()) == 4
    assert np.abs(result.plot().axes[0].get_ylim()).max() < 10
    result.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[3].startswith("'=bad,inf")


def response_of(y, u, **inputs):
    labels = {"output_labels": ["y", "u"], "input_labels": list(inputs)}
    return ct.TimeResponseData(times(len(y), 0.001), [y, u], None, [*inputs.values()], **labels)


def test_the_ranking_measures_match_closed_forms():
    t = times(60000, 0.001)
    since, r, load = t % 20, np.where(t < 20, 1.0, 3.0), 1.0 * (t >= 40)
    fade = np.exp(-since)  # after each of three steps: |e| = fade, and u = ū + 2 fade
    measured = db.metrics(response_of(r - fade, 5 * r - load + 2 * fade, r=r, load=load), "y", "u")
    assert measured.iae == pytest.approx(3, rel=1e-3)
    assert measured.travel == pytest.approx(3 * 2 + (10 + 2) + (2 - 1), rel=1e-6)
    assert measured.deviation_cost == pytest.approx(3 * (1 + 4) / 2, rel=2e-3)


def test_arriving_late_lowers_the_cost_but_not_the_cost_about_the_steady_input():
    t = times(40000, 0.001)
    prompt, late = (
        db.metrics(
            response_of(1 - np.exp(-t / lag), 3 - 3 * np.exp(-t / lag), r=1 + 0 * t), "y", "u"
        )
        for lag in (0.5, 2)
    )
    assert late.cost < prompt.cost
    assert (prompt.deviation_cost, late.deviation_cost) == pytest.approx((2.5, 10), rel=1e-2)


def test_the_periods_of_a_comparison_add_up_and_outlast_a_later_divergence():
    plant = ct.ss(-1, 1, 1, 0, **LAG)
    controllers = {"calm": proportional(), "wild": proportional(25.0)}
    result = db.compare(plant, controllers, times(100), np.repeat([1.0, 2.0], 50), tracked="y")
    first, second, whole = (r.metrics for r in (result.between(0, 3), result.between(3), result))
    for name in ("iae", "travel", "cost"):
        parts = getattr(first["calm"], name) + getattr(second["calm"], name)
        assert parts == pytest.approx(getattr(whole["calm"], name))
    errors = 1 - result.responses["wild"].y[0, :30]
    assert first["wild"].iae == pytest.approx(0.1 * np.abs(errors).sum())
    assert second["wild"].diverged
    with pytest.raises(ValueError, match="no sample from 20"):
        result.between(20, 30)


def test_each_output_is_scored_against_its_own_reference():
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["x", "z"])
    both = db.integral_lqr(
        plant, dt=0.1, measurements=["x", "z"], tracked=["x", "z"], controls=["a", "b"]
    )
    silent = ct.linearize(both, 0, 0, copy_names=True)  # it does not say what it tracks
    pair = [
        db.integral_lqr(plant, dt=0.1, measurements=y, tracked=y, controls=u)
        for y, u in ("xa", "zb")
    ]
    task = {"both": both, "silent": silent, "pair": pair}, times(200), [1.0, 5.0]
    for tracked in (["z", "x"], ["z"]):
        result = db.compare(plant, *task, tracked=tracked)
        assert max(row.steady_error for row in result.metrics.values()) < 1e-6
    response = result.responses["both"]
    assert db.metrics(response, "z", ["a", "b"], "r[1]") == result.metrics["both"]
    with pytest.warns(UserWarning, match="pass references"):
        db.metrics(response, "z", ["a", "b"])
    with pytest.warns(UserWarning, match="does not say which"):
        db.compare(plant, {"silent": silent}, *task[1:], tracked="z")
    alone = db.compare(plant, {"both": both}, *task[1:], tracked="z")
    assert_array_equal(alone.plot().axes[0].lines[-1].get_ydata(), 5)


def test_a_transfer_function_and_an_undeclared_parameter_can_be_swept():
    controller, options = paper(measurements="y", tracked="y"), {"seeds": 1, "n_jobs": 1}
    plant = ct.nlsys(lambda t, x, u, params: params.get("g", 1) * u - x, states=1, **LAG)
    varied = db.sweep(plant, controller, times(3), 1.0, 0.0, vary={"g": [2]}, **options)
    fixed = db.sweep(ct.tf(2, [1, 1], **LAG), controller, times(3), vary={"R": [1]}, **options)
    assert varied.runs[0].trace[0, 1] == pytest.approx(fixed.runs[0].trace[0, 1])
    with pytest.raises(TypeError, match="unknown setting 'h'"):
        db.sweep(plant, controller, times(3), vary={"h": [2]}, **options)


def ramping(t, x, u, params):
    return [params["rate"] * (params.get("fault", 1) if t > 0.2 else 0)]


def test_a_sweep_takes_fixed_parameters_and_one_that_is_read_late(tmp_path):
    task = ct.nlsys(ramping, states=1, **LAG), paper(measurements="y", tracked="y"), times(6)
    options = {"vary": {"fault": [2, 5]}, "seeds": 1, "n_jobs": 1, "checkpoint": tmp_path}
    runs = db.sweep(*task, params={"rate": 3}, **options).runs
    assert [run.trace[0, -1] for run in runs] == pytest.approx([1.8, 4.5], rel=1e-4)
    with pytest.warns(UserWarning, match="not reused"):
        runs = db.sweep(*task, params={"rate": 1}, **options).runs
    assert [run.trace[0, -1] for run in runs] == pytest.approx([0.6, 1.5], rel=1e-4)
    with pytest.raises(TypeError, match="unknown parameter 'falt'"):
        db.sweep(*task, params={"rate": 3, "falt": 2}, **options)


def study(**more):
    options = {"vary": {"R": [1.0, 5.0], "c": [0.5, -300.0]}, "seeds": 2, "n_jobs": 1, **more}
    controller = paper(input_limits=(-50, 50), regularization=1e-3, integrator_step=0.7)
    return db.sweep(
        dm.mass_damper_spring(),
        controller,
        times(150),
        1.0,
        lambda rng: rng.standard_normal(2),
        **options,
    )


def assert_same(first, second):
    assert [run[:3] for run in first.runs] == [run[:3] for run in second.runs]
    assert_array_equal([run.trace for run in first.runs], [run.trace for run in second.runs])


def test_a_sweep_labels_its_runs_and_records_divergence(tmp_path):
    result = study()
    controller = paper(
        input_limits=(-50, 50), regularization=1e-3, integrator_step=0.7, R=5, seed=1
    )
    alone = respond(controller, 150, start=[np.random.default_rng(1).standard_normal(2), 0])
    assert_array_equal(result.select(R=5, c=0.5).runs[1].trace[0], alone.y[0])
    assert (result.select(c=0.5).pass_rate, result.pass_rate) == (1.0, 0.5)
    assert all(run.metrics.diverged for run in result.select(c=-300).runs)
    assert len(result.plot().axes[0].lines) == 4
    result.to_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        assert [row["passed"] for row in csv.DictReader(file)] == [
            "True",
            "True",
            "False",
            "False",
        ] * 2


def test_one_name_at_a_time_and_metrics_only():
    result = study(grid=False, seeds=[4], traces=False)
    assert result.points == [{"R": 1}, {"R": 5}, {"c": 0.5}, {"c": -300}]
    assert all(run.trace is None for run in result.runs)


def test_results_do_not_depend_on_the_workers():
    assert_same(study(n_jobs=2), study())


def test_a_sweep_runs_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    web = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local, **web) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
        mock.patch.object(sweeping, "measured_run", side_effect=AssertionError("ran locally")),
    ):
        result = study(n_jobs=-1)
    assert_same(result, study())


def test_an_interrupted_sweep_resumes_and_a_changed_one_does_not(tmp_path):
    real, calls = sweeping.measured_run, []

    def counted(*args, **kwargs):
        calls.append(None)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(*args, **kwargs)

    with mock.patch.object(sweeping, "measured_run", counted):
        with pytest.raises(KeyboardInterrupt):
            study(checkpoint=tmp_path)
        next(tmp_path.iterdir()).write_bytes(b"PK\x03\x04 damaged")
        with pytest.warns(UserWarning, match="1 of the run files .* damaged"):
            resumed = study(checkpoint=tmp_path)
        assert len(calls) == 4 + 6
        with pytest.warns(UserWarning, match="8 of the run files .* not reused"):
            study(checkpoint=tmp_path, delays=0.01)
        assert len(calls) == 10 + 8
    assert_same(resumed, study())


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"mass": [1]}, "unknown setting 'mass'"),
        ({"forgetting": [0.9, 2]}, "forgetting must be in"),
        ({"R": 1}, "list of values"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_runs(vary, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        study(vary=vary)
