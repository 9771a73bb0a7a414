from unittest import mock

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import dmac_blocks as db
from dmac_blocks.law.auto.limits import governor
from dmac_blocks.numerics.quadratic import by_daqp, by_least_squares, least_violation
from rigs import Loop, Rig, auto, paper, respond

COMMAND = np.repeat([1.0, 0.5, 1.0], [250, 150, 150])


def oven(scale=1.0, offset=0.0, noise=0.003, **knobs):
    """Return T, the core that heats it, and the health. A brisk move heats the core."""
    plant = ct.ss([[-1 / 20, 1 / 20], [0, -1 / 40]], [[0], [1 / 40]], np.eye(2), 0)
    plant, rng = ct.c2d(plant, 1.0), np.random.default_rng(0)
    runtime = auto(dt=1.0, measurements=["T", "core"], tracked="T", input_limits=(-5, 5), **knobs)
    runtime, x, log = runtime.runtime(), np.zeros(2), []
    for command in COMMAND:
        sensed = offset + scale * (x + noise * rng.standard_normal(2))
        u = runtime.step(offset + scale * command, sensed)
        log.append((*x, u[0], runtime.status.health))
        x = plant.A @ x + plant.B @ u
    return np.rec.fromrecords(log, names="T,core,u,health")


@pytest.mark.parametrize("solve", [by_daqp, by_least_squares])
@given(st.integers(0, 10_000))
def test_the_quadratic_program_agrees_with_a_general_minimiser(solve, seed):
    rng = np.random.default_rng(seed)
    effect, centre, costs = rng.normal(size=(9, 3)), rng.normal(size=9), rng.uniform(0, 30, 9)
    bounds = np.array([np.where(rng.random(9) < 0.3, -np.inf, centre - 0.3), centre + 0.3])

    def violation(x):
        return effect @ x - np.clip(effect @ x, *bounds)

    best = minimize(
        lambda x: x @ x + costs @ violation(x) ** 2,
        np.zeros(3),
        jac=lambda x: 2 * (x + effect.T @ (costs * violation(x))),
        tol=1e-12,
    )
    x, pressed = least_violation(effect, bounds, costs, solve)
    assert_allclose(x, best.x, atol=1e-6)
    assert_array_equal(pressed, violation(x) != 0)


def answering(value, status):
    return lambda H, f, A, *_, **__: (np.full(len(f), value), 0.0, status, {"lam": A[:, 0]})


@pytest.mark.costly
@pytest.mark.parametrize("broken", [answering(0.0, -4), answering(np.nan, 1)], ids=["ends", "NaN"])
def test_a_failing_solver_is_counted_and_the_limit_is_kept(broken):
    loop = Loop(output_limits={"y": (None, 1.2)})
    loop.run(250)
    before = loop.runtime.status.failures
    with mock.patch("daqp.solve", broken):
        run = loop.run(120, 2.0)
    assert run.y.max() < 1.22 and run.health[-1] == "saturated"
    assert loop.runtime.status.failures > before + 100


def test_a_limit_that_no_solver_keeps_is_not_ok():
    loop = Loop(output_limits={"y": (None, 1.2)})
    loop.run(250)
    before = loop.runtime.status.failures
    with mock.patch.object(governor, "room", side_effect=np.linalg.LinAlgError):
        run = loop.run(120, 1.0, load=1.5)
    assert loop.runtime.status.failures == before + 120
    assert run.y.max() > 1.3 and "ok" not in run.health[run.y > 1.25]


@pytest.mark.parametrize("preview", [0, 10])
def test_the_forecast_is_what_then_happens(preview):
    controller = auto(output_limits={"qdot": (-1e3, 1e3)}, preview=preview)
    rig = Rig(controller)
    rig.run(150)
    rig.runtime.freeze()
    rig.run(3, command=0.7)
    with mock.patch.object(governor, "room", wraps=governor.room) as spy:
        controls = rig.run(100, command=0.7)[1]
    _, outlook, moves, record, *_ = spy.call_args_list[0].args
    last, checks = record.past[1, 0], np.cumsum(outlook.spans[:-1]) - 1
    assert np.ptp(controls) > 0.5
    assert_allclose(last + moves[:-1, 0], controls[checks], atol=1e-4)


def test_a_limit_slows_the_way_to_a_command_that_it_allows():
    assert oven().core.max() > 1.3
    run = oven(output_limits={"core": (None, 1.1)})
    assert 1.05 < run.core.max() < 1.12
    assert_allclose(run["T"][[249, 399, -1]], [1, 0.5, 1], atol=0.01)
    assert run.health[-1] == "ok"


@pytest.mark.costly
@pytest.mark.parametrize("signal", ["core", "T"])
def test_a_command_past_a_limit_rests_there_and_leaves_at_once(signal):
    run = oven(output_limits={signal: (None, 0.8)})
    assert run[signal].max() < 0.82
    assert_allclose(run[signal][200:250], 0.8, atol=0.02)
    assert set(run.health[200:250]) == {"saturated"}
    assert run["T"][265] < 0.7
    assert run["T"][250:400].min() > 0.45
    assert (run["T"][399], run.health[399]) == (pytest.approx(0.5, abs=0.01), "ok")


def test_limits_that_are_never_near_change_nothing():
    far = {"T": (-100, 100), "core": (None, 100)}
    assert_array_equal(oven(output_limits=far, trip_limits=far, safe_input=0).u, oven().u)


def test_units_and_the_solver_do_not_matter():
    plain = oven(output_limits={"core": (None, 0.8)})
    scaled = oven(1e3, 50.0, output_limits={"core": (None, 850)})
    assert_allclose(scaled.u, plain.u, atol=1e-5)
    assert_allclose(oven(output_limits={"core": (None, 0.8)}, solver="fast").u, plain.u, atol=1e-5)


def test_the_input_keeps_its_limits_and_its_rate():
    run = oven(output_limits={"core": (None, 1.1)}, rate_limit=0.2)
    assert np.abs(np.diff(run.u)).max() <= 0.2 + 1e-12
    assert run.core.max() < 1.15
    assert run["T"][-1] == pytest.approx(1, abs=0.02)


def test_a_plant_that_starts_past_a_limit_is_brought_inside():
    run = oven(output_limits={"core": (0.6, None)})
    assert run.core[150:].min() > 0.58
    assert_allclose(run["T"][[249, 399]], [1, 0.6], atol=0.02)


def test_a_limit_holds_through_dead_time_and_a_load():
    rig = Loop(output_limits={"y": (None, 0.8)})
    assert rig.run(400).y.max() < 0.83
    assert_allclose(rig.run(200, load=0.3).y[-50:], 0.8, atol=0.02)


def test_a_limit_on_a_signal_that_answers_at_once_holds_from_cold():
    motor = ct.ss(
        [[-0.5, 10], [-5, -50]], [[0], [50]], np.eye(2), 0, inputs="u", outputs=["w", "i"]
    )
    peaks = []
    for seed in range(5):
        names = {"dt": 0.02, "measurements": ["w", "i"], "tracked": "w", "seed": seed}
        sensors = {"w": db.noise(0.1, seed=seed), "i": db.noise(0.05, seed=10 + seed)}
        controller = auto(**names, output_limits={"i": (-8, 8)})
        run = respond(controller, 130, 40.0, motor, 0, sensors=sensors)
        assert run.outputs["w"][-1] == pytest.approx(40, abs=0.5)
        peaks.append(run.outputs["i"].max())
    assert np.median(peaks) < 8.3


def test_health_tells_learning_from_resting_at_a_limit_and_from_breaking_it():
    rig = Loop(output_limits={"y": (None, 0.8)})
    health = rig.run(400).health
    assert (health[20], health[-1]) == ("learning", "saturated")
    rig.actuator = lambda u: 1.3
    assert rig.run(200).health[-1] in ("lost control", "no response")


def test_wider_input_limits_are_no_alarm_and_the_same_ones_no_change():
    rig = Loop()
    rig.run(200)
    rig.runtime.set_input_limits(-0.3, 0.3)
    assert rig.run(150).health[-1] == "saturated"
    state = rig.runtime.state
    rig.runtime.set_input_limits(-0.3, 0.3)
    assert_array_equal(rig.runtime.state, state)
    rig.runtime.set_input_limits(-5, 5)
    assert set(rig.run(150).health) <= {"saturated", "ok"}


def test_a_spare_input_keeps_the_limit_and_the_command():
    plant = ct.ss(-np.eye(2) / 10, [[0.1, 0.1], [0.1, 0]], np.eye(2), 0, inputs=2, outputs=2)
    names = {"measurements": plant.output_labels, "tracked": "y[0]", "controls": plant.input_labels}
    controller = auto(dt=1.0, **names, input_limits=(-5, 5), output_limits={"y[1]": (None, 0.1)})
    y = respond(controller, 400, plant=plant, start=0).y
    assert y[0, -1] == pytest.approx(1, abs=1e-3)
    assert y[1].max() < 0.13  # it is 0.42 with no limit


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_one_reading_trips_at_once_and_until_a_restart(solver):
    knobs = {"trip_limits": {"q": (None, 3)}, "safe_input": [-7], "rate_limit": 10}
    rig = Rig(auto(solver=solver, **knobs))
    rig.run(200)
    runtime, theta = rig.runtime, rig.runtime.status.theta
    assert runtime.step(1, [np.nan, 0]) != -7
    assert runtime.step(1, [1e6, np.nan]) == -7
    runtime.manual(1.0)
    assert_array_equal(rig.run(150)[1], -7)
    assert runtime.status.health == "tripped"
    assert_array_equal(runtime.status.theta, theta)
    runtime.automatic()
    runtime.restart()
    assert runtime.status.health == "learning"
    q, u = rig.run(200)
    assert np.abs(np.diff(u, prepend=-7)).max() <= 1 + 1e-12
    assert (q[-1], runtime.status.health) == (pytest.approx(1, abs=0.01), "ok")


def test_a_trip_needs_no_model_and_is_saved(tmp_path):
    options = db.Options(trip_limits={"qdot": (-1, 1)}, safe_input={"u": 2})
    runtime = paper(options=options).runtime()
    assert runtime.step(1, [0, -np.inf]) == 2
    runtime.save(tmp_path / "a.npz")
    loaded = db.load_runtime(tmp_path / "a.npz")
    assert (loaded.step(1, [0, 0]), loaded.status.health) == (2, "tripped")
    loaded.restart()
    assert loaded.step(1, [0, 0]) == pytest.approx(2, abs=0.1)
    assert loaded.status.health == "learning"


@pytest.mark.parametrize("make", [auto, lambda: paper(input_limits=(-20, 20))])
def test_new_input_limits_act_at_once_keep_the_model_and_are_saved(make, tmp_path):
    rig = Rig(make())
    rig.run(400)
    theta = rig.runtime.status.theta
    rig.runtime.set_input_limits(0.5, {"u": 1.0})
    assert_array_equal(rig.runtime.status.theta, theta)
    rig.runtime.save(tmp_path / "a.npz")
    rig.runtime = db.load_runtime(tmp_path / "a.npz")
    u = rig.run(150)[1]
    assert (u[0], u.max()) == (1, 1)
    with pytest.raises(ValueError, match="below its upper"):
        rig.runtime.set_input_limits(3, 2)
    rig.runtime.set_input_limits(-20, 20)
    q = rig.run(300)[0]
    assert q.max() < 1.3
    assert q[-1] == pytest.approx(1, abs=0.02)


def test_new_input_limits_must_hold_the_safe_input():
    runtime = auto(trip_limits={"q": (None, 3)}, safe_input=0).runtime()
    with pytest.raises(ValueError, match=r"safe_input .* is outside"):
        runtime.set_input_limits(1, 2)
    assert runtime.step(1, [4, 0]) == 0


@pytest.mark.parametrize(
    ("knobs", "cause"),
    [
        ({"output_limits": {"v": (0, 1)}}, "'v' is not one of 'q', 'qdot'"),
        ({"output_limits": {"q": (1, 0)}}, "below its upper"),
        ({"output_limits": {"q": 1}}, "must be a pair"),
        ({"output_limits": (0, 1)}, "must be a dict"),
        ({"output_limits": {"d": (0, 1)}, "disturbances": "d"}, "'d' is not one of"),
        ({"trip_limits": {"u": (0, 1)}, "safe_input": 0}, "'u' is not one of"),
        ({"trip_limits": {"q": (0, np.nan)}, "safe_input": 0}, "NaN"),
        ({"trip_limits": {"q": (0, 1)}}, "needs safe_input"),
        ({"trip_limits": {"q": (0, 1)}, "safe_input": 21}, "outside input_limits"),
        (
            {"trip_limits": {"q": (0, 1)}, "output_limits": {"q": (2, 3)}, "safe_input": 0},
            "only values that would trip",
        ),
        ({"disturbances": ["q"]}, "duplicate name 'q'"),
        ({"preview": -1}, "at least 0"),
        ({"preview": 2.5}, "whole number"),
    ],
)
def test_bad_settings_are_refused(knobs, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        auto(**knobs)


def test_what_needs_the_observer_says_so():
    with pytest.raises(ValueError, match="preview needs normalize=True and incremental=True"):
        paper(options=db.Options(preview=3))


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(6))
def test_the_probe_keeps_a_limit_where_the_input_range_is_far_too_wide(seed):
    loop = Loop(ct.tf(30, [3, 1]), 1.0, seed=seed, output_limits={"y": (-0.75, 0.75)})
    y = loop.run(200, 0.5).y
    assert np.abs(y).max() < 0.8
    assert y[-1] == pytest.approx(0.5, abs=0.03)
