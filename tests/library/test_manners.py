import gc
import re
import threading
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import control as ct
import pytest

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, Rig, auto, paper, times

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("slycot", [True, False])
@pytest.mark.parametrize("make", [paper, auto])
def test_designing_a_gain_leaves_the_warning_filters_alone(make, slycot):
    rig, before = Rig(make(), noise=0.01), list(warnings.filters)
    with mock.patch.object(ct, "slycot_check", return_value=slycot):
        rig.run(40)
    assert rig.runtime.status.K.any()
    assert warnings.filters == before


def test_controllers_in_threads_leave_the_warning_filters_alone():
    before, threads = list(warnings.filters), []
    for _ in range(4):
        threads.append(threading.Thread(target=Rig(paper()).run, args=(200,)))
        threads[-1].start()
    for thread in threads:
        thread.join()
    assert warnings.filters == before


def test_a_loop_does_not_keep_its_last_run():
    loop = db.sampled_loop(dm.mass_damper_spring(), db.dmac(**PORTS, options=db.Options(lags=12)))
    tracemalloc.start()
    size = ct.input_output_response(loop, times(2), 1.0).x[:, 0].nbytes
    with mock.patch("dmac_blocks.law.auto.sample.redesign", lambda law, s, y: s):
        ct.input_output_response(loop, times(200), 1.0)
    gc.collect()
    kept = tracemalloc.take_snapshot().statistics("filename")
    tracemalloc.stop()
    assert sum(stat.size for stat in kept if "dmac_blocks" in str(stat.traceback)) < 20 * size


def test_one_file_uses_python_controls_private_methods():
    private = re.compile(r"\b_(rhs|out|update_params|current_params)\b")
    roots = [Path(db.__file__).parent, *Path(db.__file__).parent.parent.glob("[ms]*/dmac_*")]
    files = [path for root in roots for path in root.rglob("*.py")]
    assert [p.name for p in files if private.search(p.read_text("utf-8"))] == ["protocol.py"]


def test_no_file_reaches_into_another_librarys_private_parts():
    private = re.compile(r"slycot\._|numba\.core|llvmlite|currentframe|_getframe|f_back")
    files = Path(db.__file__).parent.rglob("*.py")
    assert [path.name for path in files if private.search(path.read_text("utf-8"))] == []


def test_margins_are_worked_out_once_for_each_design():
    rig = Rig(auto(seed=77), noise=0.01)
    rig.run(100)
    rig.runtime.freeze()
    with mock.patch.object(ct, "stability_margins", wraps=ct.stability_margins) as spy:
        first = rig.runtime.status.margins
        rig.run(5)
        assert (rig.runtime.status.margins, spy.call_count) == (first, 1)
        rig.runtime.resume()
        rig.run(100, command=3.0)
        assert rig.runtime.status.margins != first
