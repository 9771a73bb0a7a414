"""Read named signals from python-control's responses."""

from __future__ import annotations

import re
from collections.abc import Sequence

import control as ct
import numpy as np

from . import checks
from .numerics.kernels import Array

REFERENCE = re.compile(r"r(\[\d+\])?")
DUE = "_due"  # ends the name of a loop's output that shows a previewed reference at its own time


def rows(response: ct.TimeResponseData, labels: Sequence[str]) -> Array:
    """Return the named outputs or inputs of a response, one row each."""
    known = [*response.output_labels, *(response.input_labels or [])]
    places = {label: i for i, label in reversed(list(enumerate(known)))}
    for label in labels:
        if label not in places:
            raise ValueError(f"the response has no signal {label!r}; it has {checks.listed(known)}")
    signals = [*response.y, *(response.u if response.u is not None else [])]
    return np.reshape([signals[places[label]] for label in labels], (len(labels), len(response.t)))


def reference_labels(response: ct.TimeResponseData) -> list[str]:
    """Return the names of the inputs that are named as references."""
    return [label for label in response.input_labels or [] if REFERENCE.fullmatch(label)]


def references(response: ct.TimeResponseData, count: int) -> Array:
    """Return the commands of a loop's first `count` inputs, which are its references."""
    return in_force(response, response.input_labels[:count])


def in_force(response: ct.TimeResponseData, labels: Sequence[str]) -> Array:
    """Return the named inputs, with each previewed reference at the time that it is meant for."""
    return rows(response, [s + DUE * (s + DUE in response.output_labels) for s in labels])
