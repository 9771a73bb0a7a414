"""Values and limits by name, and settings that cannot be assigned to."""

import collections
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, auto, paper


def mixer(**changes):
    """Return u = a + 2 q₀ and v = b + 3 q₁, for the first two samples."""
    names = {"measurements": ["a", "b"], "tracked": ["a", "b"], "controls": ["u", "v"]}
    return paper(**names, initial_gain=[[1, 0, 2, 0], [0, 1, 0, 3]], dither=0, **changes)


def named_tuple(values):
    return collections.namedtuple("Row", values)(**values)


def table_of_one_row(values):
    return pd.DataFrame([values])


def numpy_record(values):
    return pd.DataFrame([values]).to_records(index=False)[0]


@pytest.mark.parametrize("kind", [dict, pd.Series, named_tuple, table_of_one_row, numpy_record])
def test_labelled_rows_are_matched_by_name(kind):
    runtime = mixer(integrator_step=1).runtime()
    runtime.freeze()
    sensed = kind({"time": 9.0, "b": 2.0, "a": 1.0})
    assert_array_equal(runtime.step(kind({"b": 20.0, "a": 10.0}), sensed), [1, 2])
    assert_array_equal(runtime.step({"r[1]": 0, "r[0]": 0}, sensed), [1 + 2 * 9, 2 + 3 * 18])
    runtime.manual(kind({"v": 4.0, "u": 3.0}))
    assert_array_equal(runtime.step([0, 0], sensed), [3, 4])


def test_the_applied_input_is_matched_by_name():
    first, second = mixer().runtime(), mixer().runtime()
    for runtime, applied in ((first, [5, 6]), (second, pd.Series({"v": 6, "u": 5}))):
        runtime.step([0, 0], [1, 2])
        runtime.step([0, 0], [2, 1], applied)
    assert_array_equal(first.state, second.state)


@pytest.mark.parametrize("labels", [[0, 1], ["left", "right"], ["a", "speed"]])
def test_a_row_with_other_labels_is_read_in_order(labels):
    assert_array_equal(mixer().runtime().step([0, 0], pd.Series([1, 2], labels)), [1, 2])


@pytest.mark.parametrize("row", [{"a": 1}, {"x": 1, "y": 2}, pd.Series({"b": 2, "A": 1})])
def test_a_row_that_lacks_a_signal_is_refused(row):
    with pytest.raises(ValueError, match="one value for each of 'a', 'b'"):
        mixer().runtime().step([0, 0], row)


@pytest.mark.parametrize(
    ("limits", "lower", "upper"),
    [
        ({"v": (20, 100), "u": (0, 10)}, [0, 20], [10, 100]),
        ([(0, 10), (20, 100)], [0, 10], [20, 100]),
        ({"v": (None, 5)}, [-1e3, -1e3], [1e3, 5]),
        ({"u": None, "v": [1, None]}, [-1e3, 1], [1e3, 1e3]),
        ((0, None), [0, 0], [1e3, 1e3]),
        (([None, 1], [2, None]), [-1e3, 1], [2, 1e3]),
        ((pd.Series({"v": 1, "u": 2}), 7), [2, 1], [7, 7]),
        (pd.DataFrame({"v": [20, 100], "u": [0, 10]}), [0, 20], [10, 100]),
    ],
)
def test_each_form_of_limits_holds_and_is_saved_as_a_pair(limits, lower, upper, tmp_path):
    mixer(input_limits=limits).runtime().save(tmp_path / "a.npz")
    for sensed, expected in ((-1e3, lower), (1e3, upper)):
        for runtime in (mixer(input_limits=limits).runtime(), db.load_runtime(tmp_path / "a.npz")):
            assert_array_equal(runtime.step([0, 0], [sensed, sensed]), expected)
    with np.load(tmp_path / "a.npz") as file:
        assert np.array(json.loads(file["settings"].item())["input_limits"]).shape == (2, 2)


def test_an_initial_input_by_name_survives_a_save(tmp_path):
    mixer(initial_input={"v": 4, "u": 3}).runtime().save(tmp_path / "a.npz")
    assert_array_equal(db.load_runtime(tmp_path / "a.npz").step([0, 0], [0, 0]), [3, 4])


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"w": (0, 1)}, "'w' is not one of 'u'"),
        ({"u": 5}, r"input_limits\['u'\] must be a pair"),
        ({"u": (1, 0)}, r"'u' has \(1, 0\)"),
        ((0, np.nan), "use None for no limit"),
        ([(0, 1)], "or a dict such as"),
        ({"u": (0, None)}, "finite input_limits are needed"),
    ],
)
def test_bad_limits_are_refused_with_the_cause(limits, cause):
    with pytest.raises(ValueError, match=cause):
        auto(input_limits=limits)


def test_the_repr_shows_each_inputs_limits():
    assert "{'u': (0, 20), 'v': (10, 100)}" in repr(mixer(input_limits=[(0, 10), (20, 100)]))
    assert repr(paper()).endswith("dt=0.1, input_limits=None>")
    known = db.integral_lqr(dm.mass_damper_spring(), input_limits={"u": (None, 2)}, **PORTS)
    assert "{'u': (None, 2)}" in repr(known)


@pytest.mark.parametrize("name", ["input_limits", "forgetting", "dt", "probe_size", "Q", "options"])
def test_assigning_to_a_setting_raises(name):
    for thing in (auto(), auto().copy(), auto().runtime()):
        with pytest.raises(AttributeError, match=rf"replace\({name}=\.\.\.\)"):
            setattr(thing, name, 1)


def test_the_known_model_controllers_settings_are_fixed_too():
    with pytest.raises(AttributeError, match="call integral_lqr again"):
        db.integral_lqr(dm.mass_damper_spring(), **PORTS).input_limits = (0, 1)
