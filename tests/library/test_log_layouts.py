from datetime import timedelta

import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import dmac_blocks as db
from tables import COUNT, START, U, Y, assert_whole, edited, read, text

LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
    "Samples\t120\t120\t\nDelta_X\t0.250000\t0.250000\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tu\ty\tComment"
)
PLACES = {"names": ["2", "3"], "time": "1"}
LAYOUTS = {
    "minutes and seconds": (text("t,u,y", "{at:%M:%S}.0,{u},{y}"), 1, {}),
    "hours and minutes": (text("t,u,y", "{at:%H:%M},{u},{y}", 60), 60, {"time_unit": "h:mm"}),
    "coarse stamps": (text("time,u,y", "{at:%H:%M:%S},{u},{y}", 0.25), 0.25, {"dt": 0.25}),
    "barely coarse": (text("time,u,y", "{at:%H:%M:%S},{u},{y}", 0.9), 0.9, {"dt": 0.9}),
    "rounded stamps": (text("time,u,y", "{t:.0f},{u},{y}", 1.5), 1.5, {"dt": 1.5}),
    "no header": (text(""), 1, PLACES),
    "no header, a title": (text("rig 2, run 3"), 1, PLACES),
    "no header, a padded title": (text("Report,,\n,,"), 1, PLACES),
    "wide digits": (text("t,u,y").replace("0,3.5", "０,３．５"), 1, {}),
    "no header, spaces": (text("", "  {k:.7e}   {u:.7e}   {y:.7e}"), 1, PLACES),
    "no header, commas": (text("", "{k} {u} {y}").replace(".", ","), 1, PLACES),
    "no header, dates": (text("", "{at} {u} {y}"), 1, PLACES),
    "no header, iso dates": (text("", "{at:%Y-%m-%dT%H:%M:%S}Z,{u},{y}"), 1, PLACES),
    "places under a header": (text("a (ms),b,c"), 1e-3, PLACES),
    "spaces": (text("the u and y\n# time (ms) u (V) y (V)", "{k} {u} {y}"), 1e-3, {}),
    "aligned": (text("Run time   u   y", "{k:<9}{u:<7}{y}"), 1, {}),
    "commas over spaces": (text("# time,u,y", "{k} {u} {y}"), 1, {}),
    "a constant Ts": (text("u,y,Ts", "{u},{y},4"), 4, {"dt": 4}),
    "a temperature T": (text("T,u,y", "{y},{u},{y}"), 4, {"dt": 4}),
    "a temperature first": (text("T,u,y,secs", "{y},{u},{y},{k}"), 1, {}),
    "pairs": (text("Booting", "{at:%H:%M:%S}.250 -> u:{u}, y:{y}"), 1, {}),
    "pairs with a clock": (text("", "millis={k} u={u}% y={y}C"), 1e-3, {}),
    "pairs with units": (text("", "u: {u} V y: {y} V"), 2, {"dt": 2}),
    "a pair a line": (text("", ">u:{u}\n>y:{y}"), 2, {"dt": 2}),
    "stamped rows": (text("23:59:39.000 -> u,y", "{at:%H:%M:%S}.100 -> {u},{y}"), 1, {}),
    "stamped, no header": (text("", "{at:%H:%M:%S}.100 -> {u}\t{y}"), 1, {"names": [1, 2]}),
    "labview": (text(LABVIEW, "{t}\t{u}\t{y}", 0.25), 0.25, {}),
    "labview, no times": (text(LABVIEW, "\t{u}\t{y}").replace(".", ","), 0.25, {}),
    "labview by place": (text(LABVIEW, "{t}\t{u}\t{y}", 0.25), 0.25, PLACES),
    "increment": (
        text("X,u,y,Start,Increment,\nSequence,V,V,-1e-3,2e-6", "{k},{u},{y},"),
        2e-6,
        {},
    ),
    "preamble": (text("Source,u,y\nScale,1,1\nUnits,V,V\nPoints,120,120\nTIME,u,y"), 1, {}),
    "interval": (text("Sample Interval,4e-07\n\nu,y", "{u},{y}"), 4e-7, {}),
    "numbered channels": (text("x-axis,1,2\nsecond,Volt,Volt"), 1, {"names": ["1", "2"]}),
    "unused last cell": (text("t,u,y,note"), 1, {}),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_each_layout_gives_every_row(form, tmp_path):
    data, dt, options = LAYOUTS[form]
    assert_whole(read(tmp_path, data, **{"names": ["u", "y"], **options}), dt)


@pytest.mark.parametrize(
    ("data", "note", "hole"),
    [
        (edited(50, "50,99,99", drop=0), "at the same time: 1, first at line 52", False),
        (edited(50, f"50.4,{U[50]},{Y[50]}"), "on time: 1, first at line 52", False),
        (edited(50, f"50.8,{U[50]},{Y[50]}"), "on time: 1, first at line 52", False),
        (edited(50, "49.7,99,99", drop=0), "at the same time: 1, first at line 52", False),
        (edited(COUNT, "120,7"), "cut last line dropped: 1, first at line 122", False),
        (edited(COUNT, "120,7.0,2"), "cut last line dropped: 1", False),
        (edited(COUNT, '120,7.0,"2'), "cut last line dropped: 1", False),
        (edited(COUNT, "Total,1,2", "Max,3,4"), "from the end: 2, first at line 122", False),
        (edited(COUNT, f"7140,{U.sum()},{Y.sum()}"), "from the end: 1", False),
        (edited(50, "heater on", drop=0), "text skipped: 1, first at line 52", False),
        (edited(50, "50,12.25"), "absent cells, read as holes: 1, first at line 52", True),
        (edited(50, "50,12.25,#DIV/0!"), "error cells read as holes: 1, first at line 52", True),
        (edited(50, "50,12.25,2l.5"), "left out: 1, first at line 52", True),
        (edited(50, "5,12.25,3"), "left out: 1, first at line 52", True),
    ],
    ids=lambda value: str(value)[:12],
)
def test_one_imperfect_row_is_mended_and_reported(data, note, hole, tmp_path):
    log = read(tmp_path, data, ["u", "y"])
    assert log.dt == pytest.approx(1, rel=0.01)
    assert_array_equal(log.signals["y"], np.where(hole & (np.arange(COUNT) == 50), np.nan, Y))
    assert [note in line for line in log.mended] == [True]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (text("time,u,y", "{t:.0f},{u},{y}", 0.25), r"line 3: .* give dt, about 0\.25"),
        (edited(10, *(f"{k},1" for k in range(10, 30)), drop=20), r"line 12 has 2 .*\(20 such"),
        (edited(10, *(f"{k},1,#REF!" for k in range(10, 30)), drop=20), "line 12: .*'#REF!'"),
        (text("time,u,y") + text(""), "line 122: .* clock restarts"),
        (text("t,u,y", "{at:%M:%S},{u},{y}"), "could be hours or minutes"),
        (text("u,y,Ts", "{u},{y},4"), "'Ts' does not rise as a clock does.* dt=4"),
        (text(""), "no header .* by position, from 1"),
        (
            text("tag,value,at", "u,{u},{at:%Y-%m-%dT%H:%M:%S}\ny,{y},{at:%Y-%m-%dT%H:%M:%S}"),
            "long format.* column 'tag'",
        ),
        (text("tag,value,at", "other,{u},{at}"), "no column is named 'u'.* long format"),
        (np.random.default_rng(0).bytes(5000), "it is not text"),
        (b"MATLAB 5.0 MAT-file\0" + bytes(range(256)), "damaged .mat file"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "'-v7'"),
        (b"\x1f\x8b\x08\0", "unpack it"),
        ("1," * 2**20, "write one sample a line"),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_a_refusal_is_short_and_names_the_cause(data, cause, tmp_path):
    with pytest.raises(ValueError, match=cause) as caught:
        read(tmp_path, data, ["u", "y"])
    assert len(str(caught.value).replace(str(tmp_path), "")) < 250


@pytest.mark.parametrize(
    "clock",
    [
        lambda k: 2 * k,
        lambda k: START + timedelta(seconds=2 * k),
        lambda k: (START + timedelta(seconds=2 * k)).time(),
        lambda k: timedelta(seconds=86_390 + 2 * k),
    ],
)
def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(clock, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this test"])
    sheet = book.create_sheet("Run")
    for row in (["Time", "u", "y"], *zip(map(clock, range(COUNT)), U, Y, strict=True), ["Sum", 1]):
        sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    log = db.read_log(tmp_path / "log.xlsx", ["u", "y"])
    assert_whole(log, 2)
    assert "sheet 'Run'" in log.clock


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"t": 2 * np.arange(COUNT), "u": U[:, None], "y": Y, "note": "rig 2"}, {}),
        ({"run": {"time_ms": 2000 * np.arange(COUNT), "u": U, "y": Y}}, {}),
        ({"data": np.c_[2 * np.arange(COUNT), U, Y]}, {"signals": [2, 3], "time": 1}),
        ({"x": np.c_[U, Y], "dt": 2}, {"signals": ["x_1", "x_2"]}),
    ],
)
def test_a_mat_file(variables, options, tmp_path):
    scipy.io.savemat(tmp_path / "log.mat", variables)
    assert_whole(db.read_log(tmp_path / "log.mat", **{"signals": ["u", "y"], **options}), 2)
