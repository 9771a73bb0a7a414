import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import dmac_blocks as db
from dmac_blocks.logs.episodes import episodes, from_rest
from tables import COUNT, START, U, Y, edited, text


@given(st.sets(st.integers(2, COUNT - 3), max_size=12), st.integers(0, 2**16))
def test_every_sample_keeps_its_place_through_jitter_and_gaps(lost, seed):
    time = 0.1 * (np.arange(COUNT) + np.random.default_rng(seed).uniform(-0.1, 0.1, COUNT))
    data = {name: np.delete(values, list(lost)) for name, values in (("time", time), ("y", Y))}
    (episode,), dt = episodes(data, ["y"], None)
    assert dt == pytest.approx(0.1, rel=0.02)
    assert_array_equal(episode[:, 0], np.where(np.isin(np.arange(COUNT), list(lost)), np.nan, Y))


def test_every_kind_of_data_gives_the_same_episode(tmp_path):
    (tmp_path / "log.csv").write_text(text("t,u,y", "{t},{u},{y}", 2))
    log = db.read_log(tmp_path / "log.csv", ["u", "y"])
    frame, dates = pd.DataFrame({"u": U, "y": Y}), pd.date_range(START, periods=COUNT, freq="2s")
    kinds = [
        log,
        tmp_path / "log.csv",
        {"u": list(U), "y": Y},
        frame.convert_dtypes(),
        frame.set_index(dates.tz_localize("UTC")),
        frame.set_index(dates - dates[0]),
        frame.assign(timestamp=dates.astype(str)),
        frame.assign(time_ms=2000 * np.arange(COUNT)).set_index("time_ms"),
    ]
    found, dt = episodes([*kinds, frame[:7]], ["y", "u"], 2.0)
    assert dt == 2
    assert_array_equal(found[:-1], [np.c_[Y, U]] * len(kinds))
    assert_array_equal(found[-1], np.c_[Y, U][:7])
    assert [episodes(kind, ["y"], None)[1] for kind in kinds[4:]] == [2] * 4


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "empty list"),
        (np.c_[U, Y], "data must be .* got ndarray"),
        ({"u": U, "y": Y}, "no time column"),
        ({"u": U, "y": Y[1:], "dt": 1}, "'y' has 119 samples, but 'u' has 120"),
        ({"u": U, "y": np.c_[Y, Y]}, r"one signal, but its shape is \(120, 2\)"),
        ({"u": U, "y": ["on"] * COUNT}, "row 1: 'on' in column 'y' is not a number"),
        (pd.DataFrame({"tag": ["u", "y"] * 60, "value": Y}), "long format"),
        ([{"u": U, "y": Y, "dt": dt} for dt in (1, 2)], "log 2 of 2: .* the first log's is 1"),
    ],
)
def test_unsuitable_data_are_refused_without_printing_them(data, cause):
    with pytest.raises((TypeError, ValueError), match=cause) as caught:
        episodes(data, ["u", "y"], None)
    assert len(str(caught.value)) < 250


def test_a_replaced_first_row_is_the_sample_before_the_log(tmp_path):
    (tmp_path / "log.csv").write_text(edited(0, "0,0,20", drop=0))
    with pytest.warns(UserWarning, match="same time: 1, first at line 2"):
        (episode,), _ = episodes(tmp_path / "log.csv", ["u", "y"], None)
    assert_array_equal(episode, [[0, 20], *np.c_[U, Y]])


def test_an_episode_is_padded_only_if_it_starts_at_rest():
    k = np.arange(200)
    step = np.c_[np.where(k < 1, 10, 50), 21 - 0.95 ** np.maximum(k - 1, 0)]
    assert_array_equal(from_rest(step, 1, 3), [*[[10, 20]] * 3, *step])
    assert_array_equal(from_rest(step[1:], 1, 3, 7), [*[[7, 20]] * 3, *step[1:]])
    moving = np.c_[k >= 30, 0.95**k]
    busy = np.c_[k % 2, np.sin(k / 20)]
    for episode in (step[1:], moving, busy):
        assert from_rest(episode, 1, 3) is episode
