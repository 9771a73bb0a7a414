from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmac_scenarios import cli
from dmac_scenarios.commands.trial import ablation, batch, pid
from dmac_scenarios.commands.trial.processes import processes, rational


def test_the_first_family_is_a_lag_behind_a_unit_dead_time():
    assert len(processes()) == 134
    process, frequency = processes()[7], 2.02876  # T = 1: where ω + atan ω = π
    dt = 2 * np.pi / frequency / 24
    step = batch.Bench(process, mock.Mock(step=lambda r, y: [1.0]), 0).run(0.0, samples=50)[0]
    exact = 3 * np.hypot(1, frequency / 4) * (1 - np.exp(-np.maximum(dt * np.arange(50) - 1, 0)))
    assert_allclose(step, exact, atol=5e-3)


def test_the_pid_is_its_transfer_function_and_meets_its_bounds():
    process = processes()[50]
    best = pid.least_load_error(process)
    row = batch.measure(process, batch.best_pid(process), 0, [])
    assert row["peak"] == pytest.approx(1.6, abs=0.01)
    assert row["jitter"] < 0.03
    pulse = [best.step(0.0, -1e-3 * (k == 0))[0] for k in range(400)]
    z = 1.1 * np.exp(0.3j)
    assert 1e3 * np.polyval(pulse[::-1], 1 / z) == pytest.approx(rational(*best.feedback, z))


@pytest.mark.costly
def test_the_command_judges_auto_dmac_beside_the_pid(tmp_path, capsys):
    with mock.patch.object(batch, "processes", lambda: processes()[5::30]):
        assert cli.main(["trial", "--batch", "--jobs", "1", "--out", str(tmp_path)]) == 0
    lines = [line.split("|") for line in capsys.readouterr().out.splitlines() if "|" in line]
    ours = {cells[1].strip(): cells[2].strip() for cells in lines}
    assert float(ours[batch.MEASURES["peak"]]) < 1.65
    assert float(ours[batch.MEASURES["load"]]) < 1.2
    assert [ours[name] for name in ("unchanged process", "doubled gain", "reversed sign")] == [
        "5"
    ] * 3
    assert (tmp_path / "batch.png").exists()


@pytest.mark.parametrize("mechanism", ablation.MECHANISMS, ids=lambda mechanism: mechanism.name)
def test_what_each_ablation_takes_away_exists(mechanism):
    for name, value in mechanism.removal.patches.items():
        assert mock.patch(name, value).get_original()[0] is not value
    controller = batch.untuned(0, "dlqr")
    changed = controller.replace(**mechanism.removal.switches).options != controller.options
    assert changed or mechanism.removal.patches


def test_the_ablation_shows_what_the_observer_is_worth(capsys):
    chosen = [m for m in ablation.MECHANISMS if m.name == "load observer"]
    with mock.patch.multiple(ablation, MECHANISMS=chosen, EVERY=70):
        ablation.report(seeds=1, plants=1, solver="fast", jobs=1)
    *_, whole, without, _ = capsys.readouterr().out.strip().splitlines()[-1].split("|")
    assert float(whole) < float(without)


def test_the_starts_are_scored_beside_the_controller_alone(capsys):
    assert cli.main(["trial", "--starts", "--plants", "1", "--jobs", "1"]) == 0
    rows = [line.split("|")[1:4] for line in capsys.readouterr().out.splitlines()[2:] if line]
    assert [row[0].strip() for row in rows][:3] == ["cold", "`initial_model`", "`nominal`"]
    assert {row[2].strip() for row in rows} == {"1/1"}
