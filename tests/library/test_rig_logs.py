"""CODESYS traces, ControlDesk recordings, captures with NULs, and formulas without values."""

import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import dmac_blocks as db
from tables import COUNT, U, Y, edited, text

K = np.arange(COUNT)


def read(folder, data, names=("u", "y"), **options):
    (folder / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return db.read_log(folder / "log.csv", names, **options)


def assert_log(log, dt, u=U, y=Y):
    assert log.dt == pytest.approx(dt)
    assert_array_equal(list(log.signals.values()), [u, y])


def trace(u=K, y=K, flags="Flags; 16\n", other="GVL.mode"):
    """Return a trace of the samples `u` of U and `y` of Y, ten ticks apart."""
    blocks = {"PLC_PRG.u": (u, U), other: (K, ["'a; b'"] * COUNT), "PLC_PRG.y": (y, Y)}
    lines = f"[key]; [value]\nName; Application.Trace\nComment; \nTrigger.Flags; 32\n{flags}"
    for i, (name, (kept, values)) in enumerate(blocks.items()):
        lines += f"{i}.Variable; {name}\n{i}.Class; 14\n{i}.Data; \n"
        lines += "".join(f"; {7 + 10 * k}; {values[k]}\n" for k in kept)
    return lines


@pytest.mark.parametrize(
    ("data", "options", "dt", "source"),
    [
        (trace(), {"names": ["PLC_PRG.u", "plc_prg.y"]}, 0.01, "ms, as its flags state"),
        (trace(), {"names": [1, 3]}, 0.01, "ms"),
        (trace(flags="Flags; 36\n"), {}, 1e-5, "us, as its flags state"),
        (trace(flags=""), {}, 0.01, "ms, assumed"),
        (trace(), {"time_unit": "s"}, 10, "s, as given"),
        (trace().replace("\n", "\r\n").encode("utf-8-sig"), {}, 0.01, "ms"),
        (trace().replace("; ", "\t").encode("utf-16"), {}, 0.01, "ms"),
        (
            trace().replace("; ", ",").replace(".y", ".a[1,2]"),
            {"names": ["u", "a[1,2]"]},
            0.01,
            "ms",
        ),
    ],
    ids=range(8),
)
def test_a_codesys_trace(data, options, dt, source, tmp_path):
    log = read(tmp_path, data, **options)
    assert_log(log, dt)
    assert source in log.clock
    assert not log.mended


@given(st.integers(0, 3), st.integers(0, 3), st.sets(st.integers(10, 100), max_size=4))
def test_a_traces_variables_are_paired_by_time(tmp_path_factory, late, early, lost):
    data = trace(u=K[late:], y=np.delete(K[: COUNT - early], list(lost)))
    log, shared = read(tmp_path_factory.mktemp("log"), data), slice(late, COUNT - early)
    assert_log(log, 0.01, U[shared], np.where(np.isin(K, list(lost)), np.nan, Y)[shared])
    assert bool(log.mended) == bool(late or early or lost)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (trace(), {"names": ["v"]}, "no signal is named 'v'; it has 'PLC_PRG.u', 'GVL.mode'"),
        (trace(other="GVL.y"), {}, "'y' could be 'GVL.y', 'PLC_PRG.y'"),
        (trace(), {"names": ["u", "PLC_PRG.u"]}, "match one signal"),
        (trace(), {"names": ["mode"]}, "line 132 is not a time and one value of 'GVL.mode'"),
        (trace(), {"time": "u"}, "leave out time"),
        (trace(y=[]), {}, "'y' has 0 samples"),
        (trace(y=K[::2]), {}, "not sampled at the same times"),
    ],
    ids=range(7),
)
def test_a_trace_that_cannot_be_read_names_the_cause(data, options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, data, **options)


def recording(folder, axes, signals):
    def structs(rows):
        return np.array([tuple(r.values()) for r in rows], dtype=[(f, object) for f in rows[0]])

    record = {"X": structs(axes), "Y": structs(signals), "Description": {"Platform": "rig"}}
    scipy.io.savemat(folder / "rec.mat", {"rec": record})
    return folder / "rec.mat"


AXES = [
    {"Name": "", "Data": 0.5 * K, "Unit": "s", "Raster": "Slow"},
    {"Name": "", "Data": 0.002 * K - 0.1, "Unit": "", "Raster": "HostService"},
]


def signals(key="XIndex", on=(2, 2), y=Y):
    return [
        {"Name": "Out1", "Path": f"Model Root/{block}", "Data": data, "Unit": unit, key: axis}
        for block, data, unit, axis in zip("uy", (U, y), ("V", ""), on, strict=True)
    ]


@pytest.mark.parametrize(
    ("axes", "recorded", "names"),
    [
        (AXES[1:], [{"Name": "u", "Data": U}, {"Name": "y", "Data": Y}], ["u", "y"]),
        (AXES, signals(), ["u", "y"]),
        (AXES, signals(), ["Model Root/u/Out1", "y/Out1"]),
        (AXES, signals("Raster", ["HostService"] * 2), [1, 2]),
        (
            AXES[1:],
            [{"Name": f'"Model Root"/"{n}"/"Out1"', "Data": v} for n, v in (("u", U), ("y", Y))],
            ["u", '"Model Root"/"y"/"Out1"'],
        ),
    ],
)
def test_a_controldesk_recording(axes, recorded, names, tmp_path):
    assert_log(db.read_log(recording(tmp_path, axes, recorded), names), 0.002)


def test_one_recorded_signal_is_read_by_its_name_or_as_a_plain_struct(tmp_path):
    path = recording(tmp_path, AXES[:1], signals()[:1])
    named, plain = db.read_log(path, ["u"]), db.read_log(path, ["rec.Y.Data"], time="rec.X.Data")
    assert (named.dt, plain.dt, named.units) == (0.5, 0.5, {"u": "V"})
    assert_array_equal([named.signals["u"], plain.signals["rec.Y.Data"]], [U, U])


@pytest.mark.parametrize(
    ("recorded", "names", "cause"),
    [
        (signals(), ["Out1"], "'Out1' could be 'rec/Model Root/u/Out1', 'rec/Model Root/y/Out1'"),
        (signals(on=(1, 2)), ["u", "y"], "not sampled at the same times"),
        (signals(on=(2, 7)), ["y"], "which of its 2 time axes 'y' is on"),
        (signals(y=Y[1:]), ["y"], "'y' has 119 samples, but 120 times"),
        (signals(y=np.c_[Y, Y]), ["y"], "'y' must be one real signal"),
        (signals(y=np.nan * Y), ["y"], "'y' has no values"),
    ],
)
def test_a_recording_that_cannot_be_read_names_the_cause(recorded, names, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        db.read_log(recording(tmp_path, AXES, recorded), names)


@given(
    st.sampled_from([0, 8, 64, 3000]),
    st.sampled_from(["\r\n", "\r\n\0", "\0\r\n", "\r\0\n"]),
    st.sampled_from([",", "\0,"]),
    st.sampled_from([1, 512, 2**21]),
)
def test_nuls_around_lines_and_cells_are_dropped(tmp_path_factory, reset, end, comma, padding):
    table = text("time,u,y").replace("\n", end).replace(",", comma)
    data = "=~= PuTTY log =~=\r\n" + "\0" * reset + table + "\0" * padding
    log = read(tmp_path_factory.mktemp("log"), data)
    assert_log(log, 1)
    assert ["NUL" in note for note in log.mended] == [True]


def test_short_lines_with_nuls_are_not_taken_for_utf16(tmp_path):
    log = read(tmp_path, "1,2\r\n\0" * 80, [1, 2], dt=1)
    assert_log(log, 1, np.full(80, 1), np.full(80, 2))


@pytest.mark.parametrize("cell", ["2\x001.5", "2\0\0\0,", "\0\0\0.5"])
def test_a_number_that_nuls_have_cut_is_a_hole(cell, tmp_path):
    log = read(tmp_path, edited(50, f"50,{U[50]},{cell}"))
    assert_log(log, 1, U, np.where(K == 50, np.nan, Y))
    with pytest.raises(ValueError, match="line 2 has NUL bytes in a number"):
        read(tmp_path, text("time,u,y", "{k},{u}," + cell))


@pytest.mark.parametrize(
    ("row", "value"),
    [
        ("{k},7,151.095", 151.095),
        ("{k},7,-1.5e-05\0", -1.5e-05),
        ("\0{k}\0,7\0,151.095", 151.095),
        ("{k};7;-1151,0955", -1151.0955),
        ("{k} 7 151.095", 151.095),
        ('{k},7,"151,0955"', 151.0955),
        ("time:{k} u:7 y:1.5e-05", 1.5e-05),
    ],
    ids=range(7),
)
def test_nuls_over_any_part_of_a_row_give_no_wrong_value(row, value, tmp_path):
    top = "" if ":" in row else next(d for d in ";, " if d in row).join(["time", "u", "y"]) + "\n"
    rows = [row.format(k=k + 100) + "\n" for k in K]
    for start in range(len(rows[50]) - 1):
        for count in (1, 5, len(rows[50])):
            data = top + "".join(rows[:50]) + (rest := "".join(rows[50:]))[:start]
            try:
                log = read(tmp_path, data + "\0" * count + rest[start + count :])
            except ValueError:
                assert '"' in row  # a quote was lost
                continue
            for signal, right in zip(log.signals.values(), (7, value), strict=True):
                assert set(signal[~np.isnan(signal)]) == {right}
                assert np.isfinite(signal).sum() >= COUNT - 2
            assert any("NUL" in note for note in log.mended)


@pytest.mark.parametrize("cell", ["15\0\0\0\0\0", "\x0051.095", "151.09\0"])
def test_nuls_at_either_end_of_a_number_are_reported_as_a_hole(cell, tmp_path):
    log = read(tmp_path, edited(50, f"50,{U[50]},{cell}"))
    assert_log(log, 1, U, np.where(K == 50, np.nan, Y))
    assert "NUL bytes in a number, read as a hole: 1, first at line 52" in log.mended[0]


def test_lines_sent_in_buffers_of_one_size_are_read(tmp_path):
    data = "".join(line.ljust(32, "\0") for line in text("time,u,y").splitlines(keepends=True))
    assert_log(read(tmp_path, data), 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (text("time,u,y").replace("\n", "\0"), "separated by NUL bytes"),
        ("boot\nready\n" + "1,2\0\0" * 300_000, "separated by NUL bytes"),
        ('<?xml version="1.0"?>\n<Trace>\n<Values>1,2</Values>\n</Trace>', "save it as CSV"),
        ("<Trace><Values>1,2</Values></Trace>".encode("utf-16"), "CODESYS trace in XML"),
    ],
    ids=range(4),
)
def test_a_file_that_is_not_in_rows_names_the_cause(data, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, data)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "N/A"])
def test_a_column_without_a_number_is_refused(cell, tmp_path):
    with pytest.raises(ValueError, match="'y' has no values: each of its 120 cells is empty"):
        read(tmp_path, text("time,u,y", "{k},{u}," + cell))


def workbook(folder, rows, top=("t", "u", "y"), edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in (top, *rows):
        book.active.append(row)
    book.save(folder / "first.xlsx")
    with (
        zipfile.ZipFile(folder / "first.xlsx") as old,
        zipfile.ZipFile(folder / "log.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, edit(old.read(name).replace(b"<v></v>", b"<v/>").replace(b" />", b"/>"))
            )
    return folder / "log.xlsx"


def store_zero(xml):
    return xml.replace(b"<v/>", b"<v>0</v>")


@pytest.mark.parametrize("edit", [lambda xml: xml, store_zero])
@pytest.mark.parametrize(("at", "name"), list(enumerate("tuy")))
@pytest.mark.parametrize("first", [1, 60, 100])
def test_a_needed_column_of_uncalculated_formulas_is_refused(first, at, name, edit, tmp_path):
    rows = np.c_[K, U, Y].tolist()
    for row in rows[first:]:
        row[at] = "=A2+1"
    with pytest.raises(ValueError, match=f"column '{name}' holds formulas with no stored values"):
        db.read_log(workbook(tmp_path, rows, edit=edit), ["u", "y"])


def test_formulas_with_stored_values_are_read(tmp_path):
    def calculate(xml):
        return store_zero(xml).replace(b'fullCalcOnLoad="1"', b"")

    path = workbook(tmp_path, [[k, U[k], "=1-1"] for k in K], edit=calculate)
    assert_log(db.read_log(path, ["u", "y"]), 1, U, 0 * Y)


def test_formulas_elsewhere_do_no_harm_and_a_stray_one_is_a_hole(tmp_path):
    rows = [[k, U[k], "=C2" if k == 50 else Y[k], "=A2/60", "=1"] for k in K]
    rows += [[None, None, None, "=A2/60", "=1"]] * 20 + [["Total", "=SUM(B:B)", "=SUM(C:C)"]]
    log = db.read_log(workbook(tmp_path, rows, ("t", "u", "y", "minutes")), ["u", "y"])
    assert_log(log, 1, U, np.where(K == 50, np.nan, Y))
    assert "no stored values, read as holes: 1, first at line 52" in "; ".join(log.mended)
