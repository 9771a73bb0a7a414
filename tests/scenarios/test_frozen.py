from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmac_scenarios import cli
from dmac_scenarios.commands.trial import batch, frozen, unchanging
from dmac_scenarios.commands.trial.processes import processes
from dmac_scenarios.commands.trial.upsets import FAULTS, LOADS

LAG = unchanging.Plant("lag", np.array([[0.8]]), np.array([[0.6]]), np.eye(1), 1)


class Integral:
    """An integrator whose gain is multiplied by `decay` at each sample, until it is frozen."""

    def __init__(self, decay):
        self.decay, self.gain, self.u = decay, 0.03, np.zeros(1)

    def freeze(self):
        self.decay = 1.0

    def step(self, r, y):
        self.gain *= self.decay
        self.u = np.clip(self.u + self.gain * (r - y), -1, 1)
        return self.u


def settled(decay):
    rig = frozen.learned(LAG, Integral(1.0), 0)
    rig.runtime.decay = decay
    return rig


@pytest.mark.parametrize("index", [3, 57, 75, 120])
def test_a_process_keeps_its_step_response(index):
    process, full = processes()[index], mock.Mock(step=lambda r, y: np.ones(1))
    ours = frozen.Rig(unchanging.from_process(process), full, 0, 0.0).run(np.zeros(60))
    assert_allclose(ours, abs(batch.Bench(process, full, 0).run(0.0, samples=60)[0]), atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_inputs_can_hold_the_command_against_a_load(seed):
    name, A, B, C, p = unchanging.with_several_signals(seed)
    gain = C[:p] @ np.linalg.solve(np.eye(len(A)) - A, B)
    assert abs(np.linalg.pinv(gain) @ np.full(p, 1.2)).max() + batch.LOAD < 1
    assert (abs(np.linalg.eigvals(A)).max() > 1) == ("unstable" in name)


def test_a_controller_that_does_not_adapt_equals_its_frozen_copy():
    rig = settled(1.0)
    assert {frozen.under_load(rig, load) for load in LOADS.values()} == {1.0}
    assert {frozen.after_fault(rig, fault, 15) for fault in FAULTS.values()} == {(False, False)}


def test_a_controller_that_loses_its_gain_is_found_out():
    assert frozen.under_load(settled(0.997), LOADS["step"]) > frozen.WORSE
    assert frozen.after_fault(settled(0.997), FAULTS["actuators off"], 15) == (False, True)
    assert frozen.after_fault(settled(0.99), FAULTS["actuators off"], 15) == (True, True)


def test_a_fault_of_one_sensor_spares_the_other():
    runtime = mock.Mock(**{"step.return_value": np.ones(2)})
    rig = frozen.Rig(unchanging.with_several_signals(0), runtime, 0, 0.0)
    rig.run(np.zeros(20), fault=FAULTS["one sensor stuck, in a move"])
    assert list(runtime.step.call_args.args[1] == 0) == [False, True]


def test_the_command_prints_both_tables(capsys):
    few = {"LOADS": {"step": LOADS["step"]}, "FAULTS": {"drift": FAULTS["sensors drift"]}}
    with mock.patch.multiple(frozen, SPAN=100, LOADED=100, **few):
        assert cli.main(["trial", "--frozen", "--seeds", "1", "--jobs", "1"]) == 0
    tables = [text.splitlines() for text in capsys.readouterr().out.strip().split("\n\n")]
    for lines, name in zip(tables, ("step", "drift"), strict=True):
        cells = [cell.strip() for cell in lines[2].split("|")]
        assert (cells[1], cells[2][-2:], cells[4][-2:]) == (name, "/2", "/1")


def test_a_model_that_was_relearned_under_a_wave_does_not_outlast_it():
    """It fits the wave, so it wins on the samples of its own search."""
    plant = unchanging.with_several_signals(5)
    rig = frozen.learned(plant, plant.untuned(25, "fast").runtime(), 25)
    assert frozen.under_load(rig, LOADS["sine at the output"]) < frozen.WORSE
