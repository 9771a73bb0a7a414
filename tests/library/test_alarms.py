"""Health stays steady under a steady fault, and neither it nor the screens remember a burst."""

import copy
import functools
import itertools

import control as ct
import numpy as np
import pytest

import dmac_blocks as db
from dmac_blocks.law.auto import disturbances, record
from dmac_blocks.law.health import verdict, watch
from dmac_blocks.law.health.verdict import Circumstances, Condition
from dmac_blocks.law.settings import RECENT
from rigs import Loop, auto, paper, respond

ALARMS = {"saturated", "no response", "lost control"}
QUICK = ct.tf(1, [12, 1])


@functools.cache
def _settled(noise):
    loop = Loop(QUICK, delay=0.0, noise=noise)
    assert loop.run(250).health[-1] == "ok"
    return loop


def settled(noise=0.003):
    return copy.deepcopy(_settled(noise))


def burst(loop, code, count):
    start = loop.k
    loop.sensor = lambda k, y: code if k < start + count else y


def rejects_a_lone_reading(loop, by):
    loop, at, wild = copy.deepcopy(loop), loop.k, loop.runtime.status.wild
    loop.sensor = lambda k, y: y + by * (k == at)
    loop.run(3)
    return loop.runtime.status.wild == wild + 1


def flags_a_wave(loop):
    loop.runtime.freeze()
    return set(loop.run(200, load=np.sin(np.arange(200) / 2)).health[-60:]) <= ALARMS


class OnChange:
    """A sensor that reports only once it has moved by a dead band."""

    def __init__(self, dead_band):
        self.dead_band, self.shown = dead_band, np.inf

    def __call__(self, k, y):
        self.shown = y if abs(y - self.shown) >= self.dead_band else self.shown
        return self.shown


def judged(outputs, inputs, command=1.0, unanswered=()):
    """Return the conditions that these signals lead to, with a failed test at `unanswered`."""
    outputs, inputs = np.c_[outputs], np.c_[inputs]
    ys, us = ([f"{name}{j}" for j in range(outputs.shape[1])] for name in "yu")
    controller = auto(dt=1.0, measurements=ys, tracked=ys, controls=us, input_limits=(-5, 5))
    law = controller.runtime()._law
    health, found = watch.fresh(law.sizes), []
    commands, changes = command + 0 * outputs, np.diff(outputs, axis=0, prepend=outputs[:1])
    for k, signals in enumerate(zip(commands, outputs, changes, inputs, strict=True)):
        now = Circumstances(k + 1, False, 10.0, unanswered=k in unanswered)
        health = watch.judge(law, health, now, *signals)
        found.append(health.verdict.condition)
    return found


@pytest.mark.parametrize(("code", "count"), [(9999, 12), (-1e6, 150), (-20, 40)])
def test_a_burst_blinds_neither_health_nor_the_screen(code, count):
    loop = settled()
    burst(loop, code, count)
    assert loop.run(count + 300).health[-1] == "ok"
    assert rejects_a_lone_reading(loop, 6.0)
    assert flags_a_wave(loop)


@pytest.mark.parametrize(("start", "count"), [(0, 12), (12, 4)])
def test_nor_does_one_while_learning(start, count):
    loop = Loop(QUICK, delay=0.0, noise=0.003)
    loop.sensor = lambda k, y: 9999 if start <= k < start + count else y
    assert loop.run(450).health[-1] == "ok"
    assert rejects_a_lone_reading(loop, 6.0)
    assert flags_a_wave(loop)


def test_garbage_is_forgotten_too():
    loop, garbage = settled(), np.random.default_rng(0).uniform(-1e4, 1e4, 100)
    loop.runtime.freeze()
    loop.sensor = lambda k, y: garbage[k - 250] if k < 350 else y
    loop.run(350)
    assert rejects_a_lone_reading(loop, 6.0)


@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_a_long_rest_forgets_nothing_that_the_plant_can_do(noise):
    loop = settled(noise)
    runs = loop.run(1500), loop.run(100, load=1.0), loop.run(100, 0.0, load=1.0)
    assert {health for run in runs for health in run.health} == {"ok"}
    assert runs[1].u[1] < runs[1].u[0] - 0.01  # the first sign of the load is acted on
    assert loop.runtime.status.wild == 0


@pytest.mark.parametrize("answered", [0.0, 1.0])
def test_a_disturbance_forgets_a_burst_but_not_what_the_plant_answers(answered):
    sizes = auto(disturbances="d").runtime()._law.sizes
    kept = record.begun(sizes, record.fresh(sizes), np.zeros(1), np.zeros(2))
    state = disturbances.accustomed(disturbances.fresh(sizes), np.array([answered]))
    readings = np.repeat([0.0, 9999, 0, 1], [20, 12, 3 * RECENT, 3])
    readings += 0.01 * np.random.default_rng(0).normal(size=len(readings))
    for k, reading in enumerate(readings[:, None]):
        state, *history = disturbances.follow(sizes, state, kept, reading, np.array([False]))
        kept = record.extended(sizes, record.with_disturbances(sizes, kept, *history), None, None)
        if k == len(readings) - 4:
            assert answered <= state.largest[0] < answered + 0.1
            assert state.acting == 0
    assert state.acting > 0


@pytest.mark.costly
@pytest.mark.parametrize("noise", [0.003, 0.015])
@pytest.mark.parametrize(
    "fault",
    [
        {"actuator": lambda u: 5.0},
        {"actuator": lambda u: -2.0},
        {"actuator": lambda u: u - 9.0},
        {"actuator": lambda u: 0.18 * u},
        {"sensor": lambda k, y: 0.0},
    ],
    ids=["open", "shut", "load", "just short", "zero"],
)
def test_a_steady_fault_has_a_steady_alarm(fault, noise):
    loop = settled(noise)
    vars(loop).update(fault)
    health = loop.run(450).health
    assert set(health[150:]) <= ALARMS
    assert len(list(itertools.groupby(health[150:]))) <= 2
    assert "ok" not in health[np.isin(health, list(ALARMS)).argmax() :]


@pytest.mark.parametrize("dead_band", [0.01, 0.05])
def test_a_sensor_that_reports_on_change_is_ok_until_it_sticks(dead_band):
    loop = Loop(QUICK, delay=0.0, noise=0.002)
    loop.sensor = sensor = OnChange(dead_band)
    assert set(loop.run(700).health[300:]) == {"ok"}
    sensor.dead_band = np.inf
    assert loop.run(200, 1.3).health[-1] == "no response"


def coarse(count):
    """Return readings that rise to 1 in steps of 0.02, and rest there."""
    return np.minimum(0.02 * np.arange(count), 1.0)


@pytest.mark.parametrize("until", [210, 240, 300])
def test_a_failed_test_move_does_not_outlast_a_recovery(until):
    outputs = np.interp(np.arange(600), [0, 30, 150, 160, 200, 230], [0, 1, 1, 3, 3, 1])
    outputs += 0.003 * np.random.default_rng(0).normal(size=600)
    found = judged(outputs, np.zeros(600), unanswered=range(205, until))
    assert found[205] == Condition.NO_RESPONSE
    assert set(found[400:]) == {Condition.OK}


def test_a_failed_test_move_outlasts_a_command_that_comes_to_the_output():
    outputs = coarse(600) + 0.003 * np.random.default_rng(0).normal(size=600)
    command = np.repeat([1.0, 2.0, 1.0], [100, 200, 300])[:, None]
    found = judged(outputs, np.zeros(600), command, unanswered=range(250, 260))
    assert set(found[250:]) == {Condition.NO_RESPONSE}


def test_a_coarse_reading_on_its_command_may_hide_a_swing_that_comes_back():
    inputs = np.tile([0.0, 1.0, 0.0, -1.0], 200)
    assert set(judged(coarse(800), inputs)[150:]) == {Condition.OK}


def test_but_not_a_drift_and_its_next_step_ends_the_alarm():
    outputs = coarse(800) + 0.02 * (np.arange(800) >= 600)
    found = judged(outputs, np.minimum(np.arange(800), 600) / 200)
    assert set(found[450:600]) == {Condition.NO_RESPONSE}
    assert set(found[600:]) == {Condition.OK}


@pytest.mark.parametrize(("sticks", "last"), [(900, Condition.OK), (200, Condition.NO_RESPONSE)])
def test_two_coarse_readings_that_change_in_turn_are_live_unless_one_sticks(sticks, last):
    k = np.arange(900)
    turns = np.c_[np.minimum(k, sticks), k + 10] // 20 % 2 * (k > 60)[:, None]
    found = judged(coarse(900)[:, None] + 0.02 * turns, np.c_[k, k] / 200)
    assert set(found[150:]) == {Condition.OK, last}
    assert set(found[650:]) == {last}


@pytest.mark.parametrize(("gain", "last"), [(0.1, Condition.SATURATED), (0, Condition.NO_RESPONSE)])
def test_a_brief_move_off_a_limit_keeps_the_alarm_and_shows_a_dead_actuator(gain, last):
    inputs = np.repeat([5.0, 3.0, 5.0], [200, 20, 200])
    lag = ct.tf([0.1], [1, -0.9], 1)
    outputs = ct.forced_response(lag, U=5.0 + gain * 10 * (inputs - 5.0)).outputs / 10
    found = judged(outputs + 0.003 * np.random.default_rng(0).normal(size=len(inputs)), inputs)
    assert set(found[100:]) == {Condition.SATURATED, last}
    assert found[-1] == last


def test_the_risk_is_infinite_until_it_is_worked_out():
    controller = auto()
    history = controller.history(respond(controller, 80))
    assert controller.runtime().status.risk == history.risk[0] == history[1].risk == np.inf
    assert history.risk[-1] == history[-1].risk < 0.3
    for ungated in (paper(), paper(options=db.Options(lags=2))):
        assert np.isinf(ungated.history(respond(ungated, 20)).risk).all()


@pytest.mark.parametrize("missed", [3.0, 10.0])
def test_saturation_stands_while_a_swing_passes_through_the_command(missed):
    """The input is still at its limit, and the command has only just been missed."""
    old = verdict.Verdict(Condition.SATURATED, 0, missed, 16, 0, 0.0, 0)
    passing = verdict.Errors(0.5, False, 0.1, False, True, False, False, 0.0, True, True)
    now = Circumstances(500, False, 10.0)
    found = verdict.reach_verdict(old, now, passing, False, True, 0.0, 0.0)
    assert found.condition == Condition.SATURATED
    met = verdict.reach_verdict(old._replace(missed=0.0), now, passing, False, True, 0.0, 0.0)
    assert met.condition == Condition.OK
