import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import dmac_blocks as db
from dmac_blocks.numerics.dither import gaussian, make_key
from rigs import SPRING, Rig, paper, respond, times


def batch(phi, y, forgetting, weight, start):
    count = phi.shape[1]
    weighted, prior = phi * forgetting ** np.arange(count)[::-1], forgetting**count * weight
    information = weighted @ phi.T + prior
    return np.linalg.solve(information, weighted @ y.T + prior @ start.T).T, information


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 3), st.sampled_from([1, 0.99, 0.8]))
def test_the_recursion_is_the_batch_minimiser_at_every_step(seed, size, targets, forgetting):
    rng = np.random.default_rng(seed)
    phi, y, root, start = map(
        rng.standard_normal, [(size, 25), (targets, 25), (size, size), (targets, size)]
    )
    weight = root @ root.T + np.eye(size)
    result = db.rls(phi, y, forgetting=forgetting, regularization=weight, initial_theta=start)
    before = start
    for k in range(25):
        theta, information = batch(phi[:, : k + 1], y[:, : k + 1], forgetting, weight, start)
        assert_allclose(result.theta[k], theta, atol=1e-10)
        assert_allclose(result.covariance[k] @ information, np.eye(size), atol=1e-10)
        assert_allclose(result.prediction_error[k], y[:, k] - before @ phi[:, k], atol=1e-10)
        before = theta


def test_without_forgetting_the_controller_fits_regularised_dmd_with_control():
    controller = paper(forgetting=1, regularization=[3, 2, 1])
    response = respond(controller, 60)
    snapshots, following = response.y[:, :-2], response.y[:2, 1:-1]
    stacked = np.vstack([snapshots.T, np.diag(np.sqrt([3, 2, 1]))])
    dmd = np.linalg.lstsq(stacked, np.vstack([following.T, np.zeros((3, 2))]), rcond=None)[0].T
    assert_allclose(controller.history(response).theta[-1], dmd, atol=1e-11)


def test_the_covariance_stays_definite_on_nearly_collinear_data():
    rng = np.random.default_rng(0)
    phi = 1e4 * np.outer([1, 2, 3], rng.standard_normal(500)) + 0.01 * rng.standard_normal((3, 500))
    covariance = db.rls(phi, phi[0], forgetting=0.9, regularization=1e-4).covariance[5:]
    assert_allclose(covariance, covariance.transpose(0, 2, 1), rtol=1e-14)
    assert np.linalg.eigvalsh(covariance).min() > 0


STEADY = np.array([[0.3], [0.7], [-1.1]])
TAILS = {
    "constant": lambda draws: STEADY + 0 * draws,
    "large and constant": lambda draws: 1e4 * STEADY + 0 * draws,
    "idle": lambda draws: 0 * draws,
    "idle, then constant": lambda draws: (STEADY + 0 * draws) * (np.arange(draws.shape[1]) > 3500),
    "collinear": lambda draws: STEADY * draws[0],
    "one idle": lambda draws: [[1], [0], [1]] * draws,
}


@pytest.mark.parametrize("tail", TAILS)
def test_directions_that_the_data_no_longer_inform_keep_their_estimate(tail):
    rng, true = np.random.default_rng(0), np.array([2, -1, 0.5])
    phi = np.hstack([rng.standard_normal((3, 50)), TAILS[tail](rng.standard_normal((3, 4000)))])
    y = true @ phi + 1e-3 * rng.standard_normal(4050) * phi.any(axis=0)
    result = db.rls(phi, y, forgetting=0.6)
    assert np.abs(result.theta[50:, 0] - true).max() < 0.05
    assert np.isfinite(result.covariance).all()


def test_a_held_direction_learns_again_and_so_does_the_block():
    rng = np.random.default_rng(0)
    phi = np.hstack([rng.standard_normal((2, 20)), np.ones((2, 400)), rng.standard_normal((2, 40))])
    y = np.where(np.arange(460) < 420, [2, -1] @ phi, [1, 3] @ phi) + 1e-4 * rng.standard_normal(
        460
    )
    block = db.rls_block(dt=0.1, regressors=["a", "b"], targets="y", forgetting=0.6)
    theta = ct.input_output_response(block, times(460), [*phi, y]).y
    assert_allclose(theta[:, [419, -1]].T, [[2, -1], [1, 3]], atol=1e-2)


def test_a_faint_but_real_direction_is_still_fitted_exactly():
    rng = np.random.default_rng(0)
    phi = np.vstack([np.ones(800), 1 + 1e-8 * rng.standard_normal(800)])
    y = np.where(np.arange(800) < 500, [2, -1] @ phi, [-2, 3] @ phi)
    assert_allclose(db.rls(phi, y, forgetting=0.9).theta[-1, 0], [-2, 3], atol=1e-5)


@pytest.mark.parametrize(("solver", "command"), [("dlqr", 1.0), ("fast", 1.0), ("fast", 0.0)])
def test_the_controller_keeps_its_model_at_rest_without_dither(solver, command):
    rig = Rig(
        paper(forgetting=0.6, dither=0, integrator_step=1, initial_model=SPRING, solver=solver)
    )
    rig.run(1200 if solver == "dlqr" else 6000, command)
    assert_allclose(rig.runtime.status.theta, np.hstack([SPRING.A, SPRING.B]), atol=1e-3)
    assert rig.run(100, 0.5)[0][-1] == pytest.approx(0.5, abs=1e-3)


def test_the_block_gives_the_functions_estimates():
    data = np.random.default_rng(1).standard_normal((4, 30))
    block = db.rls_block(dt=0.1, regressors=["a", "b"], targets=["y", "z"], forgetting=0.9)
    outputs = ct.input_output_response(block, times(30), data).y
    assert_allclose(outputs.T.reshape(30, 2, 2), db.rls(data[:2], data[2:], forgetting=0.9).theta)


def test_data_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match=r"targets must have shape \(1, 5\)"):
        db.rls(np.ones((2, 5)), np.ones(4))


def test_the_dither_is_white_gaussian_and_independent_across_seeds_and_streams():
    cases = [(make_key(0), 0), (make_key(1), 0), (make_key(0), 6), (make_key(0, 1), 0)]
    draws = np.array([[gaussian(key, k, stream) for k in range(20000)] for key, stream in cases])
    assert min(stats.kstest(row, "norm").pvalue for row in draws) > 1e-3
    shifted = np.vstack([draws, np.roll(draws, 1, axis=1), np.roll(draws, 2, axis=1)])
    assert_allclose(np.corrcoef(shifted), np.eye(12), atol=0.03)
