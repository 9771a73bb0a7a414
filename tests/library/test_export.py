import ast
import copy
import functools
import os
import re
import subprocess
from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from exported import (
    CC,
    CXX,
    WRAPPER,
    Bench,
    Compiled,
    assert_matches,
    build,
    compiles,
    ordeal,
    reads,
    shifted,
    twins,
)
from rigs import SPRING, auto, paper

LIMITED = {"input_limits": (-6, 6)}
GUARDED = {"trip_limits": {"q": (-50, 50)}, "safe_input": 0.5, "rate_limit": 15.0}
WITH_SUM = ct.ss(SPRING.A, SPRING.B, [[1, 0], [0, 1], [1, 0.1]], 0, 0.1)
TANKS = ct.ss([[0.9, 0.04], [0.03, 0.85]], [[0.1, 0.02], [-0.03, 0.15]], np.eye(2), 0, 1)
LOADED = ct.ss(TANKS.A, np.c_[TANKS.B, [[0.08, 0], [0.02, 0.1]]], np.eye(2), 0, 1)
CHAIN = ct.ss([[0.8, 0.2], [0, 0.9]], [[0, 0.05], [0.1, 0.05]], [1, 0], 0, 1)
TWO = {"dt": 1.0, "measurements": ["a", "b"], "tracked": ["a", "b"], "controls": ["u", "v"]}
ONE = {"dt": 1.0, "measurements": "y", "tracked": "y"}


def optioned(**options):
    return paper(**LIMITED, options=db.Options(**options))


CASES = {
    "paper": lambda: (SPRING, paper(**LIMITED), {}),
    "paper, unlimited": lambda: (SPRING, paper(), {}),
    "paper, two by two": lambda: (TANKS, paper(**TWO, **LIMITED), {"p": 2}),
    "paper, output apart": lambda: (WITH_SUM, paper(tracked="sum", C=[[1, 0.1]], **LIMITED), {}),
    "lags and offset": lambda: (
        SPRING,
        optioned(lags=2, offset=True, reject_outliers=True, **GUARDED),
        {},
    ),
    "incremental": lambda: (SPRING, optioned(incremental=True, rate_limit=15.0), {}),
    "auto": lambda: (SPRING, auto(**LIMITED, **GUARDED), {}),
    "auto, scaled": lambda: (SPRING, auto(**LIMITED, output_scale=0.5), {}),
    "auto, fed": lambda: (CHAIN, auto(**ONE, **LIMITED, disturbances="d"), {"w": 1}),
    "auto, everything": lambda: (
        LOADED,
        auto(
            **TWO,
            **LIMITED,
            disturbances=["d", "e"],
            preview=5,
            rate_limit=[2, 3],
            trip_limits={"a": (-50, 50), "e": (-1e9, None)},
            safe_input=[0.5, -0.5],
        ),
        {"p": 2, "w": 2},
    ),
}


@functools.cache
def _trained(case):
    plant, controller, shape = CASES[case]()
    bench = Bench(plant, controller.runtime(), **shape)
    bench.run(220)
    return bench


def trained(case):
    return copy.deepcopy(_trained(case))


def after(count, controller, **run):
    bench = Bench(SPRING, controller.runtime())
    bench.run(count, **run)
    return bench.controller


@compiles
@pytest.mark.parametrize("case", CASES)
def test_the_export_matches_the_frozen_runtime(case, tmp_path):
    controls = assert_matches(trained(case), tmp_path)
    assert (np.abs(controls).max() == 6) != (case == "paper, unlimited")


def in_manual(bench):
    bench.controller.manual([1.5, -1.0][: bench.p])
    bench.run(10)


def leaving_manual(bench):
    in_manual(bench)
    bench.controller.automatic()
    bench.run(4)


MOMENTS = {
    "mid-move": lambda bench: bench.run(7, -2.0),
    "in a gap": lambda bench: bench.run(1, 2.0, reads(np.nan)),
    "in an outage": lambda bench: bench.run(20, 2.0, reads(np.nan, [0, -1])),
    "in doubt": lambda bench: bench.run(1, 1.0, shifted(20.0, [0, -1])),
    "tripped": lambda bench: bench.run(1, 1.0, reads(70.0)),
    "restarted": lambda bench: bench.controller.restart(),
    "in manual": in_manual,
    "leaving manual": leaving_manual,
    "with new limits": lambda bench: bench.controller.set_input_limits(-2.0, 0.75),
}


@compiles
@pytest.mark.parametrize(
    ("case", "moment"),
    [
        *[("auto, everything", moment) for moment in MOMENTS],
        *[("auto", moment) for moment in ("mid-move", "in manual")],
        *[
            ("paper", moment)
            for moment in ("in a gap", "restarted", "in manual", "with new limits")
        ],
    ],
)
def test_it_continues_from_any_moment(case, moment, tmp_path):
    bench = trained(case)
    MOMENTS[moment](bench)
    assert_matches(bench, tmp_path)


@compiles
def test_it_continues_from_the_first_gain_of_the_probe(tmp_path):
    bench = Bench(SPRING, auto(**LIMITED).runtime())
    while not bench.controller.status.K.any():
        bench.run(1)
    assert bench.controller.status.phase == "probing"
    assert_matches(bench, tmp_path)
    assert "while probing" in (tmp_path / "controller.h").read_text()


@compiles
@pytest.mark.parametrize("incremental", [False, True])
def test_a_given_gain_needs_no_model(incremental, tmp_path):
    options = db.Options(normalize=True, incremental=incremental)
    controller = paper(**LIMITED, initial_gain=[[-2, -2, 2]], options=options)
    bench = Bench(SPRING, controller.runtime())
    bench.run(2)
    assert_matches(bench, tmp_path)
    assert "Margins: unknown" in (tmp_path / "controller.h").read_text()


@compiles
def test_a_trip_is_exported_and_read_and_lasts_until_a_restart(tmp_path):
    bench = trained("auto")
    bench.run(1, fault=reads(70.0))
    compiled = Compiled(bench.controller, tmp_path)
    assert (compiled.library.tripped(), compiled.step([1], [1, 0])) == (1, 0.5)
    compiled.restart()
    compiled.step([1], [np.nan, 0])
    assert compiled.library.tripped() == 0
    assert (compiled.step([np.nan], [-np.inf, 0]), compiled.library.tripped()) == (0.5, 1)


@compiles
@pytest.mark.parametrize("case", ["paper", "auto, everything"])
def test_a_reference_that_is_not_finite_repeats_the_last(case, tmp_path):
    frozen, compiled = twins(trained(case), tmp_path)
    found = [compiled.run(9, command) for command in (np.nan, 2.0, np.inf, -np.inf, 0.0)]
    wanted = [frozen.run(9, command) for command in (1.0, 2.0, 2.0, 2.0, 0.0)]
    assert_allclose(found, wanted, rtol=0, atol=1e-9)


@compiles
@pytest.mark.parametrize("case", ["paper, unlimited", "incremental", "auto", "auto, everything"])
def test_single_precision_follows_double(case, tmp_path):
    frozen, compiled = twins(trained(case), tmp_path, "float")
    for command in (-1.0, 40.0, 0.5):
        assert_allclose(compiled.run(60, command), frozen.run(60, command), rtol=1e-4, atol=2e-3)
    assert np.isfinite(ordeal(compiled)).all()
    assert "double" not in (tmp_path / "controller.h").read_text()


@compiles
@pytest.mark.parametrize("incremental", [False, True, None], ids=["plain", "incremental", "auto"])
def test_single_precision_tracks_with_large_offsets(incremental, tmp_path):
    """A float resolves 0.001 of both signals, and the integrator's steps are far smaller."""
    rest = {"input_limits": (1e4 - 6, 1e4 + 6), "initial_input": 1e4}
    options = db.Options(offset=True, incremental=bool(incremental))
    controller = paper(**rest, options=options, dither=0.1, integrator_step=0.02, Q=[1, 1, 10])
    controller = auto(**rest, response_time=4.0) if incremental is None else controller
    bench = Bench(SPRING, controller.runtime(), offset=1e4, rest=1e4)
    bench.run(200)
    compiled = bench.under(Compiled(bench.controller, tmp_path, "float"))
    compiled.noise = 0.0  # which would shake the rounding loose
    compiled.run(900, -1.0)
    assert compiled.x[0] == pytest.approx(-1.0, abs=0.001)


@compiles
def test_single_precision_keeps_its_constants_in_range(tmp_path):
    limits = {"trip_limits": {"q": (-1e300, None)}, "safe_input": 1e-60}
    bench = Bench(SPRING, auto(**LIMITED, **limits).runtime())
    bench.run(100)
    bench.run(1, fault=reads(1e60))
    compiled = bench.under(Compiled(bench.controller, tmp_path, "float"))
    compiled.run(100, 0.5)
    assert compiled.x[0] == pytest.approx(0.5, abs=0.02)


@compiles
@pytest.mark.parametrize("language", ["c", "c++"])
def test_two_exports_can_share_two_translation_units(language, tmp_path):
    if language == "c++" and CXX is None:
        pytest.skip("there is no C++ compiler")
    trained("paper").controller.export_c(tmp_path / "a.h", "loop")
    trained("auto, everything").controller.export_c(tmp_path / "b.h", "LOOP", "float")
    both = '#include "a.h"\n#include "b.h"\n#include "a.h"\nint other(void);\n'
    call = "{0}_state s; {0}_real x[4] = {{0}}; {0}_init(&s); {0}_step(&s, x, x, x);"
    (tmp_path / "a.c").write_text(
        f"{both}int main(void) {{{call.format('loop')} return other();}}\n"
    )
    (tmp_path / "b.c").write_text(f"{both}int other(void) {{{call.format('LOOP')} return 0;}}\n")
    compiler = (CC, "-std=c99") if language == "c" else (CXX, "-std=c++11", "-xc++")
    build(tmp_path, "-O2", "-Wshadow", "a.c", "b.c", "-o", "both", "-lm", compiler=compiler)
    subprocess.run([tmp_path / "both"], check=True)


@compiles
def test_a_compiler_that_ignores_nan_is_refused(tmp_path):
    trained("paper").controller.export_c(tmp_path / "controller.h")
    (tmp_path / "wrapper.c").write_text(WRAPPER)
    with pytest.raises(AssertionError, match="must see NaN"):
        build(tmp_path, "-ffast-math", "-c", "wrapper.c")


@compiles
def test_signal_names_stay_text(tmp_path):
    names = ["*/ int x; /*/ what??/", "θ °C\0 $gain NAME_M\n//@end", "a\\\n#error b\r\\"]
    controller = paper(measurements=names[:2], tracked=names[0], controls=names[2])
    Compiled(after(5, controller), tmp_path)
    comment = (tmp_path / "controller.h").read_text(encoding="ascii").split("\n */\n")[0]
    assert all(line.startswith(" *") for line in comment.splitlines()[1:])
    quoted = re.findall(r"(?:measurement|control)\[\d\] +('.*')", comment)
    assert list(map(ast.literal_eval, quoted)) == names


def test_the_comment_gives_the_sample_time_the_signals_and_the_margins(tmp_path):
    runtime = trained("auto, everything").controller
    runtime.export_c(tmp_path / "c.h")
    comment = (tmp_path / "c.h").read_text().split("*/")[0]
    signals = re.findall(r"(\w+\[\d\]) .*?'(\w)'", comment)
    assert " ".join(map("=".join, signals)) == (
        "reference[0]=a reference[1]=b measurement[0]=a measurement[1]=b measurement[2]=d "
        "measurement[3]=e control[0]=u control[1]=v"
    )
    for text in ("Sample time: 1.0", "no longer adapts", "5 samples ahead"):
        assert text in comment
    assert all(f" {margin:.4g}\n" in comment for margin in runtime.status.margins)


def test_what_is_not_used_is_left_out(tmp_path):
    trained("paper").controller.export_c(tmp_path / "paper.h")
    assert not re.search("innovations|doubt|disturbances|slew", (tmp_path / "paper.h").read_text())
    runtime = trained("auto").controller
    runtime.export_c(tmp_path / "auto.h")
    assert f"dmac_LAGS = {runtime.status.order}," in (tmp_path / "auto.h").read_text()


def test_exporting_leaves_the_runtime_as_it_was(tmp_path):
    exported, untouched = trained("paper"), trained("paper")
    exported.controller.export_c(tmp_path / "c.h")
    assert_array_equal(exported.run(20), untouched.run(20))
    assert_array_equal(exported.controller.state, untouched.controller.state)


@pytest.mark.parametrize(
    ("runtime", "arguments", "cause"),
    [
        (lambda: paper().runtime(), {}, "no gain yet"),
        (lambda: after(3, auto()), {}, "no gain yet"),
        (lambda: after(3, auto(output_limits={"q": (None, 2)})), {}, "output_limits"),
        (lambda: after(5, paper(), command=1e40), {"dtype": "float"}, "use dtype='double'"),
        *[(None, {"name": name}, "C identifier") for name in ("", "2a", "a-b", "é", "a\n", None)],
        (None, {"name": "int"}, "keyword"),
        *[(None, {"dtype": dtype}, "'double', 'float'") for dtype in ("half", float, [])],
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_old_file(runtime, arguments, cause, tmp_path):
    (tmp_path / "c.h").write_text("old")
    with pytest.raises(ValueError, match=cause):
        (runtime() if runtime else trained("paper").controller).export_c(
            tmp_path / "c.h", **arguments
        )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "c.h").write_text("old")
    with mock.patch.object(os, "fsync", side_effect=OSError("full")), pytest.raises(OSError):
        trained("paper").controller.export_c(tmp_path / "c.h")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
