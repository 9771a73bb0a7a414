import codecs
import re
import tracemalloc
from datetime import datetime, timedelta
from unittest import mock

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from tables import COUNT, START, U, Y, edited, lines, text

NAMES = ["Wärme", "T1"]
VALUES = np.array([[10.5, 0.25, -3.0, 1234.5, 7.0, 8.0], [20.0, 20.125, 21.5, 1e-5, 22.0, 23.0]])
CLEAN = "time,Wärme,T1\n" + "".join(f"{2.0 * k},{u},{y}\n" for k, (u, y) in enumerate(VALUES.T))
HEADER, BODY = CLEAN.split("\n", 1)


def stamped(form, start=datetime(2026, 3, 1, 23, 59, 55)):
    def stamp(match):
        return (start + timedelta(seconds=float(match[1]))).strftime(form) + ","

    return re.sub(r"(?m)^([\d.]+),", stamp, CLEAN)


TEXTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "title": "Heater test; rig 2, T1\n\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": '# a "note\n' + CLEAN.replace("4.0,", '# stirred, "a bit\n4.0,'),
    "commented header": "# " + CLEAN,
    "spaces and case": " Time , WÄRME ,t1 \n" + BODY.replace(",", " , "),
    "units in header": "Time (s),Wärme [%],T1 (°C)\n" + BODY,
    "units row": HEADER + "\ns,%,°C\n" + BODY,
    "empty rows": CLEAN.replace("\n4.0", "\n\n,,\n4.0") + "\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "other columns": "".join(f"note {i},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "milliseconds": re.sub(r"(?m)^(\d+)\.0,", r"\g<1>000,", CLEAN).replace("time", "time (ms)"),
    "days": re.sub(r"(?m)^(\d+)\.0,", lambda m: f"{int(m[1]) / 86400},", CLEAN).replace(
        "time", "t [d]"
    ),
    "iso stamps": stamped("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "day first": stamped("%d.%m.%Y %H:%M:%S"),
    "month first": stamped("%m/%d/%Y %I:%M:%S %p"),
    "clock": stamped("%H:%M:%S"),
}
FILES = {name: text.encode() for name, text in TEXTS.items()}
FILES |= {
    code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
}
FILES["big-endian mark"] = codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be")


def read(folder, data, names=NAMES, **options):
    (folder / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return db.read_log(folder / "log.csv", names, **options)


@pytest.mark.parametrize("form", FILES)
def test_each_form_reads_as_the_clean_file(form, tmp_path):
    log = read(tmp_path, FILES[form])
    assert log.dt == 2
    assert_array_equal(list(log.signals.values()), VALUES)


def test_another_code_page_is_read_when_named(tmp_path):
    data, names = CLEAN.replace("Wärme", "Тепло").encode("cp1251"), ["Тепло", "T1"]
    with pytest.raises(ValueError, match="name the encoding"):
        read(tmp_path, data, names)
    assert_array_equal(read(tmp_path, data, names, encoding="cp1251").signals["Тепло"], VALUES[0])


def test_jitter_is_accepted_and_holes_are_marked(tmp_path):
    text = "t,a\n0,1\n1.1,2\n2,\n3,4\n4,5\n9,6\n10,NA\n11,8\n"
    log = read(tmp_path, text, ["a"])
    assert log.dt == pytest.approx(1)
    assert_array_equal(log.signals["a"], [1, 2, np.nan, 4, 5, np.nan, 6, np.nan, 8])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "0 rows of data"),
        (CLEAN.replace("T1", "T2"), "no column is named 'T1'; line 1 has"),
        (CLEAN.replace("time", "T1"), "line 1: 2 columns match 'T1'"),
        (CLEAN.replace("time", "n"), "no time column"),
        (CLEAN.replace("21.5", "2l.5"), "line 4: '2l.5' in column 'T1' is not a number"),
        (CLEAN.replace("21.5", "21,5"), "line 4 has 4 cells"),
        (CLEAN.replace("21.5", '"21.5'), "line 4 is not valid CSV"),
        (CLEAN.replace("21.5", '"21,5"'), "line 4 has '21,5', but line 2 has"),
        (CLEAN.replace("\n4.0", "\n1.0"), "line 4: the time does not increase"),
        (CLEAN.replace("\n4.0", "\n"), "line 4 has no time"),
        ("time\tWärme\tT1\n0\t1,250\t3\n1\t1,500\t4\n", "line 2: '1,250' can be read in two ways"),
        ("time,Wärme,T1\n46085.4166667,1,2\n46085.4167245,1,2\n", "line 2: .* day number"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_cannot_be_read_names_the_line_and_cause(text, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.25), (".", 1250)])
def test_an_unclear_mark_is_settled_by_the_option(decimal, value, tmp_path):
    assert read(tmp_path, "t\ta\n0\t1,250\n1\t2\n", ["a"], decimal=decimal).signals["a"][0] == value


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(513 * 2**20)
    with pytest.raises(ValueError, match="the limit is 512 MiB"):
        db.read_log(tmp_path / "huge.csv", NAMES)


@settings(max_examples=150)
@given(
    st.lists(st.one_of(st.floats(-1e7, 1e7), st.just(np.nan)), min_size=3, max_size=8),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from([".", ","]),
    st.sampled_from(["{!r}", "{:.3f}", "{:.2e}", "{:,.1f}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["", "title", "# c"]),
    st.one_of(
        st.none(),
        st.tuples(st.integers(0, 1), st.sampled_from(["x", '"', "1..2", "1_0", "1e", "0x1"])),
    ),
)
def test_a_log_is_read_correctly_or_refused_with_its_line(
    tmp_path_factory, values, delimiter, mark, form, encoding, newline, title, damage
):
    written = [form.format(value) for value in values]
    cells = [cell.translate(str.maketrans(".,", mark + ".,".replace(mark, ""))) for cell in written]
    cells = [f'"{cell}"' if delimiter in cell else cell.replace("nan", "") for cell in cells]
    if damage:
        cells[damage[0]] = damage[1]
    lines = [title, f"t{delimiter}°a", *(f"{k}{delimiter}{cell}" for k, cell in enumerate(cells))]
    try:
        log = read(tmp_path_factory.mktemp("log"), newline.join(lines).encode(encoding), ["°a"])
    except ValueError as error:
        if not damage and np.isnan(values).all():
            assert "'°a' has no values" in str(error)
            return
        assert re.search(r"line \d+", str(error))
        assert damage or "two ways" in str(error)
    else:
        assert not damage and not np.isnan(values).all()
        assert_allclose(
            log.signals["°a"], [float(cell.replace(",", "")) for cell in written], rtol=0
        )


def assert_whole(log, dt):
    assert log.dt == pytest.approx(dt, rel=1e-4)
    assert_array_equal(list(log.signals.values()), [U, Y])


@pytest.mark.parametrize(
    ("name", "dt"),
    [
        *((name, 0.005) for name in ("Time (msec)", "millis", "timeMs", "t_ms", "Time/ms", "ms")),
        *((name, 0.005) for name in ("TIME_MS", "elapsed_millis", "time in ms", "Time [mS]")),
        *((name, 300) for name in ("Time (minutes)", "minutes", "Zeit [Min.]", "t_min")),
        *((name, 18000) for name in ("Time (hr)", "hours", "time_h", "Elapsed Time (hrs)")),
        *((name, 5) for name in ("Time (sec)", "seconds", "time", "Ts", "timestamp", "t")),
        *((name, 5e-6) for name in ("micros", "t (µs)", "time_us")),
    ],
)
def test_the_usual_spellings_of_a_unit(name, dt, tmp_path):
    log = read(tmp_path, text(f"{name},u,y", "{t},{u},{y}", 5), ["u", "y"])
    assert_whole(log, dt)
    assert f"in {log.time_unit}" in log.clock


@pytest.mark.parametrize("top", ["Time (jiffies),u,y", "time_jiffies,u,y", "time,u,y\njiffies,V,V"])
def test_an_unknown_unit_is_refused_by_name_until_one_is_given(top, tmp_path):
    with pytest.raises(ValueError, match=r"'jiffies'.* give time_unit"):
        read(tmp_path, text(top), ["u", "y"], time=1)
    assert_whole(read(tmp_path, text(top), ["u", "y"], time=1, time_unit="hours"), 3600)


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_time_in_any_unit(per_second, tmp_path):
    rows = [f"{(1_750_000_000 + 2 * k) * per_second},{U[k]},{Y[k]}" for k in range(COUNT)]
    assert_whole(read(tmp_path, "\n".join(["timestamp,u,y", *rows]), ["u", "y"]), 2)


def test_a_smoothly_rising_temperature_is_not_the_clock(tmp_path):
    data = "T,u\n" + "".join(f"{50 - 30 * np.exp(-k / 400):.3f},1\n" for k in range(COUNT))
    with pytest.raises(ValueError, match="'T' does not rise as a clock does"):
        read(tmp_path, data, ["u"])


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


def test_a_serial_monitors_rough_stamps_give_the_mean_rate(tmp_path):
    lags = np.random.default_rng(0).uniform(0, 0.045, COUNT)
    stamps = [START + timedelta(seconds=0.05 * k + lag) for k, lag in enumerate(lags)]
    rows = [
        f"{at:%H:%M:%S.%f} -> {row}" for at, row in zip(stamps, lines("u:{u} y:{y}"), strict=True)
    ]
    log = read(tmp_path, "\n".join(rows), ["u", "y"])
    assert log.dt == pytest.approx(0.05, rel=0.01)
    assert_array_equal(log.signals["y"], Y)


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


def test_memory_is_spent_on_the_wanted_columns_and_not_on_the_file(tmp_path):
    path, rest = tmp_path / "wide.csv", "x" * 1000
    path.write_text("t,a,b\n" + "".join(f"{k},0.5,{rest}\n" for k in range(20_000)))
    tracemalloc.start()
    try:
        assert len(db.read_log(path, ["a"]).signals["a"]) == 20_000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 3
    finally:
        tracemalloc.stop()


def test_running_out_of_memory_is_a_plain_error(tmp_path):
    with (
        mock.patch("dmac_blocks.logs.reading.collect", side_effect=MemoryError),
        pytest.raises(ValueError, match="not enough memory"),
    ):
        read(tmp_path, CLEAN)


@pytest.mark.parametrize("step", [1, 20, 60])
def test_clock_times_without_colons_are_not_read_as_seconds(step, tmp_path):
    times = (datetime(2026, 3, 1, 10) + timedelta(seconds=step * k) for k in range(200))
    (tmp_path / "log.csv").write_text("time,y\n" + "".join(f"{t:%H%M%S},1\n" for t in times))
    with pytest.raises(ValueError, match="HHMMSS"):
        db.read_log(tmp_path / "log.csv", ["y"])
