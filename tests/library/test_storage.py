import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from dmac_blocks.blocks import storage
from oscillators import Oscillator, decibels
from rigs import SPRING, Rig, auto, paper, respond

# Files that releases saved. None of them is ever written again.
DATA = Path(__file__).parent.parent / "data"
FIXTURE = DATA / "runtime-v1.npz"
STARTS = ("operating_point", "nominal")


@pytest.mark.parametrize(
    "make",
    [
        lambda: paper(
            initial_model=SPRING,
            Q=np.diag([1, 2, 3]),
            input_limits=(-np.inf, 9),
            dt=np.float32(0.1),
        ),
        lambda: paper(solver="fast", forgetting=np.float32(0.99), seed=np.int64(3)),
        lambda: auto(rate_limit=np.array([50.0]), response_time=np.float32(1.3)),
        lambda: auto(solver="fast").warm_start(respond(paper(), 100)),
    ],
)
@pytest.mark.parametrize("taken", [0, 7, 60])
def test_a_loaded_runtime_continues_bit_for_bit(make, taken, tmp_path):
    rig = Rig(make(), noise=0.01)
    rig.run(taken)
    rig.runtime.save(tmp_path / "state")
    twin = Rig(db.load_runtime(tmp_path / "state"))
    twin.x, twin.noise, rig.noise = rig.x, 0.0, 0.0
    assert_array_equal(twin.run(40), rig.run(40))
    assert_array_equal(twin.runtime.state, rig.runtime.state)
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_manual_control_survives_a_restart(tmp_path):
    runtime = auto().runtime()
    runtime.manual(1.5)
    runtime.save(tmp_path / "a.npz")
    assert db.load_runtime(tmp_path / "a.npz").step(0, [0, 0]) == 1.5


def test_the_version_1_file_opens_whole():
    """It holds auto_dmac after 300 samples on the spring, at rest at q = 1."""
    runtime = db.load_runtime(FIXTURE)
    assert (runtime.status.sample, runtime.status.phase) == (300, "tracking")
    assert_allclose(runtime.status.theta, np.hstack([SPRING.A, SPRING.B]), atol=1e-6)
    rig = Rig(runtime)
    rig.x = np.array([1.0, 0.0])
    assert_allclose(rig.run(20)[1], 2, atol=1e-4)
    assert rig.run(100, command=0.5)[0][-1] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("name", ["paper", "lags", "probing", "tracking", "warm"])
def test_version_1_files_keep_their_data_model_and_gain(name, tmp_path):
    db.load_runtime(DATA / f"v1-{name}.npz").save(tmp_path / "new.npz")
    with np.load(DATA / f"v1-{name}.npz") as old, np.load(tmp_path / "new.npz") as new:
        assert new["version"] == storage.VERSION
        status = db.load_runtime(tmp_path / "new.npz").status
        assert status.sample == old["state_sample"]
        assert_array_equal(status.K, old["state_gain"])
        assert_array_equal(status.q, old["state_integrator"])
        if name == "paper":  # its file has Θᵀ and the factor in the order [u; ξ]
            assert_array_equal(status.theta, old["state_coefficients"][[1, 2, 0]].T)
            R = old["state_factor"][:3, [1, 2, 0]]
            assert_allclose(status.covariance @ R.T @ R, np.eye(3), atol=1e-8)
        else:
            for part in ("factor", "coefficients"):
                assert_array_equal(new[f"state_estimate_{part}"], old[f"state_{part}"])
            assert new["state_estimate_samples"] == old["state_rows"]
            assert_array_equal(new["state_feedback_control"], old["state_control"])
        before, after = (json.loads(file["settings"].item()) for file in (old, new))
        before["options"] = dataclasses.asdict(db.Options(**before["options"]))
        assert after == before | dict.fromkeys(["design", "features", "estimator", *STARTS])
        sensed = old["state_past"][0, 1:]
    rig = Rig(db.load_runtime(tmp_path / "new.npz"), noise=0.01 * (name in ("probing", "tracking")))
    rig.x = sensed
    if rig.runtime.status.phase == "tracking":
        assert np.abs(rig.run(100)[0] - 1).max() < 0.05
    assert np.abs(rig.run(900, 0.5)[0][-50:] - 0.5).max() < 0.05


@pytest.mark.parametrize("version", [2, 3])
def test_a_version_2_or_3_file_opens_whole(version, tmp_path):
    db.load_runtime(DATA / f"runtime-v{version}.npz").save(tmp_path / "new.npz")
    with np.load(DATA / f"runtime-v{version}.npz") as old, np.load(tmp_path / "new.npz") as new:
        kept = np.concatenate([new[name].ravel() for name in new if name.startswith("state_")])
        worked_out_afresh = {"state_stray", "state_wander", "state_due", "state_span"}
        for name in {name for name in old if name.startswith("state_")} - worked_out_afresh:
            assert np.isin(old[name], kept).all(), name
        assert_array_equal(new["operator"], old["operator"])


@pytest.mark.parametrize("law", ["4", "4-paper", "5", "5-paper"])
def test_a_version_4_or_5_file_opens_whole_and_carries_on(law, tmp_path):
    path, law = DATA / f"runtime-v{law}.npz", law[1:]
    runtime = db.load_runtime(path)
    runtime.save(tmp_path / "new.npz")
    with np.load(path) as old, np.load(tmp_path / "new.npz") as new:
        before, after = (json.loads(file["settings"].item()) for file in (old, new))
        before["options"]["suppress"] = None
        assert after == before | dict.fromkeys(STARTS)
        worked_out_afresh = {"state_monitor_swing", "state_health_verdict_dead_inputs"}
        moved = ("_feedforward",) + ("_anticipation", "_schedule") * (
            not before["options"]["preview"]
        )
        kept = {name for name in old if not name.endswith(moved)}
        for name in kept - worked_out_afresh - {"version", "settings"}:
            assert_array_equal(new[name], old[name])
        x = old["state_signals_xi"] if law else old["state_record_past"][0, -2:]
        measured = path.name == "runtime-v4.npz"
        more = {"disturbance": old["state_record_past"][0, 1]} if measured else {}
    for _ in range(600):
        x = SPRING.A @ x + SPRING.B @ runtime.step(0.5, x, **more)
    assert x[0] == pytest.approx(0.5, abs=0.02)


def test_the_version_2_file_carries_on():
    rig = Rig(db.load_runtime(DATA / "runtime-v2.npz"))
    with np.load(DATA / "runtime-v2.npz") as old:
        rig.x = old["state_past"][0, 1:]
    assert rig.run(300, 0.5)[0][-1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("name", ["paper", "probing", "everything", "retuning"])
def test_version_3_files_go_on_as_their_release_did(name):
    """The rows are the release's next 25 samples: r, what it sensed, and its control.

    A search makes new designs at once, and those may be better than the release's.
    """
    runtime, searching = db.load_runtime(DATA / f"v3-{name}.npz"), name in ("probing", "retuning")
    designs, compared = runtime.status.designs, 0
    with np.load(DATA / "v3-next-steps.npz") as steps:
        for r, *sensed, u in steps[name]:
            more = {"disturbance": sensed.pop()} if name == "everything" else {}
            control = runtime.step(r, sensed, **more)
            if searching and runtime.status.designs > designs:
                break
            assert control == pytest.approx(u, abs=1e-5)
            compared += 1
    assert compared


def test_an_older_files_feedforward_becomes_the_first_weight(tmp_path):
    db.load_runtime(DATA / "runtime-v2.npz").save(tmp_path / "new.npz")
    with np.load(DATA / "runtime-v2.npz") as old, np.load(tmp_path / "new.npz") as new:
        kick, r, y = old["state_feedforward"].item(), old["state_command"], old["state_past"][0, 1:]
        assert kick != 0
        assert_array_equal(new["state_compensator_anticipation"], kick * np.eye(1, 40))
    twins = [db.load_runtime(DATA / "runtime-v2.npz") for _ in range(2)]
    for twin in twins:
        twin.freeze()
    assert twins[0].step(r + 0.1, y) - twins[1].step(r, y) == pytest.approx(0.1 * kick)


@pytest.mark.parametrize(
    "law", ["6", "6-paper", *(f"{v}{law}" for v in "789" for law in ("", "-paper", "-quiet"))]
)
def test_a_version_6_to_9_file_opens_whole(law, tmp_path):
    db.load_runtime(DATA / f"runtime-v{law}.npz").save(tmp_path / "new.npz")
    with np.load(DATA / f"runtime-v{law}.npz") as old, np.load(tmp_path / "new.npz") as new:
        for name in set(old) - {"version", "settings"}:
            assert_array_equal(new[name], old[name])
        before, after = (json.loads(file["settings"].item()) for file in (old, new))
    assert after == before | {"options": {"suppress": None} | before["options"]}


def test_a_version_8_file_keeps_the_quietening_laws_warm_start(tmp_path):
    """It was saved before its first sample, with a log of this oscillator."""
    db.load_runtime(DATA / "runtime-v8-warm.npz").save(tmp_path / "new.npz")
    y = Oscillator(db.load_runtime(tmp_path / "new.npz")).run(200)
    assert decibels(y[-40:]) < decibels(y[:40]) - 15


@pytest.mark.parametrize("law", ["", "-paper", "-quiet"])
def test_the_stored_fields_are_those_of_their_version(law, tmp_path):
    """If this fails, raise the version, write a migration, and add a fixture."""
    fixture = DATA / f"runtime-v{storage.VERSION}{law}.npz"
    db.load_runtime(fixture).save(tmp_path / "again.npz")
    auto().runtime().save(tmp_path / "fresh.npz")
    with np.load(fixture) as old, np.load(tmp_path / "again.npz") as again:
        assert sorted(again) == sorted(old)
        for name in old:
            assert_array_equal(again[name], old[name])
        with np.load(tmp_path / "fresh.npz") as fresh:
            settings = [json.loads(file["settings"].item()) for file in (old, fresh)]
    assert len({(*sorted(each), *sorted(each["options"])) for each in settings}) == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 11}, "format version 11, newer"),
        ({"format": "other"}, "not a saved dmac-blocks controller"),
        ({"format": None}, "not a saved dmac-blocks controller"),
        ({"state_gain": None}, "damaged: it lacks 'state_gain'"),
        ({"state_gain": np.zeros(2)}, "damaged: state_gain has shape"),
        ({"state_order": np.array([99.0])}, "damaged: its state"),
        ({"state_gain": np.full((1, 48), np.inf)}, "damaged: .*'gain' is not finite"),
        ({"state_integrator": np.array([-np.inf])}, "damaged: .*'integrator' is not finite"),
        ({"state_factor": np.zeros((66, 66))}, "damaged: .*'factor'"),
        ({"operator": np.array([np.nan, np.inf, 0])}, "damaged: .*'operator' is not finite"),
        ({"settings": np.bytes_(b"{")}, "damaged"),
        ({"settings": np.array([{}], dtype=object)}, "damaged.*pickle"),
    ],
)
def test_foreign_newer_and_damaged_files_are_refused(changes, cause, tmp_path):
    with np.load(FIXTURE) as stored:
        entries = {
            key: value for key, value in (dict(stored) | changes).items() if value is not None
        }
    np.savez(tmp_path / "bad.npz", **entries)
    with pytest.raises(ValueError, match=cause):
        db.load_runtime(tmp_path / "bad.npz")


@settings(max_examples=60)
@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_a_cut_or_altered_file_is_refused_or_unharmed(tmp_path_factory, place, cut):
    data, path = bytearray(FIXTURE.read_bytes()), tmp_path_factory.mktemp("bad") / "a.npz"
    at = int(place * len(data))
    data[at] ^= 0xFF
    path.write_bytes(data[:at] if cut else data)
    try:
        state = db.load_runtime(path).state
    except ValueError as error:
        assert "damaged" in str(error) or "not a saved" in str(error)
    else:
        assert not cut
        assert_array_equal(state, db.load_runtime(FIXTURE).state)


def test_a_process_killed_during_a_save_leaves_the_previous_file(tmp_path):
    path = tmp_path / "state.npz"
    path.write_bytes(FIXTURE.read_bytes())
    script = f"""
import time, numpy as np, dmac_blocks as db
runtime = db.load_runtime({str(path)!r})
runtime.step(1, [1, 0])
def stall(file, **entries):
    file.write(b"PK half a file")
    file.flush()
    print("writing", flush=True)
    time.sleep(60)
np.savez = stall
runtime.save({str(path)!r})
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout.readline() == "writing\n"
        child.kill()
    assert db.load_runtime(path).status.sample == 300


def test_a_failed_save_leaves_nothing_behind(tmp_path):
    with (
        mock.patch("os.fsync", side_effect=OSError("disk full")),
        pytest.raises(OSError, match="full"),
    ):
        paper().runtime().save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="POSIX modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_the_files_mode(mode, tmp_path):
    path = tmp_path / "a.npz"
    path.touch()
    path.chmod(mode)
    paper().runtime().save(path)
    assert path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(
    "name", ["monitor_incident", "probe_slow", "gauge_anchor", "feedback_manual"]
)
def test_an_infinite_count_or_probe_is_refused(name, tmp_path):
    auto().runtime().save(tmp_path / "good.npz")
    with np.load(tmp_path / "good.npz") as stored:
        np.savez(tmp_path / "bad.npz", **{**stored, f"state_{name}": np.array([np.inf])})
    with pytest.raises(ValueError, match=f"damaged: .*'{name}' is not finite"):
        db.load_runtime(tmp_path / "bad.npz")
