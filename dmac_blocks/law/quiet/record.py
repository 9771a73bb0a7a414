"""What has come in and gone out. Changes `Record`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Sizes
from .estimator import depth, lags
from .view import View

ABRUPT, COMPARED = 3.0, 8  # factor by which a step exceeds each of at least so many moves


class Record(NamedTuple):
    """The newest samples, and the counts of those that could not be used."""

    begun: bool  # whether `control` has been set
    gap: int  # lost or wild samples in a row
    doubted: int  # wild samples in a row, or that would have been
    filled: int  # samples since the past was cleared, or since an outage
    lost: int  # in all
    wild: int
    control: Array  # the last u
    past: Array  # [vₖ; zₖ; vₖ₋₁; zₖ₋₁; …], of the fields in use
    error: Array  # the last z less its prediction


def fresh(sizes: Sizes) -> Record:
    """Return the record before the first sample."""
    arrays = np.zeros(sizes.m), np.zeros(depth(sizes)), np.zeros(sizes.fields)
    return Record(False, 0, 0, 0, 0, 0, *arrays)


def with_input(past: Array, view: View, u: Array) -> Array:
    """Return the past with `u` as the input that acted after its newest fields."""
    return np.concatenate(((u - view.rest) / view.half, past[len(u) :]))


def with_fields(past: Array, view: View, z: Array) -> Array:
    """Return the past one sample on. The input that is to follow is zero until it is known."""
    return np.concatenate((np.zeros(len(view.rest)), z[: view.fields], past))[: len(past)]


def is_whole(sizes: Sizes, record: Record, view: View) -> bool:
    """Tell whether every lag of the past before this sample was filled."""
    return record.filled > lags(sizes, view.fields)


def largest_input(past: Array, view: View) -> float:
    """Return the largest |v| in the past."""
    width = len(view.rest) + view.fields
    return float(np.abs(past[np.arange(len(past)) % width < len(view.rest)]).max())


def has_stepped(record: Record, view: View) -> bool:
    """Tell whether the fields have just moved by their own size, and by far more than lately."""
    width = len(view.rest) + view.fields
    known = min(record.filled, len(record.past) // width) if view.fields else 0
    if known <= COMPARED:
        return False
    fields = record.past[: known * width].reshape(known, width)[:, len(view.rest) :]
    moves = np.linalg.norm(np.diff(fields, axis=0), axis=1)
    return bool(moves[0] > max(1.0, ABRUPT * moves[1:].max()))


def cleared(old: Record) -> Record:
    """Forget the past, which was of another view or another episode."""
    return old._replace(filled=0, past=np.zeros_like(old.past), error=np.zeros_like(old.error))
