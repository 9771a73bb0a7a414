"""The scenarios and the trial that quieten a plant."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_models as dm
from dmac_scenarios import beam, flame_front, rijke, wake
from dmac_scenarios.cli import main
from dmac_scenarios.commands.trial import flows
from dmac_scenarios.commands.trial.flows import Outcome, measure


def test_the_rijke_tube_falls_silent_and_its_mode_is_learned(tmp_path, capsys):
    assert rijke.main(tmp_path) == 0
    learned, true = (
        np.array(line.replace(",", "").split()[2::2], float)
        for line in capsys.readouterr().out.splitlines()[1:3]
    )
    assert np.all(np.abs(learned / true - 1) < [0.01, 0.2])
    assert (tmp_path / "rijke.png").exists()


def test_the_camera_stills_the_wake():
    controller, response = wake.simulate(dm.ginzburg_landau(sensors=wake.POSITIONS), samples=600)
    assert controller.history(response)[-1].attenuation > 15


def test_the_flame_front_starts_in_chaos():
    front = dm.kuramoto_sivashinsky()
    response = flame_front.simulate(front, samples=100)[1]
    assert response.outputs[front.output_labels].var(axis=1).sum() > 1


def test_the_beam_is_calmed_under_noise():
    assert beam.simulate(dm.flexible_beam(), beam.shakes(samples=2000)["white noise"])[2] > 6


@pytest.mark.parametrize("name", flows.FAMILIES)
def test_a_family_is_seeded_and_states_its_true_linearisation(name):
    plant, again = (flows.FAMILIES[name](np.random.default_rng(0)) for _ in range(2))
    assert_array_equal(plant.A, again.A)
    u, w = np.zeros(1), np.zeros(plant.G.shape[1])
    slopes = [plant.step(1e-6 * x, u, w) / 1e-6 for x in np.eye(len(plant.A))]
    assert_allclose(np.transpose(slopes), plant.A, atol=1e-8)
    assert (np.abs(np.linalg.eigvals(plant.A)).max() > 1) == (plant.bend is not None)


def test_a_delay_shifts_the_response_to_the_input():
    plant = flows.FAMILIES["shaken structure"](np.random.default_rng(0))
    prompt, late = (
        [each.C @ np.linalg.matrix_power(each.A, k) @ each.B for k in range(12)]
        for each in (plant, plant.delayed(3))
    )
    assert_allclose(np.ravel(late), [0, 0, 0, *np.ravel(prompt[:-3])], atol=1e-12)


def test_the_measures_take_the_last_quarter_and_the_largest_swing():
    wave = np.tile([[1.0], [-1.0]], (200, 1))
    closed = 7 + wave * np.repeat([2, 1, 1, 0.1], 100)[:, None]
    assert measure(closed, 7 + wave) == pytest.approx((20, 2))
    assert not measure(None, wave).passes(Outcome(10, 1))


@pytest.mark.parametrize(
    ("ours", "theirs", "passes"),
    [((17.1, 1), 20, True), ((16.9, 1), 20, False), ((25.1, 1), 50, True), ((50, 3), 20, False)],
)
def test_a_run_passes_near_the_lqg_or_far_below_the_open_loop(ours, theirs, passes):
    assert Outcome(*ours).passes(Outcome(theirs, 1)) == passes


@pytest.mark.costly
@pytest.mark.parametrize("idle", [False, True])
def test_the_trial_counts_its_runs_and_names_those_that_fail(idle, capsys):
    law = (lambda rig, solver: lambda y: np.zeros(1)) if idle else flows.untuned
    with mock.patch.multiple(flows, FIRST_FRESH_SEED=0, SAMPLES=1200, untuned=law):
        assert main(["trial", "--flows", "--plants", "1", "--jobs", "1", "--solver", "dlqr"]) == 0
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[3].replace(" ", "").startswith(f"|all|{int(not idle)}/1|")
    assert lines[-1].startswith("seed 0 fails (late oscillator): 0.0 dB") == idle
