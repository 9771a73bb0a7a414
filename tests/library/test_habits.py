"""What holds in plain python-control holds in a sampled loop."""

import gc
import math
import re
import threading
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, PORTS, START, Rig, auto, nonlinear_lag, paper, proportional, respond, times

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def wired(plant, controller, *task, **loop):
    return ct.input_output_response(db.sampled_loop(plant, controller, **loop), *task)


@pytest.mark.parametrize("run", [db.simulate, wired])
@pytest.mark.parametrize("value", [2.0, 0.3, -1])
@pytest.mark.parametrize(
    ("controller", "more"),
    [
        (paper(), {}),
        (auto(), {"dt": 0.05}),
        (db.integral_lqr(dm.mass_damper_spring(), **PORTS), {}),
        (proportional(measured="q"), {"delays": 0.2}),
        (proportional(measured="q"), {"sensors": {"q": db.noise(0.1)}}),
    ],
)
def test_a_scalar_initial_state_is_the_plants(run, value, controller, more):
    task = dm.mass_damper_spring(), controller, times(8, more.get("dt", 0.1)), 1.0
    scalar, listed = run(*task, value, **more), run(*task, [[value, value], 0], **more)
    assert_array_equal(scalar.x, listed.x)
    assert_array_equal(scalar.y, listed.y)


def integral():
    return ct.ss(1, [[0.1, -0.1]], 1, 0, 0.1, inputs=["r[0]", "y"], outputs="u")


@pytest.mark.parametrize("run", [db.simulate, wired])
@pytest.mark.parametrize("value", [2, 2.0, np.float64(2)])
def test_a_scalar_stays_out_of_a_controller_of_ones_own(run, value):
    y, u = run(ct.ss(-1, 1, 1, 0, **LAG), integral(), times(2), 1.0, value).y
    assert_allclose([y, u], [[2, 2 * np.exp(-0.1)], [0, -0.1]])


def test_the_alias_x0_says_when_it_fills_a_controller():
    plant = ct.ss(-1, 1, 1, 0, **LAG)
    with pytest.warns(UserWarning, match="X0 starts every block at 2") as seen:
        filled = ct.input_output_response(db.sampled_loop(plant, integral()), times(3), 2, X0=2.0)
    assert_allclose(filled.y, 2)
    assert seen[0].filename == __file__
    loop = db.sampled_loop(plant, paper(measurements="y", tracked="y"))
    assert not ct.input_output_response(loop, times(3), 1.0, X0=2.0).x[1:, 0].any()


def test_equal_states_that_are_meant_are_kept():
    plant = ct.ss(-1, 1, 1, 0, **LAG)
    assert_allclose(wired(plant, integral(), times(5), 2.0, [2, 2]).y, 2)
    assert_allclose(wired(plant, integral(), times(5), 2.0, [2.0, 2.0, 2.0], delays=0.1).y, 2)
    resting = np.full(2, 2.0)  # the plant, and the sensor's memory
    late = wired(plant, proportional(), times(5), 6.0, resting, sensors={"y": db.delay(1)})
    assert_allclose(late.y, 2)
    assert_array_equal(resting, 2)


@pytest.mark.parametrize("value", [2.0, 1.0, 0.3, -1.0, np.nan])
@pytest.mark.parametrize(
    "block", [paper(), auto(), db.rls_block(dt=0.1, regressors=["a", "b"], targets="y")]
)
def test_a_block_refuses_a_state_that_it_cannot_be_in(block, value):
    with pytest.raises(ValueError, match="cannot be in the state"):
        ct.input_output_response(block, times(3), 1.0, value)


@pytest.mark.parametrize("block", [db.noise(1, dt=0.1), db.multirate(proportional(dt=0.2), 0.1)])
def test_a_count_of_samples_is_whole(block):
    with pytest.raises(ValueError, match=r"count of samples is 0\.5"):
        ct.input_output_response(block, times(3), 1.0, 0.5)


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_a_plants_state_that_spills_into_the_controller_is_refused(solver):
    with pytest.raises(ValueError, match="cannot be in the state"):
        respond(paper(solver=solver), 3, start=[0.4, -0.7, 1.0, 0])


def test_a_loop_can_be_linearised_where_it_ended():
    loop = db.sampled_loop(dm.mass_damper_spring(), paper())
    end = ct.input_output_response(loop, times(20), 1.0, START).x[:, -1]
    assert_allclose(ct.linearize(loop, end, 1.0).C[:2, :2], np.eye(2), atol=1e-8)


@pytest.mark.parametrize("more", [{}, {"dt": 0.05}])
def test_assigned_params_are_used_until_the_run_overrides_them(more):
    task = times(10, more.get("dt", 0.1)), 1.0, START
    loop = db.sampled_loop(dm.van_der_pol(), paper(), **more)
    loop.params["mu"] = 3
    for mu, params in ((3, None), (2, {"mu": 2})):
        other = db.sampled_loop(dm.van_der_pol(mu), paper(), **more)
        ours, theirs = (ct.input_output_response(s, *task, params) for s in (loop, other))
        assert_array_equal(ours.y, theirs.y)
        assert_array_equal(loop.between_samples(ours).y, other.between_samples(theirs).y)


def test_blocks_keep_their_own_values_of_one_parameter():
    plant = ct.nlsys(lambda t, x, u, p: p["k"] * u - x, states=1, params={"k": 3}, **LAG)
    gain = ct.nlsys(
        None, lambda t, x, u, p: p["k"] * u, inputs="r", outputs="u", params={"k": 2}, dt=0.1
    )
    assert_allclose(wired(plant, gain, times(5), 1.0).y[0], 6 - 6 * np.exp(-times(5)), atol=1e-7)


def test_assigned_params_reach_a_slowed_block():
    gain = ct.nlsys(None, lambda t, x, u, p: p["k"] * u, params={"k": 2}, dt=0.2, **LAG)
    slowed = db.multirate(gain, 0.1)
    slowed.params["k"] = 5
    assert_allclose(ct.input_output_response(slowed, times(3), 1.0).outputs, 5)


def forwarded(t, x, u, params):
    return (lambda g=1, **_: g * u - x)(**params)


@pytest.mark.parametrize("rates", [lambda t, x, u, params: params.get("g", 1) * u - x, forwarded])
def test_a_parameter_need_not_be_declared(rates):
    plant = ct.nlsys(rates, states=1, **LAG)
    y = db.simulate(plant, proportional(), times(200), 1.0, params={"g": 2}).y[0]
    assert y[-1] == pytest.approx(0.5)  # 2 * 0.5 (1 - y) = y


def test_a_parameter_that_nothing_reads_is_reported():
    with pytest.warns(UserWarning, match="unknown parameter 'gian'.*never read"):
        db.simulate(nonlinear_lag(), proportional(), times(3), params={"gian": 2})


@pytest.mark.parametrize(
    "changes",
    [{"lags": 2}, {"integrator_step": 1}, {"C": [2, 0]}, {"measurements": ["qdot", "q"]}],
    ids=str,
)
def test_history_refuses_the_run_of_a_controller_that_it_would_misread(changes):
    controller = paper()
    variant = controller.replace(**changes)
    for reader, runner in ((controller, variant), (variant, controller)):
        with pytest.raises(ValueError, match="with other settings"):
            reader.history(respond(runner, 5))
        with pytest.raises(ValueError, match="with other settings"):
            reader.history(ct.input_output_response(runner, times(5), 1.0))


def test_history_reads_the_run_of_a_controller_that_differs_harmlessly():
    controller = paper()
    variant = controller.replace(seed=3, forgetting=0.9, regularization=1)
    response = respond(variant, 9)
    assert_array_equal(controller.history(response).theta, variant.history(response).theta)
    assert np.isnan(controller.history(response)[0].covariance).all()  # it cannot know the prior


def test_the_second_of_two_controllers_plots_its_own_command():
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["x", "z"])
    first, second = (paper(measurements=y, tracked=y, controls=u) for y, u in ("xa", "zb"))
    response = db.simulate(plant, [first, second], times(5), [1.0, 5.0])
    assert_array_equal(second.plot(response).axes[0].lines[1].get_ydata(), 5)


def late_feedthrough(t, x, u, params):
    return x + (t > 0.25) * u


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("run", [db.simulate, wired])
def test_feedthrough_that_the_trial_misses_is_never_dropped(run, dt):
    plant = ct.nlsys(lambda t, x, u, params: 0 * x, late_feedthrough, states=1, dt=dt, **LAG)
    with pytest.raises(ValueError, match="pass feedthrough=True"):
        run(plant, proportional(), times(6), 1.0)
    assert_allclose(
        run(plant, proportional(), times(5), 1.0, feedthrough=True).y[0, 3:], [0.5, 0.25]
    )


def test_a_compilable_plants_missed_feedthrough_is_not_dropped_either():
    plant = db.compilable(nonlinear_lag(late_feedthrough))
    with pytest.raises(ValueError, match="pass feedthrough=True"):
        respond(paper(measurements="y", tracked="y", solver="fast"), 6, plant=plant, start=0)


def test_simulate_finds_the_feedthrough_that_its_params_switch_on():
    plant = nonlinear_lag(lambda t, x, u, params: x + params.get("d", 0) * u)
    y = db.simulate(plant, proportional(), times(2), 1.0, params={"d": 1}).y[0]
    assert y[1] == pytest.approx(0.5 * (2 - np.exp(-0.1)))


def test_an_output_that_ignores_the_input_is_called_only_where_the_run_goes():
    seen = []

    def output(t, x, u, params):
        seen.append((t, x[0]))
        return params["c"] * x

    response = wired(nonlinear_lag(output), proportional(), 5 + times(4), 1.0, [2.0], {"c": 2})
    assert set(seen) == set(zip(response.t, response.x[0], strict=True))


@pytest.mark.parametrize(
    "output",
    [
        lambda t, x, u, params: params["c"] * x + u,
        lambda t, x, u, params: [2, 2][round(t * 10) - 50] * x + u,
    ],
)
def test_an_output_may_refuse_every_made_up_point(output):
    y = wired(nonlinear_lag(output), proportional(), 5 + times(2), 1.0, 0, {"c": 2}).y[0]
    assert y[1] == pytest.approx(0.5 * (3 - 2 * np.exp(-0.1)))


def checked_root(level):
    assert level >= 0
    return level**0.5


@pytest.mark.parametrize("root", [math.sqrt, checked_root])
def test_a_trial_step_may_leave_the_plants_domain(root):
    tank = ct.nlsys(lambda t, x, u, params: [u[0] - root(x[0])], states=1, **LAG)
    s = math.sqrt(db.sample(tank, 3.0).dynamics(0, [1.0], [0.3])[0])
    assert 2 * (1 - s) + 0.6 * math.log(0.7 / (s - 0.3)) == pytest.approx(3, abs=1e-4)  # the time


@pytest.mark.parametrize("level", [-1.0, 0.1])
def test_a_plant_that_really_leaves_its_domain_raises_its_own_error(level):
    tank = ct.nlsys(lambda t, x, u, params: [u[0] - math.sqrt(x[0])], states=1, **LAG)
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        db.sample(tank, 3.0).dynamics(0, [level], [-1.0])


def pulsed(t, x, u, params):
    return np.array([100.0 * (0.54 <= t < 0.56)])


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_max_step_catches_a_pulse_inside_a_sample(solver):
    plant = db.compilable(ct.nlsys(pulsed, states=1, **LAG))
    controller = paper(measurements="y", tracked="y", solver=solver)
    response = respond(controller, 8, plant=plant, start=0, max_step=0.005)
    assert response.y[0, -1] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("options", [{"solve_ivp_kwargs": {"max_step": 0.005}}, {"method": "BDF"}])
def test_solver_options_that_python_control_drops_are_reported(options):
    plant = ct.nlsys(pulsed, states=1, **LAG)
    for system in (db.sampled_loop(plant, proportional()), db.sample(plant, 0.1)):
        with pytest.warns(UserWarning, match="ignores the ODE solver's (max_step|method),") as seen:
            ct.input_output_response(system, times(3), **options)
        assert [warning.filename for warning in seen] == [__file__]


def biased(t, x, u, params):
    u -= 0.25
    return u - x


@pytest.mark.parametrize("run", [db.simulate, wired])
def test_a_plant_may_write_to_its_input(run):
    y, u = run(ct.nlsys(biased, states=1, **LAG), proportional(), times(2), 2.0).y
    assert_allclose([y[1], u[0]], [0.75 * (1 - np.exp(-0.1)), 1], rtol=1e-6)


def friction():
    return ct.nlsys(lambda t, x, u, params: u - x - 0.5 * np.sign(x), states=1, **LAG)


def test_dry_friction_runs_as_it_does_in_python_control():
    with pytest.warns(RuntimeWarning, match="stalled"):
        assert abs(db.sample(friction(), 0.1).dynamics(0, [0.0], [0.2])[0]) < 1e-4


def test_a_stall_is_called_a_stall():
    with pytest.raises(db.DivergenceError, match=r"^stalled at t = 0: .*looser rtol"):
        db.sample(friction(), 0.1, method="RK45").dynamics(0, [0.0], [0.2])


@pytest.mark.parametrize("run", [db.simulate, wired])
def test_a_transfer_functions_initial_state_gets_python_controls_warning(run):
    task = ct.tf(2, [50, 1], **LAG), proportional(), times(3), 1.0
    run(*task, 0)
    for start in (20, [20, 0]):
        with pytest.warns(UserWarning, match="Non-zero initial condition given for transfer"):
            run(*task, start, delays=0.1)


s = ct.tf("s")


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        ([[2 / (s + 1), 0.5 / (2 * s + 1)], [-0.4 / (3 * s + 1), (s + 2) / (1.5 * s + 1)]], 4),
        ([[1 / (s - 1), 2 / (s - 1)], [3 / (s - 1), 6 / (s - 1)]], 1),
        ([[1 / (s * (s + 1))], [1 / (s + 1)], [0 * s + 4], [0 * s]], 2),
        ([[1e-15 / (s + 1), 1e3 / (s + 2)], [1e-18 / (s + 3), 1 / (s * s + s + 1)]], 5),
        ([[1 / (1e4 * s + 1), 1 / (1e-3 * s + 1) ** 2]], 3),
    ],
)
def test_a_mimo_transfer_function_needs_no_slycot(rows, order):
    plant = ct.combine_tf(rows)
    with mock.patch.object(ct, "slycot_check", return_value=False):
        sampled = db.sample(plant, 0.1)
    assert sampled.nstates == order + plant.ninputs * any(
        len(g.num[0][0]) == len(g.den[0][0]) and g.num[0][0].any() for row in rows for g in row
    )
    steps = ct.step_response(sampled, times(20), squeeze=False).y
    for i, j in np.ndindex(plant.noutputs, plant.ninputs):
        num, den = rows[i][j].num[0][0], rows[i][j].den[0][0]
        size = np.abs(num).max() or 1.0
        alone = size * ct.step_response(ct.tf(num / size, den), times(20)).outputs
        assert_allclose(steps[i, j, 1:], alone[1:], rtol=1e-7, atol=1e-9 * size)


@pytest.mark.parametrize("slycot", [True, False])
@pytest.mark.parametrize("w", [1e3, 1e5, 1e6])
def test_lqr_is_found_for_a_fast_badly_scaled_plant(w, slycot):
    fast = w**2 / (s**2 + 0.2 * w * s + w**2) * 9 * w**2 / (s**2 + 3 * w * s + 9 * w**2)
    with (
        mock.patch.object(ct, "slycot_check", return_value=slycot),
        mock.patch("control.statesp.slycot_check", return_value=slycot),
    ):
        plant = ct.ss(fast, **LAG)
        controller = db.integral_lqr(plant, dt=0.2 / w, measurements="y", tracked="y", controls="u")
    assert respond(controller, 600, plant=plant, start=0).y[0, -1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("spread", [1e6, 1e12])
def test_the_lqr_gain_does_not_depend_on_the_units_of_the_states(spread):
    plant, units = dm.mass_damper_spring(), np.array([spread, 1 / spread])
    scaled = ct.ss(plant.A * units / units[:, None], plant.B / units[:, None], np.diag(units), 0)
    scaled.update_names(inputs=["u"], outputs=["q", "qdot"])
    ours, plain = (
        db.integral_lqr(scaled, Q=[*units**2, 1], **PORTS),
        db.integral_lqr(plant, **PORTS),
    )
    assert_allclose(ours.K / [*units, 1], plain.K, rtol=1e-8)
    assert_allclose(respond(ours, 30).y, respond(plain, 30).y, atol=1e-7)


def test_lqr_is_refused_where_no_gain_exists():
    with pytest.raises(ValueError, match="no gain stabilises"):
        db.integral_lqr(dm.mass_damper_spring(), **{**PORTS, "tracked": ["qdot"]})


@pytest.mark.parametrize("slycot", [True, False])
@pytest.mark.parametrize("make", [paper, auto])
def test_designing_a_gain_leaves_the_warning_filters_alone(make, slycot):
    with (
        mock.patch.object(ct, "slycot_check", return_value=slycot),
        warnings.catch_warnings(record=True) as seen,
    ):
        warnings.simplefilter("default")
        rig = Rig(make(), noise=0.01)
        for _ in range(40):
            rig.run(1)
            warnings.warn("shown once, unless the filters are touched", stacklevel=1)
    assert rig.runtime.status.K.any()
    assert len(seen) == 1


def test_controllers_in_threads_leave_the_warning_filters_alone():
    before, threads = list(warnings.filters), []
    for _ in range(4):
        threads.append(threading.Thread(target=Rig(paper()).run, args=(200,)))
        threads[-1].start()
    for thread in threads:
        thread.join()
    assert warnings.filters == before


def test_a_loop_does_not_keep_its_last_run():
    loop = db.sampled_loop(dm.mass_damper_spring(), db.dmac(**PORTS, options=db.Options(lags=12)))
    tracemalloc.start()
    size = ct.input_output_response(loop, times(2), 1.0).x[:, 0].nbytes
    with mock.patch("dmac_blocks.law.step.redesign"):
        ct.input_output_response(loop, times(200), 1.0)
    gc.collect()
    kept = tracemalloc.take_snapshot().statistics("filename")
    tracemalloc.stop()
    assert sum(stat.size for stat in kept if "dmac_blocks" in str(stat.traceback)) < 20 * size


def test_one_file_uses_python_controls_private_methods():
    private = re.compile(r"\b_(rhs|out|update_params|current_params)\b")
    roots = [Path(db.__file__).parent, *Path(db.__file__).parent.parent.glob("[ms]*/dmac_*")]
    files = [path for root in roots for path in root.rglob("*.py")]
    assert [p.name for p in files if private.search(p.read_text("utf-8"))] == ["protocol.py"]


def test_a_sampled_plant_alone_takes_a_scalar_as_its_own_state():
    sampled = db.sample(ct.ss(-1, 1, 1, 0), 0.1, delays=0.25)
    run = ct.input_output_response(sampled, times(5), 0, 2.0)
    assert_allclose(run.outputs, 2 * np.exp(-times(5)))
    with pytest.warns(UserWarning, match="transfer function"):
        ct.input_output_response(db.sample(ct.tf(1, [1, 1]), 0.1), times(5), 0, 2.0)
