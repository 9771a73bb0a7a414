"""A short log of u and y, for the tests to write in many forms."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db

COUNT = 120
U = np.repeat([3.5, 12.25, 0.5, 7.0], COUNT // 4)
Y = np.round(20 + 5 * np.sin(np.arange(COUNT) / 9), 2)
START = datetime(2025, 6, 30, 23, 59, 40)


def lines(row="{k},{u},{y}", step=1.0):
    """Return the rows of U and Y; `t` is the time as a number, and `at` as a date."""
    return [
        row.format(k=k, u=u, y=y, t=k * step, at=START + timedelta(seconds=k * step))
        for k, (u, y) in enumerate(zip(U, Y, strict=True))
    ]


def text(top, *row):
    return "\n".join([top, *lines(*row)]).lstrip("\n") + "\n"


def edited(at, *new, drop=1):
    rows = lines()
    rows[at : at + drop] = new
    return "\n".join(["time,u,y", *rows])


def read(folder, data, names, **options):
    (folder / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return db.read_log(folder / "log.csv", names, **options)


def assert_whole(log, dt):
    assert log.dt == pytest.approx(dt, rel=1e-4)
    assert_array_equal(list(log.signals.values()), [U, Y])
