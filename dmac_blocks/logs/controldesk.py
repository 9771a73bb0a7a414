"""Read a recording that dSPACE ControlDesk exported as a .mat file.

It is a struct with two arrays of structs. Each X has the times of one raster as its Data. Each Y
is a signal, with a Name, perhaps a Path, its Data and Unit, and the XIndex or Raster of its times.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..numerics.kernels import Array
from . import units
from .faults import LogError, Mends
from .log import Log
from .names import find_paths
from .series import Series, join
from .table import Request

Struct = Mapping[str, Any]


class Recorded(NamedTuple):
    """One signal of a recording."""

    path: list[str]  # the recording's name, the blocks that hold the signal, and its name
    fields: Struct
    rasters: list[Struct]


def recorded(contents: Struct) -> list[Recorded]:
    """Return the signals of every recording in a .mat file; there are none in any other file."""
    found = []
    for name, record in contents.items():
        if isinstance(record, Mapping) and (rasters := _structs(record.get("X"))):
            for fields in _structs(record.get("Y")):
                text = f"{name}/{_text(fields, 'Path')}/{_text(fields, 'Name')}"
                path = [part for part in text.replace('"', "").split("/") if part]
                found += [Recorded(path, fields, rasters)] if "Name" in fields else []
    return found


def read_recording(signals: list[Recorded], request: Request) -> Log:
    """Read signals by the ends of their paths. Many are named `Out1`, so a block's name will do."""
    paths = [signal.path for signal in signals]
    wanted = [signals[at] for at in find_paths(request.names, paths, "/", parents=True)]
    found = []
    for name, signal in zip(request.names, wanted, strict=True):
        values = _numbers(signal.fields, repr(name))
        times = _numbers(_raster(signal, name), f"the time of {name!r}")
        if len(times) != len(values) or not np.isfinite(times).all():
            known = np.isfinite(times).sum()
            raise LogError(f"{name!r} has {len(values)} samples, but {known} times")
        found.append(Series(values, times, 1 + np.arange(len(times)), _text(signal.fields, "Unit")))
    unit = _text(_raster(wanted[0], request.names[0]), "Unit")
    source = "as labelled" if units.known(unit) else "as ControlDesk records them"
    return join(found, request, Mends("sample"), unit, source)


def _structs(value: Any) -> list[Struct]:
    listed = value if isinstance(value, list) else [value]
    return [entry for entry in listed if isinstance(entry, Mapping) and "Data" in entry]


def _text(fields: Struct, key: str) -> str:
    value = fields.get(key)
    return " ".join(value.split()) if isinstance(value, str) else ""  # an empty one is an array


def _numbers(fields: Struct, what: str) -> Array:
    data = np.atleast_1d(fields["Data"])
    if data.size and (data.dtype.kind not in "biuf" or data.ndim != 1):
        raise LogError(f"{what} must be one real signal, but it is {data.dtype} {data.shape}")
    return data.astype(float).ravel()


def _raster(signal: Recorded, name: str) -> Struct:
    rasters, index = signal.rasters, signal.fields.get("XIndex")
    if len(rasters) == 1:
        return rasters[0]
    if isinstance(index, int | float) and index in range(1, len(rasters) + 1):
        return rasters[int(index) - 1]
    same = [x for x in rasters if _text(x, "Raster") == _text(signal.fields, "Raster")]
    if len(same) != 1:
        raise LogError(f"it does not say which of its {len(rasters)} time axes {name!r} is on")
    return same[0]
