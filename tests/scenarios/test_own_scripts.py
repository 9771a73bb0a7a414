"""The `dmac` command on the user's own scripts, and the gallery's as such scripts."""

import ast
import csv
import importlib
import shutil
from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
from dmac_scenarios import cruise, lane_change, reference_model, van_der_pol, vtol
from dmac_scenarios.cli import main
from dmac_scenarios.commands.catalogue import EXPERIMENTS, SCRIPTS

GALLERY = [*(each.module for each in EXPERIMENTS.values()), *SCRIPTS.values()]
STUDY = """
import control as ct, numpy as np, dmac_blocks as db
from scipy import stats

SWEEP = {"vary": {"g": stats.uniform(1, 1)}}

def rates(t, x, u, params):
    return params["g"] * u - x

def study(seed):
    plant = ct.nlsys(rates, inputs="u", outputs="y", states=1, params={"g": 1 + seed})
    controllers = {"P": ct.tf(1, 1), "PI": ct.tf([1, 1], [1, 0])}
    return dict(plant=plant, controllers=controllers, timepts=0.1 * np.arange(100))
"""


def dmac(line, script, out):
    command, *flags = line.split()
    return main([command, str(script), *flags, "--out", str(out)])


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("module", GALLERY, ids=lambda module: module.__name__)
def test_a_gallery_script_imports_only_public_names(module):
    for node in ast.walk(ast.parse(Path(module.__file__).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(a.name.startswith("dmac_") and "." in a.name for a in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("dmac_")):
            assert not node.level and "." not in node.module
            assert {a.name for a in node.names} <= set(importlib.import_module(node.module).__all__)


def test_a_study_is_run_compared_and_swept(tmp_path):
    (script := tmp_path / "my_study.py").write_text(STUDY)
    for line, error in (("run", 1 / 2), ("compare --seed 2", 1 / 4)):
        assert dmac(line, script, tmp_path) == 0
        rows = table(tmp_path / "my-study-compare.csv")
        assert float(rows[0]["steady_error"]) == pytest.approx(error)
    assert dmac("sweep --seeds 2 --jobs 2", script, tmp_path) == 0
    rows = table(tmp_path / "my-study-sweep.csv")
    assert [row["passed"] for row in rows] == ["False", "False", "True", "True"]
    assert float(rows[1]["steady_error"]) == pytest.approx(1 / (1 + float(rows[1]["g"])))


@pytest.mark.filterwarnings("ignore:Non-zero initial condition")
def test_a_copy_with_a_transfer_function_for_its_plant_takes_all_three_commands(tmp_path):
    source = Path(van_der_pol.__file__).read_text("utf-8")
    for old, new in (
        ("dm.van_der_pol(mu)", 'ct.tf(mu, [1, 1], inputs="heat", outputs="q")'),
        ('["q", "qdot"]', '["q"]'),
        ('"u"', '"heat"'),
        ("plant.nstates", "0"),
        ("20, 1000", "20, 120\nTUNING = {'R': [1.0]}"),
    ):
        source = source.replace(old, new)
    (script := tmp_path / "mine.py").write_text(source)
    assert dmac("run --settings auto --set mu=4", script, tmp_path) == 0
    assert float(table(tmp_path / "mine.csv")[-1]["heat"]) == pytest.approx(0.25, abs=1e-3)
    assert dmac("compare --settings auto", script, tmp_path) == 0
    rows = table(tmp_path / "mine-compare-command.csv")
    assert len(rows) == 3 and max(float(row["steady_error"]) for row in rows) < 0.01
    assert dmac("sweep --seeds 1 --jobs 1", script, tmp_path) == 0
    rows = table(tmp_path / "mine-sweep-plant.csv")
    assert [row["mu"] for row in rows] == ["0.5", "1.0", "2.0"]
    assert len({row["iae"] for row in rows}) == 3


def test_a_path_that_will_not_do_is_refused(tmp_path, capsys):
    (tmp_path / "empty.py").touch()
    shutil.copy(SCRIPTS["cascade"].__file__, tmp_path / "only_main.py")
    for line, name, cause in (
        ("run", "missing.py", "neither a scenario nor a file"),
        ("run", "empty.py", "must define study(seed)"),
        ("compare", "only_main.py", "needs a function study(seed)"),
        ("run --samples 5", "only_main.py", "takes only"),
    ):
        assert dmac(line, tmp_path / name, tmp_path) == 2
        assert cause in capsys.readouterr().err


def test_the_planned_steering_alone_takes_the_car_along_the_planned_path():
    time, car = np.linspace(0, 20, 2001), lane_change.study()["plant"]
    states, steering = lane_change.plan(time)
    tight = {"solve_ivp_kwargs": {"rtol": 1e-8, "atol": 1e-10, "max_step": 0.05}}
    assert_allclose(ct.input_output_response(car, time, steering, **tight).y, states, atol=5e-3)
    assert (states[0].max(), states[0, -2]) == pytest.approx((3.5, 0))


def test_the_reference_models_pid_is_at_its_bound():
    loop = reference_model.best_pid() * ct.c2d(reference_model.DESIGNED, reference_model.DT)
    assert np.abs(ct.feedback(loop).poles()).max() < 1
    assert np.abs(1 + loop(np.exp(1j * np.linspace(0.01, 3, 999)))).min() == pytest.approx(
        1 / 1.6, 0.01
    )


@pytest.mark.costly
@pytest.mark.parametrize("module", [lane_change, reference_model])
def test_both_designs_follow_the_plan_once_dmac_has_learned(module):
    study = module.study()
    study["controllers"] = dict(list(study["controllers"].items())[-2:])
    study["timepts"] = study["timepts"][:400]
    study["inputs"] = {name: rows[..., :400] for name, rows in study["inputs"].items()}
    measured = db.compare(**study, states=False).between(10).metrics
    assert max(row.rms_error for row in measured.values()) < 0.005


def test_on_the_hill_dmac_and_the_tuned_pi_both_beat_the_pi_in_use():
    study = cruise.study()
    study["timepts"] = study["timepts"][:400]
    study["inputs"] = {name: rows[:400] for name, rows in study["inputs"].items()}
    adaptive, in_use, tuned = db.compare(**study, states=False).metrics.values()
    assert max(adaptive.iae, tuned.iae) < in_use.iae


def test_the_aircraft_flies_its_first_move_from_a_light_model():
    study = vtol.study()
    study["timepts"], study["inputs"] = study["timepts"][:200], study["inputs"][:, :200]
    adaptive, lqr = db.compare(**study, states=False).metrics.values()
    assert adaptive.iae < 1.5 * lqr.iae
    assert max(adaptive.steady_error, lqr.steady_error) < 0.05
