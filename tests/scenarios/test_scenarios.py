import dataclasses
import os
import signal
from unittest import mock

import control as ct
import numpy as np
import pytest
import tclab
from numpy.testing import assert_allclose

import dmac_blocks as db
from dmac_scenarios import cascade, margins, pendulum, reactor, tclab_rig
from dmac_scenarios.commands.bench.baseline import plain_controller, plant_step
from dmac_scenarios.commands.catalogue import EXPERIMENTS
from dmac_scenarios.commands.experiment import random_start
from dmac_scenarios.commands.soak import soak
from dmac_scenarios.commands.trial import scorecard
from dmac_scenarios.commands.trial.generator import random_case
from dmac_scenarios.commands.trial.hard import HARD
from dmac_scenarios.commands.trial.named import NAMED
from rigs import SPRING


def passes(name, settings, seeds):
    experiment = EXPERIMENTS[name]
    plant, controller = experiment.plant(), experiment.controller(settings, solver="fast")
    return db.sweep(
        plant, controller, experiment.timepts, 1.0, random_start(plant), seeds=seeds, n_jobs=1
    ).passes


@pytest.mark.parametrize("name", ["mass-damper-spring", "van-der-pol"])
def test_twenty_random_starts_track_with_the_authors_settings(name):
    assert passes(name, "authors", 20) == 20


def test_the_authors_settings_miss_one_start_in_two_hundred_on_three_masses():
    assert passes("three-mass", "authors", 200) >= 199


@pytest.mark.costly
@pytest.mark.parametrize("name", ["mass-damper-spring", "three-mass", "van-der-pol"])
def test_random_starts_track_untuned(name):
    assert passes(name, "auto", 20) == 20  # `dmac paper` gives the rate over 50


def test_the_printed_equations_fail_on_three_masses():
    assert passes("three-mass", "printed", 10) == 0


@pytest.mark.costly
def test_burgers_tracks_on_some_starts_with_the_authors_settings_and_most_untuned():
    assert 3 <= passes("burgers", "authors", 20) <= 12
    assert passes("burgers", "auto", 4) >= 3  # its opening is chaotic, so rounding can move a seed


@pytest.mark.costly
@pytest.mark.parametrize("name", [name for name in NAMED if name != "Burgers"])
def test_auto_dmac_passes_each_named_case(name):
    case = NAMED[name]()
    outcomes = [
        case.run(scorecard.controller_for(case, "auto_dmac", s, "fast"), s) for s in range(3)
    ]
    assert all(outcome.passed for outcome in outcomes)


@pytest.mark.costly
@pytest.mark.parametrize("name", HARD)
def test_auto_dmac_passes_most_runs_of_each_hard_case(name):
    case = dataclasses.replace(HARD[name](), samples=1000 if name == "dead-band oven" else 800)
    assert sum(case.run(case.untuned(seed, "fast"), seed).passed for seed in range(3)) >= 2


def test_the_generator_is_seeded_and_the_trial_can_fail():
    case = random_case(3)
    assert_allclose(random_case(3).plant.A, case.plant.A)
    assert case.run(scorecard.controller_for(case, "known-model LQR", 3, "fast"), 3).passed
    assert not case.run(db.dmac(dither=0, **case.ports), 3).passed  # it never moves


def test_the_scorecard_counts_its_runs(capsys):
    with mock.patch.multiple(scorecard, NAMED={"column": NAMED["Wood-Berry column"]}, HARD={}):
        scorecard.report(seeds=1, plants=2, solver="fast", jobs=1)
    last = capsys.readouterr().out.strip().splitlines()[-1].split("|")
    assert (last[1].strip(), last[4].strip()) == ("all", "2/2")


@pytest.mark.costly
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_short_soak(noise):
    result = soak(20_000, noise, "fast")
    assert result.passed(noise), result


def test_the_baseline_is_the_same_algorithm():
    experiment = EXPERIMENTS["van-der-pol"]
    plain, ours = plain_controller(experiment), experiment.controller("authors").runtime()
    advance, x, u = plant_step(experiment.plant(), 0.1), np.array([0.4, -0.7]), None
    for _ in range(50):
        ours.step(1.0, x, u)
        u = plain.step(1.0, x)
        x = advance(x, u)
    assert_allclose(ours.status.K, plain.K, rtol=1e-6)


def test_the_reactor_keeps_its_limit_and_its_command():
    run = reactor.simulate(output_limits={"T": (None, 325)}, disturbances=["Tf"], solver="fast")
    assert 324.5 < run.outputs["T"].max() < 325.5
    assert run.outputs["Ca"][-1] == pytest.approx(0.91, abs=1e-3)


def test_the_pendulum_stays_up_with_actions_that_its_space_accepts(tmp_path, monkeypatch):
    from gymnasium.envs.classic_control import PendulumEnv

    step, accepted = PendulumEnv.step, []

    def checked(env, action):
        accepted.append(env.action_space.contains(action))
        return step(env, action)

    monkeypatch.setattr(PendulumEnv, "step", checked)
    assert pendulum.main(tmp_path) == 0
    assert len(accepted) >= 200
    assert all(accepted)


def test_the_cascade_tracks(tmp_path):
    assert cascade.main(tmp_path) == 0
    assert (tmp_path / "cascade-diagram.png").exists()


def test_the_known_model_open_loop_is_the_textbook_one(tmp_path):
    A, B = np.block([[SPRING.A, np.zeros((2, 1))], [-1, 0, 1]]), np.vstack([SPRING.B, 0])
    K = ct.dlqr(A, B, np.eye(3), 1)[0]
    loops, z = margins.open_loops(), np.exp(1j * np.geomspace(0.001, 3, 20))
    assert_allclose(loops["known-model LQR"](z), ct.ss(A, B, K, 0, 0.1)(z), rtol=1e-5)
    assert all(np.abs(ct.feedback(loop).poles()).max() < 1 for loop in loops.values())
    assert margins.main(tmp_path) == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_tclab_model_is_within_a_degree_in_a_quarter_of_an_hour(seed, tmp_path):
    assert tclab_rig.main(tmp_path, seed) == 0
    log = db.read_log(tmp_path / "tclab.csv", ["T1", "T2"]).signals
    errors = np.abs([log["T1"] - 45, log["T2"] - 38])
    assert errors[:, round(15 * 60 / tclab_rig.DT) :].max() < 1


@pytest.mark.parametrize("ending", [KeyboardInterrupt, OSError, SystemExit])
def test_the_heaters_go_off_on_any_exit(ending):
    def fail(lab, samples):
        lab.Q1(60), lab.Q2(60)
        if ending is SystemExit:
            os.kill(os.getpid(), signal.SIGTERM)
        raise ending

    lab = tclab.TCLabModel()
    with mock.patch.object(tclab_rig, "ticks", fail), pytest.raises(ending):
        tclab_rig.control(lab, [])
    assert (lab.Q1(), lab.Q2()) == (0, 0)


class Flaky(tclab.TCLabModel):
    """A board whose first sensor times out on the given readings, as `tclab.TCLab` does."""

    def __init__(self, silent):
        super().__init__()
        self.silent, self.readings = silent, 0

    @property
    def T1(self):
        self.readings += 1
        return float("") if self.readings in self.silent else super().T1


def test_serial_time_outs_are_lost_samples(tmp_path):
    with mock.patch.object(tclab, "TCLabModel", return_value=Flaky({100, 200, 201})):
        assert tclab_rig.main(tmp_path) == 0
    table = np.loadtxt(tmp_path / "tclab.csv", delimiter=",", skiprows=1)
    assert np.flatnonzero(np.isnan(table).any(axis=1)).tolist() == [99, 199, 200]


def test_a_board_that_stays_silent_ends_the_run_with_its_log_and_heaters_off(tmp_path):
    lab = Flaky(range(21, 1000))
    with (
        mock.patch.object(tclab, "TCLabModel", return_value=lab),
        mock.patch.object(lab, "close"),  # which would also switch them off
        pytest.raises(OSError, match="has not answered"),
    ):
        tclab_rig.main(tmp_path)
    assert (lab.Q1(), lab.Q2()) == (0, 0)
    assert len(np.loadtxt(tmp_path / "tclab.csv", delimiter=",", skiprows=1)) == 26
