"""Follow one tracked output, and say how far it misses its command. Changes `Output`."""

from __future__ import annotations

import math
from typing import NamedTuple

from .verdict import GRACE, USUAL_LAG, Circumstances, Errors, patience_of

# An error is no miss if it is within any of these.
BAND = 0.05  # of the largest move that was commanded and made
REMNANT = 0.002  # of the farthest that the output has been
IDLE = 0.1  # or BAND of that, while the moves commanded are less than this share of it
NOISE_BAND = 5.0  # times the noise
STEPS = 1.5  # of a quantised sensor
FAR = 2.0  # moves; a growing error beyond this is diverging


class Output(NamedTuple):
    """What is known of one tracked output."""

    first: float  # its value at the start
    last: float
    before: float  # its value before the last
    expected: float  # the command, lagged as the loop should lag it
    resting: float  # its mean while it has been still
    farthest: float  # that it has travelled from the first; this fades to the next two
    probed: float  # what that was when the loop was last learning
    scale: float  # the part of that which was commanded
    noise: float  # standard deviation
    resolution: float  # its least change, other than none; this fades upwards


def starting_at(y: float) -> Output:
    """Return an output that has always been `y`."""
    return Output(y, y, y, y, y, 0.0, 0.0, 0.0, 0.0, 0.0)


def follow(
    old: Output, now: Circumstances, r: float, y: float, ahead: float, given: float, still: int
) -> tuple[Output, Errors]:
    """Take in the command `r` and the reading `y`.

    `ahead` is how far the command is known to be about to move, and `given` is the output's
    `output_scale`, or 0. The outputs have not moved for `still` samples.
    """
    expected = y if now.manual or now.ramping else old.expected
    if _began_on_a_code(old, r, y):
        old = starting_at(y)
    lagging, error = abs(r - expected) + ahead, abs(r - y)
    asked, gone = abs(r - old.first), abs(y - old.first)
    farthest = _farthest(old, now, y)
    commanded = max(old.scale, min(asked, farthest))

    scale = given if given > 0 else commanded
    noise = max(NOISE_BAND * old.noise, STEPS * old.resolution, 1e-100)
    idle = scale < IDLE * farthest and scale < noise / BAND
    band = max(BAND * scale, (BAND if idle else REMNANT) * farthest, noise)
    growing = band == BAND * scale and error > abs(r - old.last)
    away = abs(y - old.resting)
    moved = away > noise and away > REMNANT * farthest
    resting = y if moved else old.resting + (y - old.resting) / (still + 2.0)
    dead_band = 2.0 * old.resolution  # from one edge to the other
    stranded = y == old.last and error > STEPS * old.resolution
    errors = Errors(
        error / (band + 2.0 * lagging),
        error > band,
        abs(r - resting) / (noise + 2.0 * lagging),
        growing and min(error - 2.0 * lagging, gone) > FAR * scale,
        moved,
        stranded or (y == old.last and not _stepped_lately(old)),
        stranded,
        dead_band / (farthest + dead_band + 1e-100),
        lagging <= band,
        max(farthest, gone) >= asked,
    )

    expected += (r - expected) / now.lag
    probed = farthest if now.learning or now.age < patience_of(now.lag) else old.probed
    # A failing loop's ringing must not pass for noise, or for the steps of a coarse sensor.
    calm = errors.miss < 1 or not now.tracking
    noise, resolution = _noise(old, y, now.age, calm), _resolution(old, y, calm)
    sizes = farthest, probed, commanded, noise, resolution
    return Output(old.first, y, old.last, expected, resting, *sizes), errors


def _began_on_a_code(old: Output, r: float, y: float) -> bool:
    """Tell whether an output that had never moved has leapt most of the way to its command."""
    unmoved = max(old.farthest, abs(old.last - old.first)) < REMNANT * abs(y - old.last)
    return unmoved and FAR * abs(r - y) < abs(r - old.last)


def _stepped_lately(old: Output) -> bool:
    """Tell whether the noise still holds the trace of a step, which fades while the reading rests.

    That times each reading by itself, so two that pause in turn do not pass for a stuck one.
    """
    trace = min(old.resolution, REMNANT * old.farthest) / USUAL_LAG  # the least that one leaves
    return old.noise > trace / math.e  # as it is a lag later


def _farthest(old: Output, now: Circumstances, y: float) -> float:
    """Count only what is reached by degrees, for an error code is reached in one leap and stays.

    An upset is forgotten more slowly than a sound loop recovers from it.
    """
    gone, kept = abs(y - old.first), old.scale if now.learning else max(old.probed, old.scale)
    faded = old.farthest - max(old.farthest - max(kept, gone), 0.0) / patience_of(now.lag)
    return max(faded, gone) if 0 < FAR * abs(y - old.last) < gone else faded


def _noise(old: Output, y: float, age: int, calm: bool) -> float:
    # Half the second difference is about one standard deviation of white noise.
    rough = 0.5 * abs(y - 2.0 * old.last + old.before)
    if age < GRACE:
        return old.noise + (rough - old.noise) / age
    # An error code may have passed for noise at the start, or have hidden the noise since.
    noise = min(old.noise, NOISE_BAND * old.farthest) if old.farthest > 0 else old.noise
    most = max(3.0 * noise, REMNANT * old.farthest)
    return noise + (min(rough, most) - noise) / USUAL_LAG if calm else noise


def _resolution(old: Output, y: float, calm: bool) -> float:
    step = abs(y - old.last)
    if step == 0 or old.resolution == 0:
        return max(step, old.resolution)
    coarse = calm and old.last == old.before
    return min(step, old.resolution + coarse * min(step, old.resolution) / USUAL_LAG)
