"""Adapting beside a frozen copy: rivals, the way back, and test moves."""

import copy

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dmac_blocks as db
from dmac_blocks.law.auto.design import scoring
from dmac_blocks.law.auto.design.rivals import Review, Window
from dmac_blocks.law.settings import Sizes
from rigs import Loop, auto

SIZES = Sizes(n=1, m=1, p=1, lags=2, constant=1, tunes=1)
THETA = np.array([[0.3, 1.2], [0.1, -0.4]])  # lags × [u; y]
K = np.arange(400)


def model(factor=1.0):
    return (THETA * [factor, 1])[None]


def window(seed, factor=1.0, load=0.0, onset=0):
    """Return 40 samples under a random input, whose effect changes from the `onset`."""
    rng = np.random.default_rng(seed)
    u, y = rng.standard_normal(60), np.zeros(60)
    acting = np.where(K[:60] >= onset, factor * u + load, u)
    for k in range(2, 60):
        y[k] = np.sum(THETA * np.c_[acting, y][[k - 1, k - 2]]) + 0.01 * rng.normal()
    return Window(np.c_[u, y], 40, np.array([0.01]))


def test_noise_alone_costs_its_negative_log_likelihood():
    noise = np.tile([0.5, -0.5], 20)[None, :, None] * np.sign(np.sin(K[:40] ** 2))[:, None]
    left = (noise - noise.mean()).ravel()[scoring.WARM_UP :]
    t = stats.t(scoring.FREEDOM)
    expected = np.sum(t.logpdf(0) - t.logpdf(left))
    assert scoring.regress(noise[..., :0], noise).cost == pytest.approx([expected])


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([-2.0, -0.5, 0.0, 0.4, 3.0]), st.integers(0, 45))
def test_a_review_finds_a_new_gain_from_any_onset(seed, factor, onset):
    rival = Review(SIZES, model(), window(seed, factor, 0.3, onset)).rescaled
    assert rival.factors == pytest.approx([factor], abs=0.05)
    assert rival.lead > 10


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(10, 100))
def test_a_wave_of_load_neither_hides_a_new_gain_nor_passes_for_one(seed, period):
    wave = np.sin(2 * np.pi * K[:60] / period)
    same, doubled = (window(seed, factor, wave) for factor in (1.0, 2.0))
    assert Review(SIZES, model(), same).rescaled.lead < 5
    assert Review(SIZES, model(2.0), doubled).lead_over(Review(SIZES, model(), doubled)) > 20


@pytest.fixture(scope="module")
def learned():
    loop = Loop(input_limits=(-3, 3))
    loop.run(350)
    return loop


def twins(loop):
    adapting, frozen = copy.deepcopy(loop), copy.deepcopy(loop)
    frozen.runtime.freeze()
    return adapting, frozen


@pytest.mark.parametrize(
    "load",
    [np.sin(K**2 / 1500), np.sin(K / 5), np.sin(K / 25), np.clip(K / 6, 0, 1), 1.0 * (K % 60 < 9)],
    ids=["sweep", "quick wave", "slow wave", "hill", "pulses"],
)
def test_a_load_costs_little_more_than_it_costs_a_frozen_copy(learned, load):
    errors = []
    for loop in twins(learned):
        loaded = np.abs(loop.run(400, load=0.8 * load).y - 1)
        loop.run(80)
        errors.append([loaded.max(), loaded.sum(), np.abs(loop.run(100, 0.5).y - 0.5).sum()])
    assert np.divide(*errors).max() < 1.5


FAULTS = {
    "valve open": {"actuator": lambda u: 3.0},
    "reversed": {"actuator": lambda u: -u},
    "reads zero": {"sensor": lambda k, y: 0.0},
    "mirrored": {"sensor": lambda k, y: 1.8 - y},
    "noisy": {"sensor": lambda k, y: y + 0.2 * np.sin(k * k)},
    "absurd code": {"sensor": lambda k, y: -1e30},
}


@pytest.mark.costly
@pytest.mark.parametrize("samples", [18, 120])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_leaves_no_scar(learned, fault, samples):
    errors = []
    for loop in twins(learned):
        vars(loop).update(FAULTS[fault])
        loop.run(samples)
        loop.actuator, loop.sensor = learned.actuator, learned.sensor
        loop.run(250)
        loop.run(120, 0.5)
        errors.append(np.abs(loop.run(120).y - 1).sum())
    assert errors[0] < 1.2 * errors[1]


def test_the_design_that_returns_is_the_very_one_that_was_kept(learned):
    loop, proven = copy.deepcopy(learned), learned.runtime.status
    loop.actuator = lambda u: -u
    loop.run(150)
    assert loop.runtime.status.model().dcgain() == pytest.approx(-1, abs=0.15)
    loop.actuator, returned = learned.actuator, False
    for _ in range(200):
        loop.run(1)
        returned |= np.array_equal(loop.runtime.status.K, proven.K)
    assert returned
    assert_allclose(loop.runtime.status.model().dcgain(), proven.model().dcgain(), rtol=0.02)


@pytest.mark.parametrize("gain", [-0.45, -3.0])
def test_a_reversal_of_any_size_does_not_leave_the_input_at_its_limit(learned, gain):
    loop = copy.deepcopy(learned)
    loop.actuator = lambda u: gain * u
    assert np.abs(loop.run(600).y[-50:] - 1).max() < 0.05


@pytest.mark.parametrize("noise", [0.0, 0.005])
def test_a_load_beyond_reach_gets_one_short_test_and_is_then_left_alone(noise):
    loop = Loop(ct.tf(1, [3, 1]), 0.0, noise, input_limits=(-2.4, 2.4))
    loop.run(300)
    run = loop.run(1200, load=-2.0)
    assert 0 < np.sum(run.u[20:] < 2.4) <= 35
    assert np.abs(run.y[20:] - 1).max() < 1.3 * 0.6  # the limit leaves an error of 0.6
    assert set(run.health[40:]) == {"saturated"}
    assert loop.runtime.status.relearns == 0


def test_a_command_out_of_reach_gets_no_test(learned):
    assert set(copy.deepcopy(learned).run(400, 4.0).u[40:]) == {3.0}


def test_a_test_move_keeps_the_rate_limit_and_survives_saving(tmp_path):
    loop = Loop(ct.tf(1, [3, 1]), 0.0, input_limits=(-2.4, 2.4), rate_limit=0.1)
    loop.run(300)
    loop.run(40, load=-2.0)
    for _ in range(300):
        if loop.run(1, load=-2.0).u[0] < 2.4:
            break
    loop.runtime.save(tmp_path / "testing.npz")
    twin = copy.deepcopy(loop)
    twin.runtime = db.load_runtime(tmp_path / "testing.npz")
    u = loop.run(60, load=-2.0).u
    assert 0.05 < np.abs(np.diff(u)).max() <= 0.1 + 1e-12
    assert_array_equal(twin.run(60, load=-2.0).u, u)


@pytest.mark.parametrize("code", [9999.0, -1e30])
@pytest.mark.parametrize("start", [12, 40])
def test_a_burst_of_error_codes_does_not_spoil_the_first_model(code, start):
    loop = Loop()
    loop.sensor = lambda k, y: code if start <= k < start + 25 else y
    loop.run(400)
    assert loop.runtime.status.health == "ok"
    assert loop.runtime.status.model().dcgain() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("logged", [ct.tf(0.6, [10, 1]), ct.tf(1, [25, 1])], ids=["gain", "lag"])
def test_a_warm_start_gives_way_to_the_plant(logged):
    rng, plant = np.random.default_rng(0), ct.tf(1, [10, 1])
    steps = np.repeat(rng.uniform(-4, 4, 40), 10)
    log = ct.forced_response(db.sample(logged, 1.0), K, steps).y[0] + rng.normal(0, 0.01, 400)
    loop = Loop(plant, 0.0, 0.01)
    cold = auto(dt=1.0, measurements="y", tracked="y", input_limits=(-5, 5), solver="fast")
    loop.runtime = cold.warm_start(inputs=steps, measurements=log).runtime()
    for command in (0.5, 0.0) * 3:
        loop.run(150, command)
    z = np.exp(1j * np.array([0.01, 0.1, 0.3]))
    assert_allclose(loop.runtime.status.model()(z), db.sample(plant, 1.0)(z), rtol=0.2)


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(6))
def test_a_burst_of_noise_is_not_taken_for_a_new_gain(seed):
    loop = Loop(ct.tf(0.05, [3, 1, 0]), delay=1.0, seed=seed)
    loop.run(250)
    loop.noise = 0.1
    assert np.abs(loop.run(60).y - 1).max() < 0.3
