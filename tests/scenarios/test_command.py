import csv
import subprocess
import sys
from pathlib import Path
from unittest import mock

import control as ct
import numpy as np
import pytest
from matplotlib.image import imread

import dmac_blocks as db
from dmac_scenarios import van_der_pol
from dmac_scenarios.cli import main
from dmac_scenarios.commands import studies
from rigs import SPRING


def dmac(capsys, line, *more):
    status = main([*line.split(), *map(str, more)])
    captured = capsys.readouterr()
    return status, captured.out + captured.err


def test_list_names_every_scenario(capsys):
    names = [line.split()[0] for line in dmac(capsys, "list")[1].splitlines()]
    assert names == [
        "mass-damper-spring",
        "three-mass",
        "van-der-pol",
        "burgers",
        "cascade",
        "margins",
        "reactor",
        "cruise",
        "vtol",
        "lane-change",
        "reference-model",
        "rijke",
        "wake",
        "flame-front",
        "beam",
        "pendulum",
        "tclab",
    ]


@pytest.mark.costly
@pytest.mark.parametrize("settings", ["authors", "auto"])
def test_run_writes_the_signals_and_the_figure(capsys, tmp_path, settings):
    status, text = dmac(
        capsys,
        f"run mass-damper-spring --settings {settings} --set k=3 --set seed=1 --out",
        tmp_path,
    )
    assert (status, "tracked" in text) == (0, True)
    log = db.read_log(tmp_path / "mass-damper-spring.csv", ["q", "u"])
    assert log.signals["u"][-100:].mean() == pytest.approx(3, abs=0.05)
    assert imread(tmp_path / "mass-damper-spring.png").std() > 0.05


def test_a_run_that_fails_says_so(capsys, tmp_path):
    status, text = dmac(capsys, "run three-mass --settings printed --solver fast --out", tmp_path)
    assert (status, "FAILED to track" in text) == (1, True)
    assert (tmp_path / "three-mass.png").exists()


def test_burgers_adds_the_field_and_its_caveat(capsys, tmp_path):
    assert "13 of 50" in dmac(capsys, "run burgers --samples 50 --out", tmp_path)[1]
    assert (tmp_path / "burgers-field.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run van-der-pol --set nu=1", "the plant's parameters are mu"),
        ("run van-der-pol --set forgetting=2", "forgetting must be in"),
        ("run cascade --set k=1", "takes only"),
        ("identify missing.csv --inputs u --outputs y", "missing.csv"),
    ],
)
def test_bad_input_exits_with_its_cause(capsys, line, cause):
    status, text = dmac(capsys, line)
    assert (status, cause in text) == (2, True)


def test_a_scenario_runs_as_a_script(tmp_path):
    command = [sys.executable, "-m", "dmac_scenarios.van_der_pol"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    assert (tmp_path / "out" / "van-der-pol.csv").exists()


def test_an_edited_copy_of_a_script_runs_its_own_plant_under_the_flags(tmp_path):
    source = Path(van_der_pol.__file__).read_text("utf-8")
    (tmp_path / "mine.py").write_text(source.replace("van_der_pol(mu)", "mass_damper_spring(k=mu)"))
    flags = "--settings auto --set mu=3 --seed 1 --samples 200 --solver dlqr --out here"
    subprocess.run([sys.executable, "mine.py", *flags.split()], cwd=tmp_path, check=True)
    u = db.read_log(tmp_path / "here" / "van-der-pol.csv", ["u"]).signals["u"]
    assert (len(u), u[-1]) == (200, pytest.approx(3, abs=1e-3))


def test_compare_scores_the_textbook_lqr_period_by_period(capsys, tmp_path):
    line = "compare mass-damper-spring --samples 300 --solver fast --out"
    status, text = dmac(capsys, line, tmp_path)
    assert (status, len(list(tmp_path.glob("*.png")))) == (0, 2)
    for name in ("DMAC, authors", "auto_dmac", "LQR, wrong model", "LQR, first model", "by iae"):
        assert name in text

    def written(kind, column, row="LQR, true model"):
        with (tmp_path / f"mass-damper-spring-compare-{kind}.csv").open() as file:
            return next(float(r[column]) for r in csv.DictReader(file) if r["controller"] == row)

    A, B = np.block([[SPRING.A, np.zeros((2, 1))], [-1, 0, 1]]), np.vstack([SPRING.B, 0])
    K = ct.dlqr(A, B, np.eye(3), 1)[0]
    for kind, into, size in (("command", [[0], [0], [1]], 0.5), ("load", B * [[1], [1], [0]], 1)):
        y = ct.step_response(
            ct.ss(A - B @ K, into, [1, 0, 0], 0, 0.1), 0.1 * np.arange(150)
        ).outputs
        iae = 0.1 * size * np.abs(y - (kind == "command")).sum()
        assert written(kind, "iae") == pytest.approx(iae, rel=1e-4)
    sensitivity = 1 / (1 + ct.ss(A, B, K, 0, 0.1)(np.exp(1j * np.linspace(0.01, np.pi, 2000))))
    assert written("margins", "sensitivity peak") == pytest.approx(abs(sensitivity).max(), rel=1e-3)
    assert written("changed", "peak_input", "LQR, first model") == 20


def test_sweep_draws_two_figures_and_resumes(capsys, tmp_path):
    line = "sweep van-der-pol --seeds 1 --jobs 1 --out"
    first = dmac(capsys, line, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 2
    with mock.patch("dmac_blocks.studies.sweeping.measured_run", side_effect=AssertionError):
        assert dmac(capsys, line, tmp_path) == first


@pytest.mark.costly
def test_paper_makes_a_plants_figures_and_rates(capsys, tmp_path):
    one = {"van-der-pol": studies.EXPERIMENTS["van-der-pol"]}
    with mock.patch.object(studies, "EXPERIMENTS", one):
        assert dmac(capsys, "paper --seeds 1 --starts 2 --jobs 1 --out", tmp_path)[0] == 0
    assert [len(list(tmp_path.glob(f"{s}/*.png"))) for s in ("authors", "auto")] == [3, 3]
    assert "van-der-pol,auto,2 of 2" in (tmp_path / "pass-rates.csv").read_text()


def test_identify_saves_a_controller_that_starts_warm(capsys, tmp_path):
    u, y = np.repeat(np.random.default_rng(0).uniform(0, 10, 30), 10), [20.0]
    for value in u[:-1]:
        y.append(20 + 0.9 * (y[-1] - 20) + 0.2 * value)
    np.savetxt(
        tmp_path / "log.tsv", np.c_[2 * np.arange(300), u, y], delimiter="\t", header="Time\tQ\tT"
    )
    line = "identify --inputs q --outputs t --lower 0 --upper 10 --save"
    status, text = dmac(capsys, line, tmp_path / "c.npz", tmp_path / "log.tsv", "--out", tmp_path)
    assert status == 0
    assert "order: 1\npoles: 0.9000\n" in text
    runtime = db.load_runtime(tmp_path / "c.npz")
    assert runtime.step(30, y[-1]) == pytest.approx(u[-1])
    assert runtime.status.phase == "tracking"


def test_identify_asks_for_the_facts_that_a_bare_step_log_lacks(capsys, tmp_path):
    minutes = np.arange(100)
    table = np.c_[minutes, np.full(100, 50), 20 + 30 * (1 - np.exp(-minutes / 12))]
    np.savetxt(tmp_path / "step.dat", table)

    def identify(flags):
        line = f"identify --inputs 2 --outputs 3 {flags} --out"
        return dmac(capsys, line, tmp_path, tmp_path / "step.dat")

    for flags, lack in (("", "no header"), ("--time 1", "--initial-input")):
        status, text = identify(flags)
        assert (status, lack in text) == (2, True)
    status, text = identify("--time 1 --time-unit minutes --initial-input 0")
    assert status == 0
    for fact in ("steady gain 0.6 ", "time constant 12 min", "column '1', in min, as given"):
        assert fact in text
    assert imread(tmp_path / "identify.png").std() > 0.05
