import codecs
import re
import tracemalloc
from datetime import datetime, timedelta
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
from tables import read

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


@pytest.mark.parametrize("form", FILES)
def test_each_form_reads_as_the_clean_file(form, tmp_path):
    log = read(tmp_path, FILES[form], NAMES)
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
        read(tmp_path, text, NAMES)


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
        read(tmp_path, CLEAN, NAMES)
