import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from dmac_scenarios.commands.trial.hard import HARD
from rigs import SPRING, Rig, auto, paper, times


@pytest.mark.parametrize("make", [auto, lambda: auto(solver="fast"), paper])
def test_a_restart_keeps_the_model_and_the_gain_and_clears_the_rest(make, tmp_path):
    rig = Rig(make())
    rig.run(400)
    before = rig.runtime.status
    rig.runtime.restart()
    rig.runtime.save(tmp_path / "a.npz")
    rig.runtime = db.load_runtime(tmp_path / "a.npz")
    assert_array_equal(rig.runtime.status.q, 0)
    assert rig.runtime.step(1, [np.nan, 0]) == 0
    rig.x = np.array([-1.0, 0.5])
    rig.run(1)
    assert_allclose(rig.runtime.status.K, before.K, rtol=1e-9)
    assert_allclose(rig.runtime.status.theta, before.theta, rtol=1e-9)
    assert rig.run(600)[0][-1] == pytest.approx(1, abs=0.02)
    after = rig.runtime.status
    if make is not paper:  # which goes on forgetting
        assert_allclose(after.model()(0.9), before.model()(0.9), rtol=1e-4)
    assert (after.relearns, after.wild, after.health) == (0, 0, "ok")


def test_a_restart_needs_no_probe_and_goes_on_from_the_input_that_acts():
    rig = Rig(auto(rate_limit=20))
    rig.run(200)
    rig.runtime.restart()
    assert rig.runtime.step(1, rig.x, applied=2.0) == pytest.approx(2, abs=1e-3)
    assert_allclose(rig.run(50)[1], 2, atol=1e-3)


def test_samples_lost_after_a_restart_leave_nothing_of_the_last_episode():
    rig = Rig(auto())
    rig.run(200)
    rig.run(3, command=-1.0)
    rig.runtime.restart()
    assert rig.runtime.step(0, [np.nan, 0]) == 0
    assert rig.runtime.step(0, [0, 0]) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("samples", [0, 200])
def test_a_restart_that_is_repeated_or_held_still_goes_on_from_the_safe_input(samples):
    rig = Rig(auto(initial_input=8, rate_limit=1, trip_limits={"q": (None, 50)}, safe_input=-5))
    rig.run(samples)
    assert rig.runtime.step(1, [60, 0]) == -5
    for _ in range(3):
        rig.runtime.restart()
        rig.runtime.restart()
        assert rig.runtime.step(1, [0, 0]) == pytest.approx(-5, abs=0.1001)


def test_a_restart_before_any_sample_changes_nothing():
    runtime = auto(initial_input=3).runtime()
    runtime.restart()
    assert not runtime.state.any()


def test_the_port_does_what_the_method_does():
    rig, flag = Rig(auto()), 1.0 * (np.arange(150) == 100)
    first = rig.run(100)
    rig.runtime.restart()
    plant = ct.ss(SPRING, inputs="u", outputs=["q", "qdot"])
    run = db.simulate(plant, auto(ports=["restart"]), times(150), [1.0, flag], [[0.4, -0.7], 0])
    assert_allclose(run.outputs["u"], np.append(first[1], rig.run(50)[1]), atol=1e-6)


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(4))
def test_a_cart_and_pole_is_balanced_within_four_episodes(seed):
    case, rng = HARD["cart and pole"](), np.random.default_rng(seed)
    fallen = {"angle": (-0.21, 0.21), "x": (-2.4, 2.4)}
    runtime = case.untuned(seed, "fast", trip_limits=fallen, safe_input=0).runtime()
    for _ in range(4):
        runtime.restart()
        x = rng.uniform(-0.05, 0.05, 4)
        for _ in range(500):
            u = runtime.step(0.5, x + case.noise * rng.standard_normal(4))
            if runtime.status.health == "tripped":
                break
            x = x + 0.02 * case.plant.dynamics(0, x + 0.01 * case.plant.dynamics(0, x, u), u)
        else:
            break
    assert runtime.status.health != "tripped"
    assert_allclose(x[[0, 2]], [0.5, 0], atol=0.05)
