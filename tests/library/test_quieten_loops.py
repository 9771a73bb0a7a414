"""Controllers that track nothing, or that also suppress, in loops, studies and files."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from oscillators import Oscillator, quiet

PLANT = ct.ss([[0, 1], [-1, -0.02]], [[0], [1]], np.eye(2), 0, inputs="u", outputs=["y0", "y1"])
PORTS = {"dt": 0.5, "measurements": ["y0", "y1"], "tracked": [], "controls": "u"}
TIME, START = 0.5 * np.arange(600), [[3.0, 0.0], 0]
SENSORS = {"y0": db.noise(0.01), "y1": db.noise(0.01, seed=1)}


def respond(controller, **more):
    return db.simulate(PLANT, controller, TIME, initial_state=START, sensors=SENSORS, **more)


@pytest.fixture(scope="module")
def run():
    controller = quiet(2)
    return controller, respond(controller)


def test_the_block_has_no_reference_and_runs_in_python_control(run):
    controller, response = run
    assert (controller.input_labels, controller.suppress) == (["y0", "y1"], ["y0", "y1"])
    loop = db.sampled_loop(PLANT, controller, sensors=SENSORS)
    assert_allclose(ct.input_output_response(loop, TIME[:260], 0, START).y, response.y[:, :260])
    assert np.abs(response.y[:2, -50:]).max() < 0.2


def test_a_response_with_no_inputs_is_written_and_plotted(run, tmp_path):
    _, response = run
    db.write_log(response, tmp_path / "run.csv")
    written = np.genfromtxt(tmp_path / "run.csv", delimiter=",", skip_header=1)
    assert_array_equal(written.T, [TIME, *response.y])
    assert response.plot().axes.size == response.noutputs


@pytest.mark.parametrize("inputs", [{"r": 1.0}, TIME])
def test_inputs_for_a_loop_that_has_none_are_refused(inputs):
    with pytest.raises(ValueError, match="the loop has no inputs"):
        respond(quiet(2), inputs=inputs)


def test_the_default_solver_takes_its_gains_from_dlqr(monkeypatch):
    calls, dlqr = [], ct.dlqr
    monkeypatch.setattr(ct, "dlqr", lambda *a, **k: calls.append(1) or dlqr(*a, **k))
    rig = Oscillator(quiet(solver="dlqr"))
    assert np.abs(rig.run(450)[-30:]).max() < 0.2
    assert len(calls) >= rig.runtime.status.designs > 10


def test_a_history_is_its_snapshots_however_it_was_kept(run):
    controller, response = run
    whole, lean = (
        controller.history(response),
        controller.history(respond(controller, states="history")),
    )
    for name in ("theta", "K", "attenuation", "health", "phase", "prediction_error"):
        assert_array_equal(getattr(lean, name), getattr(whole, name))
    for k in range(0, len(TIME), 7):
        shown, width = whole[k], whole[k].theta.shape[1] - 1
        assert_array_equal(whole.A[k, :, :width], shown.theta[:, :-1])
        assert_array_equal(whole.K[k, :, : shown.K.shape[1]], shown.K)
        assert_allclose(whole.prediction_error[k], shown.prediction_error, atol=1e-12)
        assert (whole.health[k], whole.phase[k]) == (shown.health, shown.phase)
    assert whole.to_pandas(theta=True)["attenuation"].iloc[-1] == whole[-1].attenuation > 10


def test_a_history_names_the_states_that_it_needs():
    controller = quiet(2)
    with pytest.raises(ValueError, match='simulate with states="history"'):
        controller.history(db.simulate(PLANT, controller, TIME[:5], states=False))


def test_theta_and_the_model_are_the_plants_in_its_own_units():
    controller = quiet(2)
    response = db.simulate(PLANT, controller, TIME[:400], initial_state=START, states="history")
    status, angles = controller.history(response)[-1], np.exp(1j * np.array([0.2, 0.3, 0.8]))
    expected = ct.c2d(PLANT, 0.5)(angles)
    assert_allclose(status.model()(angles), expected, rtol=0.02)
    lags = np.roll(status.theta, 1, axis=1).reshape(2, -1, 3)
    at = np.einsum("ilj,l->ij", lags, angles[0] ** -np.arange(1, lags.shape[1] + 1))
    assert_allclose(np.linalg.solve(np.eye(2) - at[:, 1:], at[:, :1]), status.model()(angles[0]))


def test_the_figures_show_the_run_and_the_modes(run):
    controller, response = run
    spectra = controller.plot(response).axes[3].lines
    before, after = (line.get_ydata() for line in spectra)
    assert spectra[0].get_xdata()[before.argmax()] == pytest.approx(1 / (2 * np.pi), abs=0.02)
    assert after.max() < 0.01 * before.max()
    history = controller.history(response)
    assert "attenuation, dB" in [ax.get_title("left") for ax in history[400:].plot().axes]
    modes = history[-1].modes()
    _, opened, closed = (np.hypot(*line.get_data()) for line in modes.plot().axes[0].lines)
    assert closed.max() < opened.max() == pytest.approx(abs(modes[0].eigenvalue))
    assert_allclose(modes[0].plot([0, 1]).axes[0].lines[0].get_ydata(), abs(modes[0].shape))
    with pytest.raises(ValueError, match="one number for each of the 2 sensors"):
        modes[0].plot([0, 1, 2])


def test_the_papers_law_and_the_known_model_design_reach_the_plain_lqr():
    sampled = ct.c2d(PLANT, 0.5)
    K = -ct.dlqr(sampled.A, sampled.B, np.eye(2), 1)[0]
    assert_allclose(db.integral_lqr(PLANT, **PORTS).K, K)
    controller = db.dmac(**PORTS, regularization=1e-6)
    status = controller.history(db.simulate(PLANT, controller, TIME, 0, START))[-1]
    assert_allclose(status.K, K, atol=1e-3)
    assert_allclose(status.controller().D, K, atol=1e-3)
    assert (status.health, status.q.size) == ("ok", 0)
    only = db.integral_lqr(PLANT, **PORTS, suppress="y1", Q=4)
    assert_allclose(only.K, -ct.dlqr(sampled.A, sampled.B, np.diag([0, 4]), 1)[0], atol=1e-9)


def test_the_papers_law_reports_a_plant_that_it_cannot_quieten():
    rig = Oscillator(db.dmac(**PORTS, input_limits=(-1, 1)), pattern=np.array([1, 1j]), push=0.0)
    rig.run(1500)
    assert "ok" not in rig.health


def test_metrics_are_about_the_signals_own_means():
    y = 7 + np.cos(np.pi * np.arange(600)) * np.where(np.arange(600) < 100, 1.0, 0.01)
    response = ct.TimeResponseData(
        TIME, np.array([y, 0 * y]), output_labels=["y", "u"], issiso=False
    )
    found = db.metrics(response, [], "u", suppress="y")
    assert (found.steady_error, found.settling_time, found.overshoot) == pytest.approx(
        (0.01, 50, 0)
    )
    with pytest.raises(ValueError, match=r"tracked, or with tracked=\[\] in suppress"):
        db.metrics(response, [], "u")


def test_studies_measure_what_the_controllers_suppress():
    controllers = {
        "auto": quiet(2, suppress="y0"),
        "lqg": db.integral_lqr(PLANT, **PORTS),
        "none": ct.tf(0, 1, inputs="y1", outputs="u"),
    }
    result = db.compare(PLANT, controllers, TIME, initial_state=[3, 0])
    assert result.tracked == ["y0"]
    late = {name: row.rms_error for name, row in result.between(200).metrics.items()}
    assert late["none"] == pytest.approx(result.responses["none"].y[0, 400:].std(), rel=0.05)
    assert max(late["auto"], late["lqg"]) < 0.01 * late["none"]
    assert len(result.plot().axes) == 3 and len(result.to_pandas()) == 1800
    del controllers["auto"]
    swept = db.sweep(PLANT, controllers, TIME, 0, [3, 0], seeds=1, n_jobs=1, suppress="y1")
    assert (swept.tracked, swept.passes) == (["y1"], 1)


@pytest.mark.parametrize("taken", [0, 10, 150, 400])
@pytest.mark.parametrize("sensors", [1, 20])
def test_a_loaded_runtime_continues_bit_for_bit(sensors, taken, tmp_path):
    plant = {"pattern": np.exp(1j * np.arange(sensors))}
    model = Oscillator(None, **plant).linearised() if taken == 10 else None
    rig = Oscillator(quiet(sensors, output_scale=2.0, initial_model=model), **plant)
    rig.run(taken)
    rig.runtime.save(tmp_path / "a.npz")
    twin = Oscillator(db.load_runtime(tmp_path / "a.npz"), **plant)
    twin.z, twin.rng, rig.rng = rig.z, np.random.default_rng(5), np.random.default_rng(5)
    assert_array_equal(twin.run(130), rig.run(130))


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("view_fields", 5),
        ("estimate_order", 99),
        ("supervisor_phase", 9),
        ("view_units", 0),
        ("unforced_kept", -1),
    ],
)
def test_a_file_with_an_impossible_state_is_refused(entry, value, tmp_path):
    rig = Oscillator(quiet())
    rig.run(60)
    rig.runtime.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        np.savez(tmp_path / "b.npz", **{**file, f"state_{entry}": np.array([float(value)])})
    with pytest.raises(ValueError, match=entry):
        db.load_runtime(tmp_path / "b.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output_limits": {"y0": (0, 1)}}, "output_limits does not work"),
        ({"disturbances": ["d"]}, "disturbances does not work"),
        ({"preview": 3}, "preview does not work"),
        ({"response_time": 5.0}, "response_time does not work"),
        ({"sensitivity": 2.0}, "sensitivity does not work"),
        ({"nominal": ct.tf(1, 1)}, "nominal does not work"),
        ({"probe_size": 0.0}, "probe_size=0 does not work"),
        ({"suppress": []}, "both empty"),
        ({"suppress": "p"}, "'p' is not among the measurements"),
        ({"output_scale": [1, 2]}, "output_scale"),
        ({"input_limits": (0, None)}, "finite input_limits"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        quiet(**changes)


def test_weights_in_suppress_and_a_reference_are_refused():
    with pytest.raises(TypeError, match="weigh them with output_scale"):
        quiet(suppress={"y0": 5})
    with pytest.raises(ValueError, match=r"takes no reference, so pass \[\]"):
        quiet().runtime().step([1.0], [0.0])


def test_a_log_without_the_inputs_effect_is_left_out():
    y = Oscillator(quiet()).run(110)
    with pytest.warns(UserWarning, match="no effect of the inputs"):
        quiet().warm_start(inputs=np.zeros(110), measurements=y.T)
    with pytest.raises(ValueError, match="too few whole samples"):
        quiet().warm_start(inputs=np.zeros(30), measurements=y[:30].T)


@pytest.mark.costly
@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_a_crane_moves_its_load_without_swinging_it(unit):
    A = [[0, 1, 0, 0], [0, -3, 0, 0], [0, 0, 0, 1], [0, 1.2, -4, -0.02]]
    B, C = [[0], [3], [0], [-1.2]], [[1, 0, 0, 0], [0, 0, unit, 0]]
    crane = ct.ss(A, B, C, 0, inputs="u", outputs=["y0", "y1"])
    time, sensors = 0.1 * np.arange(600), {"y0": db.noise(0.003), "y1": db.noise(0.001 * unit)}
    swings = []
    for suppress in (None, "y1"):
        controller = quiet(2, dt=0.1, tracked="y0", suppress=suppress, input_limits=(-2, 2))
        y = db.simulate(crane, controller, time, 2.0 * (time < 35), sensors=sensors, states=False).y
        swings.append([np.abs(y[1, 350:]).max(), np.abs(y[1, 500:]).max()])
    assert np.abs(y[0, 500:]).max() < 0.02
    assert np.all(np.divide(*swings) > [2, 20])
