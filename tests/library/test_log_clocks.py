from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db
from tables import COUNT, START, U, Y, assert_whole, lines, read, text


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


def test_a_serial_monitors_rough_stamps_give_the_mean_rate(tmp_path):
    lags = np.random.default_rng(0).uniform(0, 0.045, COUNT)
    stamps = [START + timedelta(seconds=0.05 * k + lag) for k, lag in enumerate(lags)]
    rows = [
        f"{at:%H:%M:%S.%f} -> {row}" for at, row in zip(stamps, lines("u:{u} y:{y}"), strict=True)
    ]
    log = read(tmp_path, "\n".join(rows), ["u", "y"])
    assert log.dt == pytest.approx(0.05, rel=0.01)
    assert_array_equal(log.signals["y"], Y)


@pytest.mark.parametrize("step", [1, 20, 60])
def test_clock_times_without_colons_are_not_read_as_seconds(step, tmp_path):
    times = (datetime(2026, 3, 1, 10) + timedelta(seconds=step * k) for k in range(200))
    (tmp_path / "log.csv").write_text("time,y\n" + "".join(f"{t:%H%M%S},1\n" for t in times))
    with pytest.raises(ValueError, match="HHMMSS"):
        db.read_log(tmp_path / "log.csv", ["y"])
