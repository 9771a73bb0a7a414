import pickle
from unittest import mock

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, PORTS, SPRING, START, auto, nonlinear_lag, paper, proportional, respond, times


@pytest.mark.parametrize("method", [None, "DOP853", "Radau", "BDF", "LSODA"])
def test_the_sampled_plant_matches_a_tight_ode_solve(method):
    u, states = np.random.default_rng(0).standard_normal(15), [np.array([1.5, -0.5])]
    for held in u[:-1]:

        def rates(t, x, held=held):
            return [x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0] + held]

        states.append(
            solve_ivp(rates, (0, 0.1), states[-1], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        )
    sampled = db.sample(dm.van_der_pol(), 0.1, method=method)
    response = ct.input_output_response(sampled, times(15), u, states[0], params={"mu": 2})
    assert_allclose(response.y.T, states, atol=2e-5 if method in ("BDF", "LSODA") else 1e-6)


def test_a_linear_plant_is_discretised_exactly_and_still_takes_params():
    sampled = db.sample(dm.mass_damper_spring(m=3), 0.1)
    assert_allclose(sampled.dcgain(), [[0.5], [0]], atol=1e-12)
    response = ct.input_output_response(sampled, times(30), 1.0, [1, 0], params={"m": 1})
    assert_allclose(response.y, ct.forced_response(SPRING, times(30), 1.0, [1, 0]).y, atol=1e-13)


@given(st.floats(0, 0.7), st.booleans(), st.sampled_from([0.0, 2.0]))
def test_dead_times_are_exact(delay, linear, rest):
    plant = ct.ss(-1, 1, 1, 0, **LAG) if linear else nonlinear_lag()
    sampled = db.sample(plant, 0.1, delays=delay, initial_input=rest)
    response = ct.input_output_response(sampled, times(12), rest + 1, [rest, 0][: sampled.nstates])
    assert_allclose(response.y[0], rest + 1 - np.exp(-np.maximum(times(12) - delay, 0)), atol=1e-7)


def test_a_stiff_plant_needs_no_setting():
    plant = ct.nlsys(lambda t, x, u, params: 1e7 * (u - x**3), states=1, **LAG)
    assert ct.input_output_response(db.sample(plant, 0.1), times(3), 8.0, 1.0).y[
        0, -1
    ] == pytest.approx(2)


@pytest.mark.parametrize(
    "plant", [ct.tf([3, 4], [1, 1], **LAG), nonlinear_lag(lambda t, x, u, params: x + 3 * u)]
)
def test_with_feedthrough_the_sampler_reads_before_the_hold_updates(plant):
    y, u = ct.input_output_response(db.sampled_loop(plant, proportional(0.2)), times(8), 1.0).y
    x, last = 0.0, 0.0
    for k in range(8):
        assert y[k] == pytest.approx(x + 3 * last)
        last = 0.2 * (1 - y[k])
        assert u[k] == pytest.approx(last)
        x = last + (x - last) * np.exp(-0.1)


def test_feedthrough_that_only_params_reveal_is_not_missed():
    plant = nonlinear_lag(lambda t, x, u, params: x + params.get("d", 0) * u)
    with pytest.raises(ValueError, match="pass feedthrough=True"):
        ct.input_output_response(db.sample(plant, 0.1), times(3), 1.0, params={"d": 1})
    declared = db.sample(plant, 0.1, feedthrough=True)
    response = ct.input_output_response(declared, times(3), 1.0, params={"d": 1})
    assert response.y[0, 1] == pytest.approx(2 - np.exp(-0.1))


def test_every_kind_of_plant_gives_the_same_loop():
    halves = ct.ss(0, 1, 1, 0, inputs="e", outputs="y"), ct.summing_junction(["u", "-y"], "e")
    discrete = ct.c2d(ct.ss(-1, 1, 1, 0, **LAG), 0.1)
    plants = [ct.tf(1, [1, 1], **LAG), nonlinear_lag(), ct.interconnect(halves, **LAG), discrete]
    responses = [respond(proportional(), 20, plant=plant, start=0).y for plant in plants]
    assert_allclose(responses[:3], [responses[3]] * 3, atol=1e-8)
    assert db.sample(discrete, 0.1) is discrete


def test_the_loops_signals_and_connections_are_python_controls_own():
    plant = ct.ss(
        [[0, 1], [-2, -0.5]],
        [[0, 0], [1, 1]],
        np.eye(2),
        0,
        inputs=["d", "u"],
        outputs=["q", "qdot"],
        name="cart",
    )
    loop = db.sampled_loop(plant, paper())
    assert isinstance(loop, ct.InterconnectedSystem)
    assert (loop.dt, loop.input_labels, loop.output_labels) == (
        0.1,
        ["r[0]", "d"],
        ["q", "qdot", "u"],
    )
    assert loop.state_labels[:2] == ["cart_x[0]", "cart_x[1]"]
    response = ct.input_output_response(loop, times(10), [1.0, 0.3], START)
    x, u = response.x[:, 5], response.u[:, 5]
    assert_array_equal(ct.InterconnectedSystem._rhs(loop, 0.5, x, u), response.x[:, 6])
    assert_array_equal(
        ct.input_output_response(loop.copy(), times(10), [1.0, 0.3], START).y, response.y
    )


def test_simulate_equals_input_output_response_with_one_dlqr_call_a_sample():
    plant, controller, task = (
        dm.van_der_pol(),
        paper(),
        (times(40), np.sin(times(40)), START, {"mu": 2}),
    )
    with mock.patch.object(ct, "dlqr", wraps=ct.dlqr) as spy:
        wired = ct.input_output_response(db.sampled_loop(plant, controller), *task)
    assert spy.call_count == 40
    direct = db.simulate(plant, controller, *task)
    for part in ("t", "y", "x", "u", "output_labels", "input_labels", "state_labels"):
        assert_array_equal(getattr(direct, part), getattr(wired, part))


def test_the_response_between_samples_is_the_continuous_one():
    loop = db.sampled_loop(ct.tf(1, [1, 1], **LAG), proportional(2.0))
    response = ct.input_output_response(loop, times(6), 1.0)
    fine = loop.between_samples(response, points=4)
    y, u = np.repeat(response.y, 4, axis=1)[:, :-3]
    assert_allclose(fine.t, times(21, 0.025))
    assert_allclose(fine.u[0], u)
    assert_allclose(fine.y[0], u + (y - u) * np.exp(-0.025 * (np.arange(21) % 4)), atol=1e-12)


@pytest.mark.parametrize(
    "plant",
    [
        ct.tf(1, [1, -30], **LAG),
        ct.nlsys(lambda t, x, u, params: x**2 + 1 + u, states="y", **LAG),
        ct.nlsys(lambda t, x, u, params: np.sqrt(1 - t) + u, states="y", **LAG),
    ],
)
def test_a_diverging_loop_stops_with_the_time_signal_and_response(plant):
    with pytest.raises(RuntimeError, match=r"diverged at t = \d.*'(y|x\[0\])'") as caught:
        ct.input_output_response(db.sampled_loop(plant, proportional()), times(100), 1.0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert 0.5 < error.time < 3
    assert error.time - 0.11 < error.response.t[-1] <= error.time
    assert np.isfinite(error.response.y).all()
    with pytest.raises(db.DivergenceError) as direct:
        respond(proportional(), 100, plant=plant, start=0)
    assert_array_equal(direct.value.response.y, error.response.y)


@pytest.mark.parametrize(
    ("controller", "more", "cause"),
    [
        (
            paper(measurements=["q", "v"]),
            {},
            "measurement 'v' is not an output of plant .*; its outputs are 'q', 'qdot'",
        ),
        (paper(controls=["f"]), {}, "control 'f' is not an input"),
        (proportional(dt=0, measured="q"), {}, "must be discrete"),
        (paper(), {"dt": 0.03}, "not a whole multiple of 0.03"),
        (
            paper(),
            {"sensors": {"q": db.noise(1, dt=0.2)}},
            "has sample time 0.2, but the loop has 0.1",
        ),
        (paper(), {"sensors": {"v": db.noise(1)}}, "'v' is not an output"),
        (paper(), {"delays": -1}, "delays must not be negative"),
        (paper(), {"method": "Euler"}, "method must be one of"),
        (paper(), {"rtoll": 1}, "rtoll"),
    ],
)
def test_bad_loops_are_refused(controller, more, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        db.sampled_loop(dm.van_der_pol(), controller, **more)


def test_mismatched_plants_and_misspelt_params_are_refused():
    with pytest.raises(ValueError, match=r"has sample time 0\.05, but dt is 0\.1"):
        db.sampled_loop(db.sample(dm.van_der_pol(), 0.05), paper())
    with pytest.raises(ValueError, match="unknown parameter 'nu'"):
        db.simulate(dm.van_der_pol(), paper(), times(3), params={"nu": 1})


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (db.quantizer(0.5, dt=0.1), [0, 1, -2, 3]),
        (db.saturation(-1, 2, dt=0.1), [0.2, 0.9, -1, 2]),
        (db.rate_limit(5, dt=0.1, initial=1), [0.5, 0.9, 0.4, 0.9]),
        (db.delay(2, dt=0.1, initial=7), [7, 7, 0.2, 0.9]),
    ],
)
def test_hardware_blocks_work_alone(block, expected):
    for clone in (block, pickle.loads(pickle.dumps(block))):
        assert_allclose(
            ct.input_output_response(clone, times(4), [0.2, 0.9, -2.1, 3]).outputs, expected
        )


def test_sensors_and_actuators_stand_in_the_loop():
    blocks = {
        "sensors": {"q": [db.noise(0.1, seed=4), db.delay(1)]},
        "actuators": {"u": db.quantizer(0.25)},
    }
    response = respond(proportional(measured="q"), 2000, **blocks)
    q, u, measured, applied = (response.outputs[s] for s in ("q", "u", "q_measured", "u_applied"))
    alone = ct.input_output_response(db.noise(0.1, seed=4, dt=0.1), times(2000), 0.0).outputs
    assert np.std(alone) == pytest.approx(0.1, rel=0.05)
    assert_allclose(measured[1:], (q + alone)[:-1])
    assert_allclose(u, 0.5 * (1 - measured))
    assert_allclose(applied, np.round(4 * u) / 4)
    assert_allclose(q, ct.forced_response(SPRING, times(2000), applied, START[0]).y[0], atol=1e-12)


def test_a_slow_controller_in_a_fast_loop_sees_the_same_samples():
    controller = paper(initial_model=SPRING)  # from Θ₀ = 0 the loop would magnify rounding
    fast = db.simulate(dm.mass_damper_spring(), controller, times(160, 0.025), 1.0, START, dt=0.025)
    slow = respond(controller, 40)
    assert_allclose(fast.y[:, ::4], slow.y, atol=1e-11)
    assert_array_equal(fast.y[2], np.repeat(fast.y[2, ::4], 4))
    assert_allclose(controller.history(fast).theta[::4], controller.history(slow).theta, atol=1e-12)


def test_the_diagram_shows_the_real_connections():
    loop = db.sampled_loop(dm.van_der_pol(), auto(name="a$b$"), sensors={"q": db.noise(1)})
    ax = loop.diagram().axes[0]
    texts = {text.get_text().split("\n")[0] for text in ax.texts} - {""}
    assert len(ax.patches) == 3
    assert texts == {r"a\$b\$", "van_der_pol", "q_noise", "r[0]", "u", "q", "qdot", "q_measured"}


def test_lqr_with_all_states_measured_has_dlqrs_gain():
    expected = ct.dlqr(SPRING, np.diag([1, 2, 3]), 4, integral_action=np.eye(1, 2))[0] * [-1, -1, 1]
    assert_allclose(db.integral_lqr(dm.mass_damper_spring(), Q=[1, 2, 3], R=4, **PORTS).K, expected)


def test_the_observer_recovers_the_full_state_response_with_dead_time():
    plant, ports = dm.mass_damper_spring(), {**PORTS, "delays": 0.25}
    full, partial = (
        db.integral_lqr(plant, **ports),
        db.integral_lqr(plant, **{**ports, "measurements": ["q"]}),
    )
    assert_allclose(*(respond(c, 50, start=0, delays=0.25).y for c in (full, partial)), atol=1e-9)
    assert respond(partial, 300, delays=0.25).y[0, -1] == pytest.approx(1, abs=1e-6)


def test_lqr_linearises_about_an_operating_point():
    point = ct.find_operating_point(dm.stirred_reactor(), [0.95, 312], 290)
    controller = db.integral_lqr(
        dm.stirred_reactor(),
        dt=0.05,
        measurements=["T"],
        tracked=["T"],
        controls=["Tc"],
        operating_point=point,
    )
    command = np.where(np.arange(200) < 20, point.states[1], 316)
    response = respond(controller, 200, command, dm.stirred_reactor(), [point.states, 0])
    assert_allclose(response.outputs["Tc"][:20], 290, atol=1e-5)
    assert response.outputs["T"][-1] == pytest.approx(316, abs=1e-3)


@given(st.floats(0.01, 3), st.floats(0.5, 8), st.sampled_from([10.0, 0.2]))
def test_the_default_solver_takes_the_steps_of_scipys_rk45(span, mu, max_step):
    def rates(t, x, u, params):
        times.append(t)
        return np.array([x[1], mu * (1 - x[0] ** 2) * x[1] - x[0] + u[0] * np.cos(t)])

    times, start, plant = [], [1.0, -0.5], ct.nlsys(rates, inputs=1, states=2)
    options = {"rtol": 1e-6, "atol": 1e-8, "max_step": max_step}
    sampled = db.sample(plant, span, method="RK45", **options)
    times.clear()
    with np.errstate(all="ignore"):
        ours, count = sampled.dynamics(0.0, start, [0.3]), len(times)
        first = min(span, max_step)
        theirs = solve_ivp(rates, (0, span), start, args=([0.3], {}), first_step=first, **options)
    assert count == theirs.nfev
    assert_allclose(ours, theirs.y[:, -1], rtol=1e-9, atol=1e-10)
