import signal
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import control as ct
import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numba.core import caching, event
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from dmac_blocks.blocks.block import settings_of
from dmac_blocks.fast.compiling import compiled, signals_postponed
from dmac_blocks.law.auto.design import regulator
from dmac_blocks.law.vector import layout
from dmac_blocks.loop.network import Network
from rigs import SPRING, START, Rig, auto, paper, respond, times


@settings(max_examples=12)
@example(0, 24, 2, False)
@given(st.integers(0, 999), st.integers(2, 12), st.integers(1, 2), st.booleans())
def test_both_solvers_give_the_same_gains_on_the_same_data(seed, n, m, untuned):
    rng = np.random.default_rng(seed)
    A, B, x = rng.standard_normal((n, n)), rng.standard_normal((n, m)), rng.standard_normal(n)
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    names = {
        "measurements": [f"x{i}" for i in range(n)],
        "tracked": ["x0"],
        "controls": ["u", "v"][:m],
    }
    slow, fast = (
        (auto if untuned else paper)(solver=s, **names).runtime() for s in ("dlqr", "fast")
    )
    applied = None
    for _ in range(70):
        sensed = x + 0.01 * rng.standard_normal(n)
        slow.step(1.0, sensed, applied)
        fast.step(1.0, sensed, applied)
        assert np.linalg.norm(fast.status.K - slow.status.K) <= 1e-6 * np.linalg.norm(slow.status.K)
        applied = rng.standard_normal(m)
        x = A @ x + B @ applied
    assert slow.status.K.any()


def test_the_fast_solver_asks_dlqr_only_when_it_finds_no_gain():
    with mock.patch.object(ct, "dlqr", wraps=ct.dlqr) as spy:
        respond(paper(solver="fast", regularization=1e-3), 200)
        assert spy.call_count == 0
        hopeless = paper(solver="fast", initial_model=(np.diag([0.5, 2.0]), [[1], [0]])).runtime()
        hopeless.step(1.0, [0, 0])
    assert (spy.call_count, hopeless.status.failures) == (1, 1)


def duffing(t, x, u, params):
    return np.array([x[1], u[0] + u[1] - params["c"] * x[1] - x[0] ** 3 + 0.1 * np.sin(t)])


def user_plant():
    labels = {"inputs": ["d", "u"], "outputs": ["q", "qdot"], "states": 2, "params": {"c": 1.0}}
    return ct.nlsys(duffing, lambda t, x, u, params: np.array([x[0], x[1] + 0.01 * u[1]]), **labels)


@pytest.mark.parametrize(
    ("plant", "params", "more"),
    [
        (dm.mass_damper_spring(), {"m": 2}, {"delays": 0.03}),
        (ct.c2d(ct.ss(dm.mass_damper_spring()), 0.1), None, {}),
        (dm.van_der_pol(), {"mu": 2}, {"sensors": {"qdot": db.noise(0.01)}}),
        (db.compilable(user_plant()), {"c": 0.5}, {"delays": {"u": 0.14}}),
    ],
)
def test_the_compiled_loop_gives_python_controls_response(plant, params, more):
    # From Θ₀ = 0 the first designs are nearly singular, and magnify rounding a billionfold.
    controller = paper(solver="fast", initial_model=SPRING)
    task = times(100), 1.0, START, params
    expected = ct.input_output_response(db.sampled_loop(plant, controller, **more), *task)
    with mock.patch.object(Network, "signals", side_effect=AssertionError("not compiled")):
        response = db.simulate(plant, controller, *task, **more)
    assert response.state_labels == expected.state_labels
    assert_allclose(response.y, expected.y, atol=1e-7)
    assert_allclose(response.x, expected.x, rtol=1e-6, atol=1e-6)


def test_any_other_plant_still_works():
    assert_allclose(
        *(respond(paper(solver=s), 60, plant=user_plant()).y for s in ("dlqr", "fast")), atol=1e-5
    )


def test_a_compiled_run_diverges_as_a_plain_one_does():
    plant = ct.ss(np.diag([20, -1]), [[0], [1]], np.eye(2), 0, inputs="u", outputs=["qdot", "q"])
    errors = []
    for solver in ("dlqr", "fast"):
        with pytest.raises(db.DivergenceError) as caught:
            respond(paper(solver=solver, input_limits=(-1, 1)), 100, plant=plant)
        errors.append(caught.value)
    assert str(errors[0]) == str(errors[1])
    assert_array_equal(errors[0].response.t, errors[1].response.t)


def test_the_default_solver_needs_no_numba():
    script = """
import sys
sys.modules["numba"] = None
import dmac_blocks as db, dmac_models as dm
ports = dict(dt=0.1, measurements=["q"], tracked=["q"], controls=["u"], input_limits=(-1, 1))
db.simulate(dm.van_der_pol(), db.auto_dmac(**ports), [0, 0.1, 0.2])
db.dmac(solver="fast", **ports)
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert errors.endswith("needs numba; install the extra dmac-blocks[fast]\n")


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_an_interrupted_design_leaves_the_runtime_as_it_was(solver):
    rig = Rig(auto(solver=solver), noise=0.01)
    with (
        mock.patch.object(regulator, "riccati", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        for _ in range(50):
            before = rig.runtime.state
            rig.run(1)
    assert_array_equal(rig.runtime.state, before)


def test_ctrl_c_in_one_of_the_compilers_finalisers_is_not_lost():
    class Interrupting(event.RecordingListener):
        def on_start(self, _):
            if not self.buffer:
                self.buffer.append(weakref.finalize(set(), signal.raise_signal, signal.SIGINT))

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with event.install_listener("numba:compile", Interrupting()):
            with pytest.raises(KeyboardInterrupt):
                compiled(lambda x: 2 * x, (numba.float64,), cache=False)
            assert compiled(lambda x: 2 * x, (numba.float64,), cache=False)(1.5) == 3
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_the_self_tuning_law_runs_alike_without_dlqr():
    sensors = {"q": db.noise(0.01)}
    expected = respond(auto(), 120, sensors=sensors)
    with mock.patch.object(ct, "dlqr", side_effect=AssertionError("not compiled")):
        response = respond(auto(solver="fast"), 120, sensors=sensors)
    assert_allclose(response.y, expected.y, atol=1e-6)


def test_the_compiled_loop_goes_on_after_a_sample_that_python_had_to_take():
    controller = paper(solver="fast", initial_model=SPRING)
    runtime = controller.runtime()
    runtime.manual(1.0)
    runtime.step(1.0, START[0])
    start = [START[0], runtime.state]
    expected = respond(controller.replace(solver="dlqr"), 50, start=start)
    with mock.patch.object(Network, "signals", autospec=True, side_effect=Network.signals) as spy:
        response = respond(controller, 50, start=start)
    assert spy.call_count == 1
    assert_allclose(response.y, expected.y, atol=1e-7)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([1.0, 0.0]))
def test_the_compiled_law_keeps_the_plain_laws_state_through_every_event(seed, response):
    settings = {"initial_model": SPRING, "input_limits": (-2.5, 2.5), "forgetting": 0.99}
    plain, fast = (paper(solver=solver, **settings).runtime() for solver in ("dlqr", "fast"))
    rng, x, u = np.random.default_rng(seed), np.zeros(2), None
    where = layout(settings_of(paper()).sizes).places
    compared = np.delete(np.arange(len(plain.state)), where["regulator_estimate"])
    for draw in rng.integers(60, size=250):
        y = np.nan * x if draw == 0 else x + response * 0.01 * rng.standard_normal(2)
        action = {1: ("manual", 0.3), 2: ("freeze",), 3: ("restart",) * (rng.random() < 0.2)}
        for runtime in (plain, fast):
            runtime.automatic() if draw > 40 else runtime.resume() if draw > 20 else None
            if call := action.get(draw):
                getattr(runtime, call[0])(*call[1:])
            control = runtime.step(1.0, y, u if draw % 2 else None)
        u = np.clip(control, -2, 2)
        x = SPRING.A @ x + response * SPRING.B @ u
        assert_allclose(fast.state[compared], plain.state[compared], rtol=1e-4, atol=1e-5)
    assert_allclose(fast.status.covariance, plain.status.covariance, rtol=1e-4, atol=1e-8)


def test_the_compiled_estimator_keeps_what_the_data_no_longer_inform():
    plain, fast = (paper(solver=s, forgetting=0.5, dither=0.0).runtime() for s in ("dlqr", "fast"))
    rows = np.vstack([np.random.default_rng(0).standard_normal((10, 3)), np.full((300, 3), 0.3)])
    for runtime in (plain, fast):
        for *y, applied in rows:
            runtime.step(0.3, y, applied)
    assert np.abs(plain.status.theta).max() < 10
    assert_allclose(fast.status.theta, plain.status.theta, atol=1e-3)


@pytest.mark.parametrize("fault", ["no folder", "full disk"])
def test_it_compiles_where_no_cache_can_be_written(fault, monkeypatch):
    def double(x):
        return 2 * x

    if fault == "no folder":
        monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    else:
        monkeypatch.setattr(caching.Cache, "save_overload", mock.Mock(side_effect=OSError))
    assert compiled(double, (numba.float64,))(1.5) == 3


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cache_that_was_cut_short_is_written_afresh(suffix, share, tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled(double, (numba.float64,))
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert compiled(double, (numba.float64,))(1.5) == 3
    assert compiled(double, (numba.float64,)).stats.cache_hits.total() == 1


@pytest.mark.parametrize("make", [paper, auto])
def test_nothing_compiles_in_a_step(make):
    rig = Rig(make(solver="fast"), noise=0.01)
    with event.install_recorder("numba:compile") as compilations:
        rig.run(100)
        rig.runtime.set_input_limits(-9, 9)
        rig.runtime.step(1, [np.nan, 0], applied=0)
    assert not compilations.buffer


@pytest.fixture
def interrupt_after():
    """Give a function that presses Ctrl-C after so much of the process's own time."""
    if not hasattr(signal, "setitimer"):
        pytest.skip("this system has no interval timer")
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    yield lambda seconds, again=0: signal.setitimer(signal.ITIMER_PROF, seconds, again)
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, before)


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
@pytest.mark.parametrize("make", [paper, auto])
def test_ctrl_c_at_any_moment_leaves_only_whole_steps(make, solver, interrupt_after):
    runtime, twin = make(solver=solver).runtime(), make(solver=solver).runtime()
    twin.step(1, [0, 0]), twin.reset()
    for _ in range(15):
        with pytest.raises(KeyboardInterrupt):
            interrupt_after(1e-3, again=0.5)  # Python drops one that lands in a finaliser
            while True:
                runtime.step(1, np.sin([0.3, 0.7] * runtime.state[:1]))
        interrupt_after(0)
    for k in range(runtime.status.sample):
        twin.step(1, np.sin([0.3 * k, 0.7 * k]))
    assert_array_equal(runtime.state, twin.state)


def test_ctrl_c_stops_a_long_compiled_run(interrupt_after):
    task = {"plant": dm.van_der_pol(), "states": False, "max_step": 1e-4}  # minutes, if unbroken
    controller, long = paper(solver="fast"), 500_000
    respond(controller, 2, **task)
    with pytest.raises(KeyboardInterrupt):
        interrupt_after(0.2)
        respond(controller, long, **task)


def test_a_time_out_stops_a_long_compiled_run(interrupt_after):
    def time_out(*_):
        raise TimeoutError

    task = {"plant": dm.van_der_pol(), "states": False, "max_step": 1e-4}
    respond(paper(solver="fast"), 2, **task)
    signal.signal(signal.SIGPROF, time_out)
    with pytest.raises(TimeoutError):
        interrupt_after(0.2)
        respond(paper(solver="fast"), 500_000, **task)


def test_a_second_ctrl_c_is_not_held_back():
    before, reached = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), signals_postponed():
            for press in range(2):
                signal.raise_signal(signal.SIGINT)
                reached.append(press)
    finally:
        signal.signal(signal.SIGINT, before)
    assert reached == [0]


def test_compiled_controllers_in_threads_run_as_they_do_alone():
    def run(seed):
        return respond((paper, auto)[seed % 2](solver="fast", seed=seed), 400, states=False).y

    alone = [run(seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as threads:
        assert_array_equal(list(threads.map(run, range(6))), alone)
