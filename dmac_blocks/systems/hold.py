"""The zero-order hold, with exact dead times."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..numerics.kernels import Array

MAX_DEPTH = 10_000


class Hold(NamedTuple):
    """Which past input drives each input of the plant, in each part of a sample interval.

    The memory holds the last `depth` inputs less `rest`, newest first, so that zeros mean a
    plant that has been resting.
    """

    starts: Array  # of the parts, as times since the sample; the last entry is dt
    ages: Array  # for each part and plant input: how many samples ago the value was set
    sources: Array  # the sampled input behind each plant input
    rest: Array
    depth: int


def held(hold: Hold, part: int, memory: Array, u: Array) -> Array:
    """Return the plant's input during `part`; part -1 is the instant before the hold updates."""
    values = np.empty(len(hold.sources))
    write_held(hold, part, memory, u, values)
    return values


def write_held(hold: Hold, part: int, memory: Array, u: Array, values: Array) -> None:
    """Set `values` to what `held` returns."""
    for i, source in enumerate(hold.sources):
        age = hold.ages[part, i] + (part < 0)
        if age == 0:
            values[i] = u[source]
        else:
            values[i] = hold.rest[source]
            if age <= hold.depth:
                values[i] += memory[(age - 1) * len(u) + source]


def remember(hold: Hold, memory: Array, u: Array) -> None:
    """Push `u` onto the memory, in place."""
    for i in range(len(memory) - 1, -1, -1):
        memory[i] = memory[i - len(u)] if i >= len(u) else u[i] - hold.rest[i]


def dead_times(plant: Any, delays: Any) -> tuple[list[str], list[int], Array]:
    """Return the sampled inputs' names, and the source and dead time of each plant input."""
    labels = plant.input_labels
    if delays is None:
        delays = getattr(plant, "delays", {})
    if not isinstance(delays, Mapping):
        delays = dict(
            zip(labels, checks.vector("delays", delays, len(labels)).tolist(), strict=True)
        )
    checks.positions("delayed signal", list(delays), "input", plant)
    entries = [delays.get(label, 0.0) for label in labels]
    pairs = [
        entry if isinstance(entry, tuple) else (label, entry)
        for label, entry in zip(labels, entries, strict=True)
    ]
    inputs = [label for label, pair in zip(labels, pairs, strict=True) if pair[0] == label]
    for source, _ in pairs:
        if source not in inputs:
            raise ValueError(f"delays: {source!r} is not one of the inputs {checks.listed(inputs)}")
    times = checks.positive_vector("delays", [time for _, time in pairs], len(labels), zero=True)
    return inputs, [inputs.index(source) for source, _ in pairs], times


def make_hold(dt: float, sources: list[int], times: Array, rest: Array, feedthrough: bool) -> Hold:
    """Split the interval wherever a delayed input switches."""
    samples = (times / dt).round(9)
    if samples.max(initial=0) > MAX_DEPTH:
        raise ValueError(f"a dead time of {samples.max():g} samples is over the {MAX_DEPTH} limit")
    whole = np.floor(samples).astype(np.int64)
    fractions = (samples - whole).round(9)
    starts = np.array(sorted({0.0, 1.0, *fractions.tolist()}))
    ages = whole + (starts[:-1, None] < fractions)
    depth = max(ages.max(initial=0), ages[-1].max(initial=0) + feedthrough)
    return Hold(dt * starts, ages, np.array(sources, dtype=np.int64), rest, int(depth))
