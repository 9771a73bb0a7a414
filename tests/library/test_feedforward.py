import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import Rig, auto, paper, respond, times

K = np.arange(900)
LOADS = {
    "steps": 0.5 * (K // 100 % 2) * (K > 200),
    "wave": 0.4 * np.sin(K / 12),
    "walk": 0.15 * np.convolve(np.random.default_rng(1).normal(size=900), 0.9 ** np.arange(60))[K],
}
SIGNALS = {"dt": 1.0, "measurements": "y", "tracked": "y", "input_limits": (-5, 5)}


def process():
    """The disturbance d reaches y six samples later than u does."""
    A = [[-1 / 4, 1 / 4, 1 / 4], [0, -1 / 15, 0], [0, 0, -1 / 10]]
    plant = ct.ss(A, [[0, 0], [1 / 15, 0], [0, 0.15]], [1, 0, 0], 0, inputs=["u", "d"], outputs="y")
    plant.delays = [2, 8]
    return plant


def errors(load, readings=None, noise=0.005, **knobs):
    plant, runtime = db.sample(process(), 1.0), auto(**SIGNALS, solver="fast", **knobs).runtime()
    x, rng, log = np.zeros(plant.nstates), np.random.default_rng(0), []
    for k in K:
        reading = (load if readings is None else readings)[k] if knobs else None
        log.append((plant.C @ x)[0] - 1)
        u = runtime.step(1, log[-1] + 1 + noise * rng.normal(), disturbance=reading)
        x = plant.A @ x + plant.B @ [u[0], load[k]]
    return np.array(log), runtime


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.costly
@pytest.mark.parametrize("noise", [0, 0.005])
@pytest.mark.parametrize("kind", LOADS)
def test_a_measured_disturbance_is_cancelled(kind, noise):
    fed, runtime = errors(LOADS[kind], noise=noise, disturbances="d")
    assert rms(fed[600:]) < rms(errors(LOADS[kind], noise=noise)[0][600:]) / 3
    assert (runtime.status.health, runtime.status.relearns) == ("ok", 0)


@pytest.mark.costly
@pytest.mark.parametrize("reading", [3.0, np.nan])
def test_one_that_never_moves_or_is_never_read_changes_nothing(reading):
    unaided = errors(LOADS["steps"])[0]
    assert_allclose(
        errors(LOADS["steps"], reading + 0 * K, disturbances="d")[0], unaided, atol=1e-4
    )


def test_one_that_is_only_noise_does_no_harm():
    readings = np.random.default_rng(2).normal(size=len(K))
    fed = errors(LOADS["steps"], readings, disturbances="d")[0]
    assert rms(fed[200:]) < 1.15 * rms(errors(LOADS["steps"])[0][200:])


def test_a_wild_reading_and_a_return_after_an_outage_cause_no_kick():
    readings = LOADS["steps"].copy()
    readings[480], readings[590:680] = 1e4, np.nan  # the step at 600 goes unseen
    fed = errors(LOADS["steps"], readings, disturbances="d")[0]
    assert np.abs(fed[470:498]).max() < 0.02
    assert np.abs(fed[600:680]).max() > 0.1
    assert np.abs(fed[680:]).max() < 0.08


@pytest.mark.parametrize("bad", [[0], [530, 531], range(510, 570)], ids=["first", "two", "many"])
def test_an_error_code_neither_kicks_nor_spoils_the_feedforward(bad):
    readings = LOADS["steps"].copy()
    readings[bad] = -9999
    fed = errors(LOADS["steps"], readings, disturbances="d")[0]
    assert np.abs(fed[480:]).max() < 0.08


def test_a_slow_meter_still_helps():
    readings = np.where(K % 4 == 1, LOADS["steps"], np.nan)
    fed = errors(LOADS["steps"], readings, disturbances="d")[0]
    assert rms(fed[600:]) < rms(errors(LOADS["steps"])[0][600:]) / 2


def test_a_change_in_its_effect_is_learned():
    load = 0.5 * (K // 60 % 2) * (K > 150)
    fed = errors(load * (1 + (K >= 480)), load, disturbances="d")[0]
    assert rms(fed[780:]) < rms(fed[540:600]) / 2


def test_the_model_and_the_controller_include_it_and_its_units_do_not_matter():
    fed, runtime = errors(LOADS["walk"], noise=0, disturbances="d")
    status, z = runtime.status, np.exp(1j * np.geomspace(0.01, 1, 7))
    plant = db.sample(process(), 1.0)
    assert_allclose(status.model()(z), plant(z), atol=2e-3)
    controller = status.controller()(z)[0]
    G, Gd = plant(z)[0]
    assert np.abs((Gd + G * controller[2]) / Gd)[:4].max() < 0.05
    assert status.theta.shape == (1, 2 * status.order)
    assert 1 < status.margins.peak < 1.65
    rescaled = errors(LOADS["walk"], 7 + 1e3 * LOADS["walk"], noise=0, disturbances="d")[0]
    assert_allclose(rescaled, fed, atol=1e-4)


def test_a_loop_wires_it_from_an_input_or_an_output_and_a_log_teaches_it():
    controller, inputs = auto(**SIGNALS, disturbances=["d"]), [1.0, LOADS["walk"][:300]]
    assert controller.input_labels == ["r[0]", "y", "d"]
    loop = db.sampled_loop(process(), controller)
    assert loop.input_labels == ["r[0]", "d"]
    run = ct.input_output_response(loop, times(300, 1.0), inputs)
    assert_allclose(
        run.y[0] - 1, errors(LOADS["walk"], noise=0, disturbances="d")[0][:300], atol=1e-4
    )

    noisy = {"sensors": {"d": db.noise(0.01)}, "start": 0, "plant": process()}
    both = [respond(controller.replace(solver=s), 300, inputs, **noisy) for s in ("dlqr", "fast")]
    assert_allclose(both[0].y, both[1].y, atol=1e-4)
    assert np.std(both[0].outputs["d_measured"] - inputs[1]) == pytest.approx(0.01, rel=0.2)

    warm = respond(controller.warm_start(run), 300, inputs, process(), 0)
    assert np.abs(warm.y[0, 50:] - 1).max() < 0.05
    shown = ct.ss(-1, [[1, 1]], [[1], [0.5]], 0, inputs=["u", "w"], outputs=["y", "d"])
    assert db.sampled_loop(shown, controller).input_labels == ["r[0]", "w"]
    with pytest.raises(ValueError, match="disturbance 'd' is not a signal of plant"):
        db.sampled_loop(ct.tf(1, [1, 1], inputs="u", outputs="y"), controller)


def test_step_asks_for_it_by_position_or_by_name():
    first, second = (auto(disturbances="d").runtime() for _ in range(2))
    assert first.step(1, [0, 0], disturbance=2) == second.step(1, {"d": 2, "q": 0, "qdot": 0})
    assert_array_equal(first.state, second.state)
    with pytest.raises(ValueError, match="disturbance must be given"):
        first.step(1, [0, 0])
    with pytest.raises(ValueError, match="has no disturbances"):
        auto().runtime().step(1, [0, 0], disturbance=[1])


@pytest.mark.parametrize("noise", [0, 0.01])
def test_preview_follows_a_sine_and_a_ramp(noise):
    def missed(command):
        rig = Rig(auto(preview=30, solver="fast"), noise)
        return np.array([rig.run(1, command(k + 30))[0, 0] - command(k) for k in range(700)])[400:]

    assert np.abs(missed(lambda k: np.sin(2 * np.pi * k / 100))).max() < 0.05
    assert abs(missed(lambda k: 0.01 * k).mean()) < 0.01 * 0.25  # a quarter of a sample


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_every_loop_and_measure_puts_the_command_at_its_own_time(solver):
    controller, given = auto(preview=30, solver=solver), np.repeat([1.0, 0.5], [200, 100])
    due = np.repeat([1.0, 0.5], [230, 70])
    loop = db.sampled_loop(dm.mass_damper_spring(), controller)
    run = ct.input_output_response(loop, times(300), given, [[0.4, -0.7], 0])
    direct, rig = respond(controller, 300, given), Rig(controller)
    assert_allclose(direct.y, run.y, atol=1e-6)
    assert_allclose(direct.x[-31:], run.x[-31:])
    assert_allclose([rig.run(1, r)[0, 0] for r in given], run.outputs["q"], atol=1e-4)
    assert_array_equal(run.outputs["r[0]_due"], due)
    assert_allclose(run.outputs["q"][[210, 230, 250]], [1, 0.73, 0.5], atol=0.05)
    iae = 0.1 * np.abs(run.outputs["q"] - due).sum()
    assert db.metrics(run, "q", "u").iae == pytest.approx(iae)
    assert set(controller.history(run).health[190:]) == {"ok"}
    drawn = [line.get_ydata() for line in controller.plot(run).axes[0].lines]
    assert any(np.array_equal(values, due) for values in drawn)


def test_compare_gives_every_controller_the_same_command():
    command = np.sin(2 * np.pi * np.arange(400) / 100)
    controllers = {"ahead": auto(preview=30), "plain": auto(), "paper": paper()}
    result = db.compare(dm.mass_damper_spring(), controllers, times(400), command)
    ahead = result.responses["ahead"]
    assert_array_equal(ahead.outputs["r[0]_due"], command)
    assert_array_equal(controllers["ahead"].history(ahead)[1]._state.commands.last, command[:1])
    assert_array_equal(result.responses["plain"].inputs["r[0]"], command)
    late = result.between(20, 35).metrics
    assert late["ahead"].rms_error < 0.01 < 0.1 < late["plain"].rms_error


def test_the_linear_controller_includes_the_preview():
    rig = Rig(auto(preview=30))
    rig.run(200)
    z = np.exp(0.05j)
    status = rig.runtime.status
    G, C = status.model()(z)[:, 0], status.controller()(z)[0]
    assert G[0] * C[0] / (1 - C[1:] @ G) == pytest.approx(z**-30, abs=0.01)


def test_a_previewed_command_stops_at_a_limit():
    controller = auto(preview=20, output_limits={"q": (None, 1.2), "qdot": (-0.5, 0.5)})
    run = respond(controller, 400, np.repeat([1.0, 0.2, 3.0], [150, 100, 150]), start=0)
    assert run.outputs["q"].max() < 1.22
    assert np.abs(run.outputs["qdot"][100:]).max() < 0.53
    assert_allclose(run.outputs["q"][[240, -1]], [0.2, 1.2], atol=0.02)


def test_all_of_it_is_saved(tmp_path):
    limits = {"output_limits": {"y": (None, 0.9)}, "trip_limits": {"d": (None, 9)}, "safe_input": 0}
    runtime = errors(LOADS["walk"], disturbances="d", preview=5, **limits)[1]
    runtime.save(tmp_path / "a.npz")
    loaded = db.load_runtime(tmp_path / "a.npz")
    for k in range(12):
        sample = {"reference": 0.1 * k, "measurement": 0.9, "disturbance": k}
        assert loaded.step(**sample) == runtime.step(**sample)
    assert loaded.status.health == "tripped"
