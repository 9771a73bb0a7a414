"""The quietening law's numerics, and dynamic modes, against independent answers."""

import math
import warnings
from functools import reduce

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dmac_blocks as db
from dmac_blocks.blocks.block import settings_of
from dmac_blocks.law.quiet import authority, bend, estimator, moments, regulator, unforced, view
from dmac_blocks.law.settings import Sizes
from oscillators import Oscillator, quiet

SIZES = Sizes(n=2, m=1, p=0, lags=6, constant=1, tunes=1, fields=2)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 7), st.integers(30, 150))
def test_the_fields_span_the_leading_singular_vectors(seed, rank, count):
    rng, law = np.random.default_rng(seed), settings_of(quiet(60))
    patterns = np.linalg.qr(rng.standard_normal((60, rank)))[0].T
    y = 100 + rng.standard_normal((count, rank)) @ patterns + rng.normal(0, 0.01, (count, 60))
    seen, sketch = moments.fresh(60), view.empty_sketch(law.sizes)
    for row in y:
        sketch = view.sketched(law, sketch, moments.news(seen, row), seen.samples)
        seen = moments.taken_in(seen, row)
    assert_allclose(seen.variance, y.var(axis=0))
    found, exact = view.chosen(law, seen, sketch), np.linalg.svd(y - y.mean(axis=0))[2][:rank]
    assert found.fields == max(rank, view.LEAST)
    assert_allclose(np.linalg.svd(found.basis[:rank] @ exact.T)[1], 1, atol=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 4))
def test_the_estimate_is_weighted_least_squares(seed, order):
    rng, end = np.random.default_rng(seed), 1 + 3 * order
    X, misses = np.c_[np.ones(300), rng.standard_normal((300, 12))], rng.uniform(0.5, 2, 300)
    z = X[:, :end] @ rng.uniform(1, 2, (end, 2)) + rng.normal(0, 0.01, (300, 2))
    estimate = estimator.fresh(SIZES)
    for row, target, miss in zip(X, z, misses, strict=True):
        rows = estimator.weighted_row(row[1:], target, miss)
        estimate = estimator.with_rows(estimate, rows, 1.0, 0.99)
    estimate = estimator.refitted(SIZES, estimate, 2)
    assert estimate.order >= order
    weights = np.sqrt(0.99 ** np.arange(299, -1, -1) / misses)[:, None]
    used = weights * X[:, : 1 + 3 * estimate.order]
    expected = np.linalg.lstsq(used, weights * z, rcond=None)[0]
    assert_allclose(estimate.coefficients[: len(expected)], expected, atol=1e-8)
    doubt = np.linalg.inv(used.T @ used)[1:, 1:]
    assert_allclose(estimator.fit_of(SIZES, estimate, 2).doubt, doubt, atol=1e-9)


@pytest.mark.parametrize("calmest", [1.0, 0.1, 0.0])
def test_the_bend_is_fitted_beside_the_linear_model_with_a_prior_that_is_not_forgotten(calmest):
    rng, estimate, rows = np.random.default_rng(0), estimator.fresh(SIZES), []
    for loudness in rng.uniform(0, 1, 300):
        past = rng.standard_normal(12)
        z = (1.1 - 0.4 * loudness) * past[1:3] + rng.normal(0, 0.01, 2)
        rows.append(estimator.weighted_row(past, z, 0.01, bend.terms(SIZES, past, 2, loudness)))
        estimate = estimator.with_rows(estimate, rows[-1], 1.0, 0.99)
        estimate = estimator.with_prior_restored(estimate, 0.01 * (len(rows) > 1))
    for _ in range(2):  # a fit leaves the data as they were
        estimate = estimator.refitted(SIZES, estimate, 2, calmest)
    weighted = np.vstack(rows) * np.sqrt(0.99 ** np.arange(299, -1, -1))[:, None]
    prior = np.sqrt(bend.SLIGHT**2 + calmest * bend.STRONG**2)
    data = np.vstack([weighted, prior * np.eye(5, 20)])
    expected = np.linalg.lstsq(data[:, : 6 + 3 * estimate.order], data[:, -2:], rcond=None)[0]
    found = np.vstack([estimate.bend.coefficients, estimate.coefficients])
    assert_allclose(found[: len(expected)], expected, atol=1e-8)
    assert_allclose(estimate.coefficients[2:4], 1.1 * np.eye(2), atol=0.01)


def test_the_chance_of_the_inputs_effect_is_that_of_a_normal_deviate():
    fit = estimator.Fit(np.array([[[0.3, 0.9]]]), 0, 4 * np.eye(1), np.diag([0.0025, 1]), 0, 0)
    assert estimator.chance(fit) == pytest.approx(math.erfc(3 / math.sqrt(2)))


def test_doubt_raises_the_probe_within_a_bound_until_it_is_dispelled():
    def share(*odds):
        doubted = reduce(authority.doubting, odds, authority.fresh())
        return authority.budget(doubted, 1e-6, 9999) / 1e-6

    assert share() == share(1.0) == share(9.0, -9.0) == pytest.approx(authority.SHARE)
    assert share(-50.0, 3.0) == pytest.approx(authority.SHARE * math.e)
    assert share(1e9) == pytest.approx(authority.EAGER)


def test_a_sure_model_gets_the_lqr_gain_about_its_equilibrium_and_an_unsure_one_less():
    A, B, c = np.array([[0.7, 0.5], [-0.5, 0.7]]), np.array([[0.0], [1.0]]), np.array([1.0, 2.0])

    def design(doubt):
        doubts = np.diag([doubt, 0, 0]), np.zeros(3), np.eye(3)
        fit = estimator.Fit(np.c_[B, A][:, None], c, np.eye(2), *doubts)
        aim = regulator.Aim(np.eye(2), 0.0, np.linalg.solve(np.eye(2) - A, c))
        return regulator.designed(SIZES, regulator.fresh(SIZES), fit, aim, None)

    discounted = regulator.DISCOUNT * A, regulator.DISCOUNT * B
    K = ct.dlqr(*discounted, np.eye(2), regulator.WEIGHT)[0]
    assert_allclose(design(0).gain[:, 1:3], -K)
    assert_allclose(design(0).offset, K @ np.linalg.solve(np.eye(2) - A, c))
    assert np.abs(design(100).gain).max() < 0.01 * np.abs(K).max()


@pytest.mark.parametrize(("pole", "ignored"), [(0.99, 0), (1.0, 1)])
def test_a_slow_wave_from_upstream_is_cancelled_unless_it_wanders_without_end(pole, ignored):
    """It arrives after five samples, and the input after two. So v is minus its third lag."""
    theta = np.zeros((2, 5, 3))
    theta[0, 1, 0], theta[0, 4, 2], theta[1, 0, 2] = 1, 1, pole
    doubts = 1e-9 * np.eye(15), np.zeros(15), np.eye(15)
    fit = estimator.Fit(theta, np.zeros(2), np.diag([1e-4, 1]), *doubts)
    aim, sizes = regulator.Aim(np.diag([1.0, 0]), 0.0, np.zeros(2)), SIZES._replace(lags=9)
    gain = regulator.designed(sizes, regulator.fresh(sizes), fit, aim, None).gain.reshape(-1, 3)
    expected = np.zeros_like(gain)
    expected[[0, 3], 2] = np.array([ignored, -1]) / (1 + regulator.WEIGHT)
    assert_allclose(gain, expected, atol=1e-3)


def test_the_learned_mode_is_the_linearisation_and_not_the_limit_cycle():
    rig = Oscillator(quiet(2), pattern=np.array([2, 1j]), noise=1e-4, shaking=1e-4)
    rig.run(1200)
    mode = rig.runtime.status.modes()[0]
    assert mode.frequency == pytest.approx(0.6 / (2 * np.pi * 0.5), rel=0.01)
    assert mode.growth == pytest.approx(np.log(1.02) / 0.5, rel=0.15)
    assert_allclose(mode.shape, np.array([2, 1j]) / np.sqrt(5), atol=0.02)


@pytest.mark.parametrize("law", ["paper", "quietening", "tracking"])
def test_the_modes_are_those_of_pydmd_on_exact_data(law):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pydmd import DMDc

    rng, turn = np.random.default_rng(1), lambda r, a: r * _rotation(a)
    T = rng.standard_normal((5, 5))
    blocks = np.zeros((5, 5))
    blocks[:2, :2], blocks[2:4, 2:4], blocks[4, 4] = turn(0.98, 0.4), turn(0.9, 1.3), 0.6
    A, B = T @ blocks @ np.linalg.inv(T), rng.standard_normal((5, 1))
    u = rng.uniform(-1, 1, (1, 400))
    x = ct.forced_response(ct.ss(A, B, np.eye(5), 0, 0.5), U=u, X0=np.ones(5)).outputs
    names = [f"y{i}" for i in range(5)]
    ports = {"dt": 0.5, "measurements": names, "tracked": [], "controls": "u"}
    controller = {
        "paper": lambda: db.dmac(**ports, forgetting=1, regularization=1e-12),
        "quietening": lambda: quiet(5),
        "tracking": lambda: quiet(5, tracked="y0"),
    }[law]()
    runtime = controller.warm_start(inputs=u, measurements=x).runtime()
    runtime.manual(0.0)
    for k in range(30):
        runtime.step([0.0] * len(controller.tracked), np.linalg.matrix_power(A, k) @ x[:, -1])
    modes = runtime.status.modes()[:3]

    theirs = DMDc(svd_rank=-1).fit(x, u[:, :-1])
    upper = sorted(np.flatnonzero(theirs.eigs.imag >= 0), key=lambda i: -abs(theirs.eigs[i]))
    for mode, value, shape in zip(modes, theirs.eigs[upper], theirs.modes.T[upper], strict=True):
        assert mode.eigenvalue == pytest.approx(value, abs=1e-4)
        assert mode.frequency == pytest.approx(np.angle(value) / np.pi, abs=1e-4)
        assert mode.growth == pytest.approx(2 * np.log(abs(value)), abs=1e-3)
        assert abs(np.vdot(mode.shape, shape)) == pytest.approx(np.linalg.norm(shape), rel=1e-4)


def _rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def test_a_neutral_mode_is_held_where_the_data_are():
    """With no input the model would rest at c / (1 - a) = 100, far from all that it has seen."""
    sizes, a, b, c = quiet()._law.sizes, 1 - 1e-6, 0.1, 1e-4
    doubts = 1e-5 * np.eye(2), np.array([0, 0.5]), np.eye(2)
    fit = estimator.Fit(np.array([[[b, a]]]), np.array([c]), np.eye(1), *doubts)
    aim = regulator.Aim(np.eye(1), 0.0, np.array([0.5]))
    found = regulator.designed(sizes, regulator.fresh(sizes), fit, aim, None)
    rest = (c + b * found.offset[0]) / (1 - a - b * found.gain[0, 1])
    assert rest == pytest.approx(0.5, abs=0.01)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_the_open_loops_data_are_carried_into_the_final_view(seed):
    rng, law = np.random.default_rng(seed), settings_of(quiet(2).replace(lags=6))
    y = [5, -300] + rng.standard_normal((60, 2)) * [1, 20]
    lags, v = estimator.lags(law.sizes, 2), rng.standard_normal((60, 1))

    def gathered(seen):
        z = np.array([view.fields_of(law, seen, row) for row in y])
        data = unforced.fresh(law.sizes)
        for k in range(lags, len(y)):
            data = unforced.with_sample(data, np.c_[v, z][k - lags : k][::-1].ravel(), z[k])
        return data

    first, final = (
        view.chosen(law, reduce(moments.taken_in, part, moments.fresh(2)), None)
        for part in (y[:5], y)
    )
    carried = unforced.weighed(law, gathered(first), first, final).factor
    expected = gathered(final).factor
    assert_allclose(carried.T @ carried, expected.T @ expected, atol=1e-8)
