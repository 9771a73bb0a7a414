"""What must work after `pip install .`. `.ci/run` also runs this with no slycot and no numba."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from dmac_scenarios.cli import main

IO = {"inputs": ["u", "v"], "outputs": ["a", "b"]}
PORTS = {"dt": 0.2, "measurements": ["a", "b"], "tracked": ["a", "b"], "controls": ["u", "v"]}
PLANT = ct.tf([[[2], [0.5]], [[-0.4], [1]]], [[[1, 1], [2, 1]], [[3, 1], [1.5, 1]]], **IO)


def test_both_kinds_of_controller_track_on_a_mimo_transfer_function():
    limits = {"input_limits": {"u": (-5, 5), "v": (-5, 5)}}
    controllers = [db.auto_dmac(**PORTS, **limits), db.integral_lqr(PLANT, **PORTS, **limits)]
    assert_allclose(db.sample(PLANT, 0.2).dcgain(), [[2, 0.5], [-0.4, 1]])
    result = db.compare(PLANT, controllers, 0.2 * np.arange(300), [1.0, -0.5])
    assert max(row.steady_error for row in result.metrics.values()) < 0.01


def test_a_sweep_resumes_and_a_controller_is_saved(tmp_path):
    controller = db.dmac(dt=0.1, measurements=["q", "qdot"], tracked="q", controls="u")
    task = dm.mass_damper_spring(), controller, 0.1 * np.arange(50)
    first, again = (db.sweep(*task, seeds=2, n_jobs=1, checkpoint=tmp_path) for _ in range(2))
    assert first.median("iae") == again.median("iae") < np.inf
    assert len(list(tmp_path.iterdir())) == 2
    controller.runtime().save(tmp_path / "saved.npz")
    loaded = db.load_runtime(tmp_path / "saved.npz")
    assert loaded.step(1, [0, 0]) == controller.runtime().step(1, [0, 0])


@pytest.mark.parametrize("settings", ["authors", "auto"])
def test_the_readmes_scenario_tracks(settings, tmp_path):
    assert main(["run", "van-der-pol", "--settings", settings, "--out", str(tmp_path)]) == 0
