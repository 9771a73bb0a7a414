"""The occasional half of the self-tuning law, against independent answers."""

from unittest import mock

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.blocks.block import settings_of
from dmac_blocks.fast.riccati import doubling_solver
from dmac_blocks.law.auto.design import colour, regulator
from dmac_blocks.law.auto.design.fit import Model, fit
from dmac_blocks.law.auto.design.loop import Loop
from dmac_blocks.law.auto.record import regression_row
from dmac_blocks.law.vector import layout
from dmac_blocks.numerics.gains import riccati
from rigs import LAG, SPRING, Rig, auto, paper, respond


def random_model(seed, n, m, order):
    rng = np.random.default_rng(seed)
    theta = 0.4 * rng.standard_normal((n, order, n + m)) / order
    noise = 0.01 * (np.eye(n) + 0.3 * np.triu(rng.standard_normal((n, n))))
    spread = 0.01 * rng.standard_normal((n, 3, order, n + m))
    return Model(np.arange(n), theta, noise, spread, np.ones(n + m), np.ones(n), None, 100.0, ())


def augment(theta, m, C):
    """Return Aₐ and Bₐ for the state [ξₖ; uₖ₋₁; ξₖ₋₁; …], from Θ for [uₖ; that state]."""
    (n, width), p = theta.shape, len(C)
    shifted = np.vstack([theta, np.eye(width - m - n, width)])
    integrators = np.hstack([-C, np.zeros((p, width - m - n)), np.eye(p)])
    A = np.vstack([np.pad(shifted[:, m:], ((0, 0), (0, p))), integrators])
    return A, np.pad(shifted[:, :m], ((0, p), (0, 0)))


def loop_for(model, whitening):
    n, _, width = model.theta.shape
    C = np.eye(1, n)
    problem = regulator.problem(model, whitening, C, np.eye(n + 1), 1.0, 1.0)
    loop = Loop(model, whitening, problem, C)
    return loop, loop.controller(problem.gains(np.eye(width - n)))


MODELS = given(st.builds(random_model, st.integers(0, 999), *[st.integers(1, 3)] * 3))


@MODELS
def test_the_gain_is_dlqrs_on_the_papers_augmented_model(model):
    n, _, width = model.theta.shape
    controller = loop_for(model, regulator.whitener(model))[1]
    A, B = augment(model.theta.reshape(n, -1), width - n, np.eye(1, n))
    Q = np.diag(np.r_[np.ones(n), np.zeros(len(A) - n - 1), 1])
    expected = -ct.dlqr(A, B, Q, np.eye(width - n))[0]
    assert_allclose(
        np.hstack([controller.state, controller.integral]), expected, rtol=1e-5, atol=1e-7
    )


@MODELS
def test_the_observer_whitens_the_load_and_the_noise(model):
    n, order, _ = model.theta.shape
    noise = model.noise.T @ model.noise + regulator.QUIETEST**2 * np.eye(n)
    whitening, spectra = regulator.whitener(model), []
    for angle in (0.01, 0.3, 2.0):
        shifts = np.exp(-1j * angle * np.arange(1, order + 1))
        B = regulator.LOAD * np.tensordot(shifts, model.theta[:, :, :-n], (0, 1))
        inverse = np.linalg.inv(np.eye(n) + np.tensordot(shifts, whitening, (0, 1)))
        added = B @ B.conj().T + (abs(1 - shifts[0]) ** 2 + regulator.BIAS**2) * noise
        spectra.append(inverse @ added @ inverse.conj().T)
    assert_allclose(spectra[1:], [spectra[0]] * 2, atol=1e-6 * np.abs(spectra).max())


def test_the_peak_and_the_risk_are_those_of_the_closed_loop():
    model = random_model(0, 2, 1, 1)
    loop, controller = loop_for(model, np.zeros((2, 1, 2)))
    A, B = augment(model.theta[:, 0], 1, np.eye(1, 2))
    K, z = np.hstack([controller.state, controller.integral]), np.exp(1j * loop.angles)
    verdict = loop.judge(controller)
    assert verdict.peak == pytest.approx(np.abs(ct.ss(A + B @ K, B, K, 1, 1)(z)).max())
    closed = ct.ss(A + B @ K, np.eye(3, 2), np.vstack([K, np.eye(2, 3)]), 0, 1)(z)
    opened = np.vstack([np.ones((1, len(z))), ct.ss(A[:2, :2], B[:2], np.eye(2), 0, 1)(z)[:, 0]])
    risks = [
        np.linalg.norm(np.einsum("irj,jif->irf", model.spread[:, :, 0], path), axis=(0, 1))
        for path in (closed, opened[:, None] * closed[0])
    ]
    assert verdict.risk == pytest.approx(np.minimum(*risks).max())


def spring_data(count, noise, seed=0):
    rng = np.random.default_rng(seed)
    u, x = rng.standard_normal(count + 1), np.zeros((count + 1, 2))
    for k in range(count):
        x[k + 1] = SPRING.A @ x[k] + SPRING.B[:, 0] * u[k] + noise * rng.standard_normal(2)
    return np.c_[u[:-1], x[:-1]], x[1:]


def test_without_the_prior_the_fit_is_batch_least_squares():
    phi, xi = spring_data(200, 0.01)
    model = fit(
        settings_of(paper()), np.linalg.qr(np.c_[phi, xi], "r"), 200, np.ones(1), np.arange(2)
    )
    assert_allclose(model.theta[:, 0], np.linalg.lstsq(phi, xi)[0].T, atol=1e-12)


@pytest.mark.parametrize("count", [40, 2000])
def test_the_priors_error_bars_hold_the_true_model(count):
    law, scores = settings_of(auto().replace(lags=1, offset=False)), []
    for seed in range(20):
        factor = np.linalg.qr(np.hstack(spring_data(count, 0.02, seed)), "r")
        model = fit(law, factor, count, np.zeros(1), np.arange(2))
        true = np.hstack([SPRING.B, SPRING.A]) * model.units / model.units[1:, None]
        scores.append((model.theta[:, 0] - true) / np.linalg.norm(model.spread[:, :, 0], axis=1))
    assert 0.5 < np.median(np.abs(scores)) / 0.674 < 1.5


@MODELS
def test_doubling_gives_dlqrs_gain_and_observer(model):
    n, _, width = model.theta.shape
    A, B = augment(model.theta.reshape(n, -1), width - n, np.eye(1, n))
    weights = np.eye(len(A)), np.eye(width - n), 0.1 * np.eye(*B.shape)
    K, X, _ = ct.dlqr(A, B, *weights)
    with mock.patch.object(ct, "dlqr", side_effect=AssertionError):
        found = riccati(A, B, *weights, quick=doubling_solver())
        whitening = regulator.whitener(model, doubling_solver())
    assert_allclose(found[0], -K, rtol=1e-5, atol=1e-7)
    assert_allclose(found[1], X, rtol=1e-5, atol=1e-7)
    assert_allclose(whitening, regulator.whitener(model), atol=1e-6)


@pytest.mark.parametrize(("n", "m"), [(9, 1), (17, 8), (41, 3)])
def test_doubling_gives_dlqrs_gain_on_large_unstable_models(n, m):
    rng = np.random.default_rng(n)
    problem = 1.1 * rng.standard_normal((n, n)) / n**0.5, rng.standard_normal((m, n)).T
    K, _ = doubling_solver()(*problem, np.eye(n), np.eye(m))
    assert_allclose(K, -ct.dlqr(*problem, np.eye(n), np.eye(m))[0], atol=1e-7)


@pytest.mark.parametrize("pole", [1.0, 1.5])
def test_doubling_gives_no_gain_for_a_mode_out_of_reach(pole):
    assert doubling_solver()(np.diag([0.5, pole]), np.eye(2, 1), np.eye(2), np.eye(1)) is None


@pytest.mark.parametrize("seed", range(4))
def test_no_design_is_refused_for_an_exact_model_with_many_sensors(seed):
    rng, names = np.random.default_rng(seed), [f"y{i}" for i in range(8)]
    A = rng.standard_normal((8, 8))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    ports = {"inputs": ["u", "v"], "outputs": names}
    plant = ct.ss(A, rng.standard_normal((8, 2)), np.eye(8), 0, dt=0.1, **ports)
    controller = auto(measurements=names, tracked=names[:2], controls=["u", "v"])
    start = [0.1 * rng.standard_normal(8), 0]
    history = controller.history(db.simulate(plant, controller, 0.1 * np.arange(80), 1.0, start))
    assert history.failures[-1] == 0 and history.phase[-1] == "tracking"


def first_rows(law, s):
    signals = s.record.past - s.record.origin
    return colour.first_rows(law, signals, s.record.age - 1, s.estimate.samples)


def started(samples, lost=None):
    """Return the settings and state after a noisy spring's first samples, under white inputs."""
    controller, rng, x = auto(), np.random.default_rng(0), np.zeros(2)
    runtime, law = controller.runtime(), settings_of(controller)
    for k in range(samples):
        runtime.manual(rng.standard_normal(1))
        y = x + (np.nan if k == lost else 0.01 * rng.standard_normal(2))
        x = SPRING.A @ x + SPRING.B @ runtime.step(1.0, y)
    return law, layout(law.sizes).unpack(runtime.state)


@pytest.mark.parametrize("samples", [3, 25])
def test_the_first_rows_are_those_that_the_estimator_took(samples):
    law, s = started(samples)
    taken = [regression_row(law.sizes, s.record, ago) for ago in reversed(range(samples - 1))]
    assert_allclose(first_rows(law, s), taken)


@pytest.mark.parametrize("samples, lost", [(25, 10), (100, None)])
def test_there_are_no_first_rows_unless_the_history_holds_the_whole_fit(samples, lost):
    assert first_rows(*started(samples, lost)) is None


def test_whitened_rows_give_generalised_least_squares():
    phi, xi = spring_data(50, 0.01)
    rows = colour.whitened(settings_of(auto().replace(forgetting=1.0)), np.c_[phi, xi])
    mixing = np.eye(50, 51, 1) - colour.COLOUR * np.eye(50, 51)
    weighted = np.linalg.solve(mixing @ mixing.T, phi).T
    expected = np.linalg.solve(weighted @ phi, weighted @ xi)
    assert_allclose(np.linalg.lstsq(rows[:, :3], rows[:, 3:])[0], expected, atol=1e-12)


def fitted_radius(advance, control, seed, noise=0.0):
    """Return the spectral radius of the fit to 200 samples under a noisy control."""
    controller, rng, x = auto(input_limits=(-20, 20)), np.random.default_rng(seed), np.ones(2)
    runtime, law = controller.runtime(), settings_of(controller)
    for _ in range(200):
        runtime.manual(control(x) + 2 * rng.standard_normal(1))
        x = advance(x, runtime.step(1.0, x + noise * rng.standard_normal(2)))
    s = layout(law.sizes).unpack(runtime.state)
    return fit(law, s.estimate.factor, s.estimate.samples, np.ones(1), np.arange(2)).radius


@pytest.mark.parametrize("seed", range(3))
def test_curvature_gives_no_pole_beyond_the_plants_own_growth(seed):
    mu, dt = 5.0, 0.1
    plant = db.sample(dm.van_der_pol(mu), dt)
    assert fitted_radius(lambda x, u: plant.dynamics(0, x, u), lambda x: 0, seed) < np.exp(mu * dt)


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(3))
def test_a_true_wild_pole_is_kept(seed):
    A = np.array([[0.5, 1.0], [0.0, 1.8]])
    radius = fitted_radius(lambda x, u: A @ x + [0, u[0]], lambda x: -1.5 * x[1], seed, 0.01)
    assert radius == pytest.approx(1.8, rel=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_slow_modes_that_lie_close_together_are_all_found(seed):
    s = ct.tf("s")
    plant = ct.ss(1 / ((60 * s + 1) * (25 * s + 1) * (8 * s + 1) * (40 * s**2 + s + 1)), **LAG)
    controller = auto(dt=1.0, measurements="y", tracked="y", seed=seed)
    run = respond(controller, 500, 1.0, plant, 0)
    learned = controller.history(run)[-1].model().poles()
    assert np.abs(np.subtract.outer(np.exp(plant.poles()), learned)).min(axis=1).max() < 1e-3
    assert np.abs(run.outputs["y"][-50:] - 1).max() < 0.01


def test_a_start_in_motion_does_not_slow_the_loop_afterwards():
    def error(speed):
        rig = Rig(auto())
        rig.x = np.array([0.0, speed])
        rig.run(300, 0.5)
        return np.abs(rig.run(100, 0.0)[0]).sum()

    assert error(8.0) < 1.1 * error(0.0)
