import math
from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
from rigs import LAG, nonlinear_lag, paper, proportional, respond, times, wired

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
s = ct.tf("s")


def late_feedthrough(t, x, u, params):
    return x + (t > 0.25) * u


def checked_root(level):
    assert level >= 0
    return level**0.5


def pulsed(t, x, u, params):
    return np.array([100.0 * (0.54 <= t < 0.56)])


def biased(t, x, u, params):
    u -= 0.25
    return u - x


def friction():
    return ct.nlsys(lambda t, x, u, params: u - x - 0.5 * np.sign(x), states=1, **LAG)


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


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_max_step_catches_a_pulse_inside_a_sample(solver):
    plant = db.compilable(ct.nlsys(pulsed, states=1, **LAG))
    controller = paper(measurements="y", tracked="y", solver=solver)
    response = respond(controller, 8, plant=plant, start=0, max_step=0.005)
    assert response.y[0, -1] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("run", [db.simulate, wired])
def test_a_plant_may_write_to_its_input(run):
    y, u = run(ct.nlsys(biased, states=1, **LAG), proportional(), times(2), 2.0).y
    assert_allclose([y[1], u[0]], [0.75 * (1 - np.exp(-0.1)), 1], rtol=1e-6)


def test_dry_friction_runs_as_it_does_in_python_control():
    with pytest.warns(RuntimeWarning, match="stalled"):
        assert abs(db.sample(friction(), 0.1).dynamics(0, [0.0], [0.2])[0]) < 1e-4


def test_a_stall_is_called_a_stall():
    with pytest.raises(db.DivergenceError, match=r"^stalled at t = 0: .*looser rtol"):
        db.sample(friction(), 0.1, method="RK45").dynamics(0, [0.0], [0.2])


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


@pytest.mark.parametrize("rate", [1.0, 1e5])
def test_a_plant_may_write_to_its_state_and_reuse_its_result(rate):
    result = np.zeros(1)

    def rates(t, x, u, params):
        x -= 20.0
        result[:] = rate * (u - x)
        return result

    def kelvin(t, x, u, params):
        x += 273.0
        return x

    sampled = db.sample(ct.nlsys(rates, kelvin, inputs=1, outputs=1, states=1), 0.1)
    y = ct.input_output_response(sampled, 0.1 * np.arange(4), 0.0, [21.0]).outputs
    assert_allclose(y, 293 + np.exp(-rate * 0.1 * np.arange(4)), atol=1e-5)


def test_a_compiled_plant_may_write_to_its_state():
    def rates(t, x, u, params):
        x *= -1.0
        return x + u

    lag = db.compilable(ct.nlsys(rates, inputs="u", outputs="y", states=1))
    controller = paper(measurements="y", tracked="y", solver="fast")
    y, u = respond(controller, 20, plant=lag, start=[[0.5], 0]).y
    assert_allclose(y[1:], u[:-1] + np.exp(-0.1) * (y - u)[:-1], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("rates", [None, [1.0], [1.0, 2.0, 3.0], [1j, 0.0]])
def test_unusable_rates_are_refused_with_the_plants_name(rates):
    plant = ct.nlsys(lambda t, x, u, params: rates, inputs=1, states=2, name="tank")
    with pytest.raises(ValueError, match="'tank' must return a real rate for each of its 2 states"):
        db.sample(plant, 0.1, max_step=np.inf).dynamics(0, [1.0, 1.0], [0.0])


def test_a_rate_that_is_not_finite_is_blamed_on_its_own_state():
    plant = ct.nlsys(lambda t, x, u, params: [0.0, -1 - np.sqrt(x[1])], inputs=1, states=2)
    with pytest.raises(db.DivergenceError, match=r"'x\[1\]'.*its rate came out as nan"):
        db.sample(plant, 1.0).dynamics(0, [300.0, 0.3], [0.0])
