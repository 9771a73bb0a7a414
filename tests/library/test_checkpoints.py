"""A stored run is reused if, and only if, it is the run that would be made."""

import dataclasses
import functools
import os
import shutil
import subprocess
import sys
import threading
import types
from pathlib import Path
from unittest import mock

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy import random as global_draws
from pandas import read_table
from scipy import stats
from scipy.interpolate import CubicSpline

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.studies import fingerprint, sweeping
from rigs import LAG, paper, times

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def study(plant, folder, inputs=1.0, **more):
    controller = more.pop("controller", paper(measurements="y", tracked="y"))
    options = {"seeds": 1, "n_jobs": 1, "checkpoint": folder, **more}
    return db.sweep(plant, controller, times(8), inputs, **options).runs[0].metrics


def no_runs():
    return mock.patch.object(sweeping, "measured_run", side_effect=AssertionError("ran again"))


def lag(rates):
    return ct.nlsys(rates, states=1, **LAG)


def reading(thing, read):
    return lag(lambda t, x, u, params: read(thing) * u - x)


@dataclasses.dataclass
class Tank:
    load: float

    def rates(self, t, x, u, params):
        return self.load * u - x


class Slotted:
    __slots__ = ("gain",)

    def __init__(self, gain):
        self.gain = gain


class Tagged(np.ndarray):
    def __new__(cls, gain):
        array = np.ones(1).view(cls)
        array.gain = gain
        return array


def with_gain(t, x, u, params, gain):
    return gain * u - x


def from_source(source):
    module = types.ModuleType("mine")
    exec(source, vars(module))
    return module


CALLER = "def rates(t, x, u, params): return gain() * u - x\n"
PLANTS = {
    "closure": lambda g: lag(lambda t, x, u, params: g * u - x),
    "transfer function": lambda g: ct.tf(g, [1, 1], **LAG),
    "method": lambda g: lag(Tank(g).rates),
    "partial": lambda g: lag(functools.partial(with_gain, gain=g)),
    "wrapped partial": lambda g: lag(
        functools.wraps(with_gain)(functools.partial(with_gain, gain=g))
    ),
    "keyword default": lambda g: lag(lambda t, x, u, params, *, gain=g: gain * u - x),
    "namespace": lambda g: reading(types.SimpleNamespace(g=g), lambda c: c.g),
    "slots": lambda g: reading(Slotted(g), lambda c: c.gain),
    "array's attribute": lambda g: reading(Tagged(g), lambda c: c.gain),
    "masked array": lambda g: reading(np.ma.array([1, 2], mask=[g > 1, 0]), lambda c: c.sum()),
    "field named config": lambda g: reading(types.SimpleNamespace(config=g), lambda c: c.config),
    "class attribute": lambda g: reading(type("Config", (), {"g": g})(), lambda c: c.g),
    "system": lambda g: reading(ct.ss(-1, g, 1, 0), lambda c: c.B[0, 0]),
    "series": lambda g: reading(pd.Series([*np.ones(99), g, *np.ones(99)]), lambda c: c[99]),
    "spline": lambda g: reading(CubicSpline([0, 1], [g, g]), lambda c: c(0.5)),
    "ufunc": lambda g: reading(np.cos if g > 1 else np.sin, lambda c: c(1.0)),
    "module": lambda g: reading(from_source(f"g = {g}"), lambda c: c.g),
    "callee": lambda g: lag(from_source(f"{CALLER}def gain(): return {g}").rates),
    "callee's global": lambda g: lag(from_source(f"{CALLER}G = {g}\ngain = lambda: G").rates),
    "interconnection": lambda g: ct.interconnect(
        [ct.ss(-1, g, 1, 0, inputs="e", outputs="y"), ct.summing_junction(["u", "-y"], "e")], **LAG
    ),
}


@pytest.mark.parametrize("kind", PLANTS)
def test_the_same_plant_is_reused_and_a_changed_one_is_not(kind, tmp_path):
    make = PLANTS[kind]
    first = study(make(1.0), tmp_path)
    with no_runs():
        assert study(make(1.0), tmp_path) == first
    with pytest.warns(UserWarning, match="from a study that differs"):
        assert study(make(5.0), tmp_path) == study(make(5.0), None) != first


def test_a_changed_command_is_not_reused(tmp_path):
    plant = PLANTS["closure"](1.0)
    study(plant, tmp_path, pd.Series(np.ones(8)))
    with pytest.warns(UserWarning, match="not reused"):
        assert study(plant, tmp_path, pd.Series(np.full(8, 5.0))) == study(plant, None, 5.0)


def test_a_run_is_reused_by_another_process(tmp_path):
    script = """
import sys, numpy as np, control as ct, dmac_blocks as db, dmac_models as dm
[ct.ss(0, 1, 1, 0) for _ in range(int(sys.argv[1]))]  # moves the running numbers in names
for plant in dm.van_der_pol(), dm.mass_damper_spring():
    ports = dict(dt=0.1, measurements="q", tracked="q", controls="u", input_limits={"u": (-9, 9)})
    db.sweep(plant, db.dmac(**ports), [0, 0.1], seeds=1, n_jobs=1, checkpoint=sys.argv[2],
             sensors={"q": db.noise(0.1)})
"""
    for seed in "12":
        command = [sys.executable, "-W", "ignore", "-c", script, seed, tmp_path]
        subprocess.run(command, check=True, env={**os.environ, "PYTHONHASHSEED": seed})
    assert len(list(tmp_path.iterdir())) == 2


def test_a_change_in_the_package_is_not_reused(tmp_path):
    plant = PLANTS["closure"](1.0)
    study(plant, tmp_path)
    with (
        mock.patch.object(fingerprint, "SOURCE", "edited"),
        pytest.warns(UserWarning, match="another version of dmac-blocks"),
    ):
        study(plant, tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


def test_the_source_digest_covers_the_laws(tmp_path):
    root = shutil.copytree(
        Path(db.__file__).parent, tmp_path / "copy", ignore=lambda *_: ["__pycache__"]
    )
    with mock.patch.object(fingerprint, "__file__", str(root / "studies" / "fingerprint.py")):
        digests = {fingerprint._source_digest()}
        for name in ("law/paper.py", "law/auto/design/tuning.py", "numerics/estimation.py"):
            (root / name).write_text("")
            digests.add(fingerprint._source_digest())
    assert len(digests) == 4


@pytest.mark.parametrize(
    "plant",
    [
        reading(threading.Lock(), lambda lock: 1 + lock.locked()),
        reading(None, lambda _: float(os.environ.get("DMAC_TEST_GAIN", 1))),
        reading(None, lambda _: np.loadtxt(["1"])),
        reading(Path(__file__), lambda path: path.exists()),
        reading(None, lambda _: ct.config.defaults.get("mine.gain", 1)),
        reading(None, lambda _: 1 + 0 * stats.norm.rvs()),
        reading(None, lambda _: 1 + 0 * global_draws.rand()),  # noqa: NPY002
        reading(np, lambda module: 1 + 0 * module.random.rand()),
    ],
)
def test_a_study_that_cannot_be_fingerprinted_runs_again_and_warns(plant, tmp_path):
    with pytest.warns(UserWarning, match="cannot be fingerprinted"):
        assert study(plant, tmp_path) == study(PLANTS["closure"](1.0), None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "read",
    [
        lambda name: pd.read_table(name, header=None).iloc[0, 0],
        lambda name: read_table(name, header=None).iloc[0, 0],
        (lambda pd: lambda name: pd.read_fwf(name, header=None).iloc[0, 0])(pd),
    ],
)
def test_a_plant_that_reads_a_table_follows_the_file(read, tmp_path):
    name = str(tmp_path / "gain.txt")
    for gain in (1.0, 5.0):
        Path(name).write_text(f"{gain}\n")
        with pytest.warns(UserWarning, match="cannot be fingerprinted"):
            found = study(reading(name, read), tmp_path / "runs")
        assert found == study(PLANTS["closure"](gain), None)


@pytest.mark.parametrize("place", [0, 0.02, 0.5, 0.9, 0.97, "another run's"])
def test_a_damaged_file_is_run_again(place, tmp_path):
    plant = PLANTS["closure"](1.0)
    first = study(plant, tmp_path / "runs")
    (path,) = (tmp_path / "runs").iterdir()
    data = bytearray(path.read_bytes())
    if isinstance(place, str):
        study(plant, tmp_path / "other", 2.0)
        data = next((tmp_path / "other").iterdir()).read_bytes()
    else:
        at = int(place * len(data))
        data[at : at + 100] = bytes(100)
    path.write_bytes(data)
    with pytest.warns(UserWarning, match="damaged"):
        assert study(plant, tmp_path / "runs") == first
    with no_runs():
        assert study(plant, tmp_path / "runs") == first


def test_a_version_1_file_stays_whole_and_is_not_reused(tmp_path):
    """The release wrote the file for this very study."""
    (fixture,) = (Path(__file__).parent.parent / "data" / "sweep-v1").iterdir()
    old = Path(shutil.copy(fixture, tmp_path))
    with pytest.warns(UserWarning, match="1 of the run files .* another version"):
        (run,) = db.sweep(
            dm.mass_damper_spring(), paper(), times(30), seeds=1, n_jobs=1, checkpoint=tmp_path
        ).runs
    assert old.read_bytes() == fixture.read_bytes()
    with np.load(old) as stored:
        assert (stored["cost"], stored["trace"].shape) == (3.9899361740406905, (1, 30))
    assert np.isfinite(run.metrics.iae)  # which that file lacks
