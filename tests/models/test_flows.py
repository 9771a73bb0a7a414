import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import newton
from scipy.sparse import diags
from scipy.sparse.linalg import spsolve

import dmac_blocks as db
import dmac_models as dm

K = np.pi * np.arange(1, 6)
ZETA = 0.1 * np.arange(1, 6) ** 2 + 0.06 * np.sqrt(np.arange(1, 6))


def free(plant, start, times, params=None, tolerance=1e-6):
    """Return the unforced states at `times`, with a row for each."""
    u, params = np.zeros(plant.ninputs), {**plant.params, **(params or {})}
    x = np.pad(start, (0, plant.nstates - len(start)))
    options = {"t_eval": times, "args": (u, params), "rtol": tolerance, "atol": tolerance}
    return solve_ivp(plant.updfcn, (0, times[-1]), x, "LSODA", **options).y.T


def leading(poles):
    return max(poles[poles.imag > 0], key=np.real)


def duct(s, sensed, source):
    """Return the Rijke tube's Σ sensedⱼ ηⱼ, for a unit source at a place."""
    return np.sum(-2 * K * sensed * np.sin(K * source) / (s**2 + ZETA * s + K**2))


@pytest.mark.parametrize("tau", [0.7 * 0.22, 0.22, 1.3 * 0.22])
def test_the_rijke_tube_is_unstable_as_the_exact_delay_says(tau):
    def characteristic(s):
        return 1 - 0.6 * np.sqrt(3) / 2 * np.exp(-s * tau) * duct(s, np.cos(0.3 * K), 0.3)

    pole = leading(dm.rijke_tube().linearize(0, 0, params={"tau": tau}).poles())
    assert pole == pytest.approx(newton(characteristic, 0.1 + 3.3j), abs=1e-5)
    assert pole.real > 0.04


def test_a_cold_tube_carries_sound_from_the_speaker_to_each_microphone():
    tube, s = dm.rijke_tube(beta=0, microphones=[0.2, 0.7], speaker=0.6), 4j
    expected = [duct(s, -s / K * np.sin(K * place), 0.6) for place in (0.2, 0.7)]
    assert_allclose(tube.linearize(0, 0)(s)[:, 0], expected, rtol=1e-6)


def test_the_rijke_tubes_limit_cycle_is_that_of_the_delay_equation():
    step, lag = 0.005, 44
    kick = -2 * step * np.sin(0.3 * K)
    eta, pi, seen = 0.5 * np.eye(5)[0], np.zeros(5), [0.0] * lag
    for _ in range(16_000):  # leapfrog, with a true memory of the velocity
        seen.append(np.cos(0.3 * K) @ eta)
        heat = 0.6 * (np.sqrt(abs(1 / 3 + seen[-1 - lag])) - np.sqrt(1 / 3))
        pi = (pi * (1 - step * ZETA / 2) - step * K * eta + kick * heat) / (1 + step * ZETA / 2)
        eta = eta + step * K * pi
    cycle = free(dm.rijke_tube(), [0.5], np.arange(76, 80, step))[:, :5] @ np.cos(0.3 * K)
    assert_allclose([cycle.min(), cycle.max()], [min(seen[-800:]), max(seen[-800:])], rtol=0.01)
    assert cycle.min() < -1 / 3  # the flow reverses


@pytest.mark.parametrize(("growth", "speed"), [(0.43, 2.0), (0.38, 2.0), (0.43, 1.8)])
def test_the_ginzburg_landau_flow_has_its_closed_form_eigenvalues(growth, speed):
    nu, gamma = speed + 0.4j, 1 - 1j
    exact = growth - 0.04 - nu**2 / (4 * gamma) - (np.arange(3) + 0.5) * np.sqrt(0.02 * gamma)
    linearized = dm.ginzburg_landau().linearize(0, 0, params={"growth": growth, "speed": speed})
    for plant in linearized, dm.ginzburg_landau(growth, speed, cubic=False):
        assert abs(plant.poles()[:, None] - exact).min(axis=0).max() < 1e-4


def test_the_amplifiers_frequency_response_is_that_of_a_fine_grid():
    x, dx = np.linspace(-40, 40, 8001, retstep=True)
    carry, spread, s = (2 + 0.4j) / (2 * dx), (1 - 1j) / dx**2, -0.6j
    bands = [-spread - carry, s + 2 * spread - 0.34 + 0.005 * x**2, carry - spread]
    bumps = np.exp(-((x[:, None] - [0, -11, -3, 8]) ** 2))
    fields = spsolve(diags(bands, [-1, 0, 1], (len(x), len(x)), "csc"), bumps[:, :2] + 0j)
    flow = dm.ginzburg_landau(0.38, cubic=False, sensors=[-3, 8], actuator=0)
    response = flow(s)[::2, ::2] + 1j * flow(s)[1::2, ::2]
    assert_allclose(response, dx * bumps[:, 2:].T @ fields, rtol=2e-3, atol=2e-3)
    assert flow.input_labels == ["u_re", "u_im", "w_re", "w_im"]
    assert flow.output_labels == ["y1_re", "y1_im", "y2_re", "y2_im"]


def test_the_cubic_term_saturates_the_oscillator_on_a_circle():
    flow, rng = dm.ginzburg_landau(), np.random.default_rng(0)
    q, u = rng.standard_normal(64), rng.standard_normal(4)
    cubic = dm.ginzburg_landau(cubic=False).dynamics(0, q, u) - flow.dynamics(0, q, u)
    assert_allclose(cubic.view(complex), abs(q.view(complex)) ** 2 * q.view(complex), atol=1e-12)
    states = free(flow, np.full(64, 0.05), np.arange(200.0, 220.0))
    y = np.array([complex(*flow.output(0, x, u)) for x in states])
    assert abs(y[0]) > 0.1
    assert_allclose(abs(y), abs(y[0]), rtol=1e-3)
    assert_allclose(np.angle(y[1:] / y[:-1]), -0.648, atol=0.02)


def test_the_flame_front_follows_its_equation_at_the_sensors():
    front = dm.kuramoto_sivashinsky(0.8, 0.1, sensors=5, actuators=2, width=1.5, modes=16)
    x, k = 22 * (np.arange(5) + 0.5) / 5, 3 * 2 * np.pi / 22
    state = np.zeros(front.nstates)
    state[[0, front.state_labels.index("sin3")]] = 0.3, 2.0
    wave = 2 * np.sin(k * x)
    pushed = 0.7 * np.exp(-((x - 11) ** 2) / (2 * 1.5**2))
    expected = -(0.3 + wave) * 2 * k * np.cos(k * x) + (k**2 - 0.8 * k**4) * wave - 0.03 + pushed
    assert_allclose(front.output(0, state, [0, 0]), 0.3 + wave)
    assert_allclose(front.output(0, front.dynamics(0, state, [0, 0.7]), [0, 0]), expected)


def test_the_flame_fronts_mean_is_conserved_unless_it_is_told_to_decay():
    for decay in 0.0, 0.05:
        states = free(dm.kuramoto_sivashinsky(), [0.2, 1, 0, 0, 1], [10.0], {"mean_decay": decay})
        assert states[0, 0] == pytest.approx(0.2 * np.exp(-10 * decay), abs=1e-5)


def test_the_flame_front_is_chaotic():
    front, start = dm.kuramoto_sivashinsky(), np.r_[0, np.random.default_rng(0).normal(0, 0.3, 6)]
    times = np.arange(300.0, 500.0)
    one, other = (free(front, scale * start, times) for scale in (1, 1.001))
    assert 0.8 < np.sqrt(np.mean(np.sum(one**2, axis=1)) / 2) < 1.6
    assert abs(one - other).max() > 0.5


def test_the_beam_has_a_cantilevers_frequencies():
    roots = np.array([1.87510407, 4.69409113, 7.85475744, 10.99554073])
    poles = dm.flexible_beam(3.0, 0.02).poles()
    assert_allclose(np.sort(abs(poles))[::2], 6 * np.pi * (roots / roots[0]) ** 2)
    assert_allclose(-poles.real / abs(poles), 0.02)


def test_the_beam_bends_under_a_steady_load_as_statics_says():
    x = np.linspace(0, 1, 6)
    beam = dm.flexible_beam(mass=0.5, sensors=x, actuator=0.9, shaker=0.3, modes=40)
    stiffness = 0.5 * (4 * np.pi) ** 2 / 1.87510407**4
    near, far = np.minimum.outer(x, [0.9, 0.3]), np.maximum.outer(x, [0.9, 0.3])
    expected = near**2 * (3 * far - near) / (6 * stiffness)
    assert_allclose(beam.dcgain()[:6], expected, rtol=1e-4, atol=1e-12)
    assert_allclose(beam(5j)[6:], 5j * beam(5j)[:6], atol=1e-12)


def test_the_beam_follows_its_params():
    x, changed = np.arange(8.0), {"frequency": 3.0, "damping": 0.1, "mass": 2.0}
    other = dm.flexible_beam(**changed)
    assert_allclose(
        dm.flexible_beam().dynamics(0, x, [1, 2], changed), other.A @ x + other.B @ [1, 2]
    )
    assert_allclose(other.dynamics(0, x), other.A @ x)


@pytest.mark.parametrize(
    ("make", "dt"),
    [(dm.rijke_tube, 0.1), (dm.ginzburg_landau, 1.0), (dm.kuramoto_sivashinsky, 0.5)],
)
def test_sampling_agrees_with_a_tight_solve(make, dt):
    plant, times = make(), dt * np.arange(20)
    start = np.random.default_rng(0).normal(0, 0.3, plant.nstates)
    response = ct.input_output_response(db.sample(plant, dt), times, 0, start)
    assert_allclose(response.states.T, free(plant, start, times, tolerance=1e-11), atol=1e-4)


@pytest.mark.parametrize(
    ("make", "arguments", "cause"),
    [
        (dm.rijke_tube, {"tau": 0}, "tau must be positive"),
        (dm.rijke_tube, {"flame": 1.2}, "flame must be a number from 0 to 1"),
        (dm.rijke_tube, {"microphones": [0.5, 2]}, "microphones must lie from 0 to 1"),
        (dm.rijke_tube, {"microphones": []}, "microphones must be a finite position"),
        (dm.ginzburg_landau, {"sensors": [np.nan]}, "sensors must be a finite position"),
        (dm.ginzburg_landau, {"actuator": 40}, "actuator must be a number from -15 to 15"),
        (dm.ginzburg_landau, {"cubic": 0.5}, "cubic must be True or False"),
        (dm.kuramoto_sivashinsky, {"sensors": 2.5}, "sensors must be a whole number"),
        (dm.kuramoto_sivashinsky, {"modes": 3}, "modes must be a whole number of at least 4"),
        (dm.flexible_beam, {"damping": -0.1}, "damping must be a number of at least 0"),
        (dm.flexible_beam, {"sensors": "tip"}, "sensors must be a finite position"),
    ],
)
def test_bad_arguments_are_refused(make, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make(**arguments)
