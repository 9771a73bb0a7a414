import copy
import functools
import subprocess

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from exported import CC, CXX, Bench, assert_matches, build, compiles, reads, shifted, twins
from rigs import SPRING, auto, paper

pytestmark = compiles


def mode(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


PIXELS = np.linspace(0, np.pi, 40)
TONE = ct.ss(mode(0.98, 0.6), [[0.2], [0]], [[1, 0]], 0, 1)
CAMERA = ct.ss(TONE.A, TONE.B, np.c_[np.sin(PIXELS), np.sin(2 * PIXELS)], 0, 1)
PAIR = ct.ss(
    np.block([[mode(0.98, 0.5), np.zeros((2, 2))], [np.zeros((2, 2)), mode(0.97, 1.3)]]),
    [[0.2, 0.05], [0, 0], [-0.05, 0.2], [0, 0]],
    [[0, 1, 0, 0.5], [1, 0, 0.3, 0], [0.2, 0, 1, 0]],
    0,
    1,
)
GUARDED = {"rate_limit": 0.4, "trip_limits": {"y1": (-50, 50)}, "safe_input": [0.5, -0.25]}
CASES = {
    "one sensor": (TONE, {}, {}),
    "camera": (CAMERA, {}, {}),
    "two inputs": (
        PAIR,
        {"suppress": ["y1", "y2"], "output_scale": [1, 2], "initial_input": 0.3, **GUARDED},
        {"rest": 0.3, "offset": 2.0},
    ),
    "far from zero": (CAMERA, {}, {"offset": 1e4}),
}


class Shaken(Bench):
    """A plant that noise keeps in motion."""

    def run(self, count, fault=lambda readings: None):
        log = []
        for _ in range(count):
            self.x = self.x + 0.02 * self.rng.normal(size=len(self.x))
            log.append(super().run(1, fault=fault))
        return np.vstack(log)


def fresh(case):
    plant, settings, shape = CASES[case]
    controller = db.auto_dmac(
        dt=1.0,
        measurements=[f"y{i}" for i in range(plant.noutputs)],
        tracked=[],
        controls=["u", "v"][: plant.ninputs],
        input_limits=(-2, 3),
        **settings,
    )
    return Shaken(plant, controller.runtime(), p=0, **shape)


@functools.cache
def _trained(case):
    bench = fresh(case)
    bench.run(450)
    return bench


def trained(case):
    return copy.deepcopy(_trained(case))


def ordeal(bench):
    """Return the controls through each kind of bad reading, a kick, a trip and restarts."""
    run = bench.run
    log = [run(1, reads(np.nan)), run(20)]
    for count in (1, 3, 16, 17, 25):
        log += [run(count, reads(np.nan, -1)), run(6)]
    for count, after in [(1, 5), (2, 1), (2, 20), (3, 10), (1, 20)]:
        log += [run(count, shifted(30.0)), run(after)]
    log += [run(15, reads(np.nan)), run(3, shifted(-30.0)), run(20)]
    log += [run(1, reads(np.inf)), run(3), run(1, reads(1e200)), run(20)]
    bench.x[0] += 25.0
    log += [run(60), run(2, shifted(30.0))]
    bench.controller.restart()
    log += [run(1, shifted(30.0)), run(20), run(1, reads(60.0, min(1, len(bench.C) - 1))), run(5)]
    bench.controller.restart()
    return np.vstack([*log, run(2, reads(np.nan)), run(20)])


def assert_quietens_alike(bench, folder):
    wanted, found = map(ordeal, twins(bench, folder))
    assert_allclose(found, wanted, rtol=0, atol=1e-9)
    return found


@pytest.mark.parametrize("case", ["one sensor", "camera", "two inputs"])
def test_the_export_matches_the_frozen_runtime(case, tmp_path):
    assert np.ptp(assert_quietens_alike(trained(case), tmp_path)) > 0.1


def in_manual(bench):
    bench.controller.manual([1.5, -1.0])
    bench.run(5)


MOMENTS = {
    "in a gap": lambda bench: bench.run(15, reads(np.nan)),
    "in an outage": lambda bench: bench.run(30, reads(np.nan)),
    "in doubt": lambda bench: bench.run(2, shifted(30.0)),
    "tripped": lambda bench: bench.run(1, reads(-70.0, 1)),
    "restarted": lambda bench: bench.controller.restart(),
    "in manual": in_manual,
    "with new limits": lambda bench: bench.controller.set_input_limits([0.4, -0.25], [0.5, 0.2]),
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_it_continues_from_any_moment(moment, tmp_path):
    bench = trained("two inputs")
    MOMENTS[moment](bench)
    assert_quietens_alike(bench, tmp_path)


def test_there_is_an_export_from_the_first_gain_on_which_keeps_to_its_reach(tmp_path):
    bench = fresh("one sensor")
    with pytest.raises(ValueError, match=r"no gain yet.*step it on the plant"):
        bench.controller.export_c(tmp_path / "c.h")
    bench.run(140)
    with pytest.raises(ValueError, match=r"no gain yet.*learn for longer"):
        bench.controller.export_c(tmp_path / "c.h")
    assert not list(tmp_path.iterdir())
    while not bench.controller.status.K.any():
        bench.run(1)
    controls = assert_quietens_alike(bench, tmp_path)
    assert -2 < controls.min() < controls.max() < 3


def test_an_outage_ends_at_rest_and_a_trip_lasts_until_a_restart(tmp_path):
    _, bench = twins(trained("two inputs"), tmp_path)
    tripped = bench.controller.library.tripped
    assert_array_equal(bench.run(25, reads(np.nan, 1))[-1], [0.3, 0.3])
    assert not tripped()
    bench.run(1, reads(np.inf, 1))
    assert_array_equal(bench.run(3), [[0.5, -0.25]] * 3)
    assert tripped()
    bench.controller.restart()
    assert np.abs(bench.run(1) - [0.5, -0.25]).max() <= 0.4 + 1e-12
    assert not tripped()


@pytest.mark.parametrize(("case", "error"), [("two inputs", 1e-4), ("far from zero", 5e-3)])
def test_single_precision_follows_double(case, error, tmp_path):
    """A float resolves 0.001 of a reading that is far from zero."""
    frozen, compiled = twins(trained(case), tmp_path, "float")
    for count, fault in [(100, shifted(0.0)), (5, reads(np.nan)), (1, shifted(30.0))]:
        assert_allclose(compiled.run(count, fault), frozen.run(count, fault), rtol=0, atol=error)
    controls = np.vstack([compiled.run(5, reads(9e17)), ordeal(compiled)])
    assert -2 <= controls.min() <= controls.max() <= 3
    assert "double" not in (tmp_path / "controller.h").read_text()


def regulating(**settings):
    bench = Bench(SPRING, paper(tracked=[], dither=1.0, R=0.1, **settings).runtime(), p=0)
    bench.x += 1.0
    bench.run(120)
    return bench


@pytest.mark.parametrize("moment", ["running", "in a gap", "in manual"])
def test_the_papers_law_needs_nothing_to_track(moment, tmp_path):
    bench = regulating(input_limits=(-2, 2))
    if moment == "in manual":
        bench.controller.manual(1.5)
    bench.run(1, fault=shifted(np.nan if moment == "in a gap" else 0.0))
    assert np.abs(assert_matches(bench, tmp_path)).max() == 2


def test_a_controller_that_tracks_and_suppresses_keeps_its_reference(tmp_path):
    bench = Bench(SPRING, auto(input_limits=(-6, 6), suppress=["qdot"]).runtime())
    bench.run(220)
    assert_matches(bench, tmp_path)
    assert "dmac_REFERENCES = 1," in (tmp_path / "controller.h").read_text()


@pytest.mark.parametrize("language", ["c", "c++"])
def test_both_laws_share_a_program_and_take_no_reference(language, tmp_path):
    if language == "c++" and CXX is None:
        pytest.skip("there is no C++ compiler")
    trained("two inputs").controller.export_c(tmp_path / "a.h", "a", "float")
    trained("one sensor").controller.export_c(tmp_path / "b.h", "b")
    regulating().controller.export_c(tmp_path / "c.h", "c", "float")
    call = (
        "{{ N_state s; N_real y[N_MEASUREMENTS] = {{0}}, u[N_CONTROLS]; N_init(&s); N_restart(&s);"
        "N_step(&s, NULL, y, u); if (N_REFERENCES != 0 || !isfinite(u[0])) return 1; }}"
    ).replace("N_", "{0}_")
    includes = "".join(f'#include "{name}.h"\n' for name in ("stddef", *"abca"))
    (tmp_path / "main.c").write_text(
        f"{includes}int main(void) {{{''.join(map(call.format, 'abc'))} return 0;}}\n"
    )
    compiler = (CC, "-std=c99") if language == "c" else (CXX, "-std=c++11", "-xc++")
    build(tmp_path, "-O2", "-Wshadow", "main.c", "-o", "main", "-lm", compiler=compiler)
    subprocess.run([tmp_path / "main"], check=True)
    assert all("may be NULL" in (tmp_path / f"{name}.h").read_text() for name in "abc")


def test_a_saved_runtime_gives_the_same_header_and_is_left_as_it_was(tmp_path):
    runtime = trained("camera").controller
    runtime.save(tmp_path / "c.npz")
    loaded = db.load_runtime(tmp_path / "c.npz")
    runtime.export_c(tmp_path / "a.h")
    assert_array_equal(runtime.state, loaded.state)
    loaded.export_c(tmp_path / "b.h")
    assert (tmp_path / "a.h").read_text() == (tmp_path / "b.h").read_text()
