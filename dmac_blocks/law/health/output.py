"""Follow one tracked output, and say how far it misses its command. Changes `Output`."""

from __future__ import annotations

from typing import NamedTuple

from .verdict import GRACE, USUAL_LAG, Circumstances, Errors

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
    farthest: float  # that it has been from the first
    scale: float  # the part of that which was commanded
    noise: float  # standard deviation
    resolution: float  # its least change, other than none


def starting_at(y: float) -> Output:
    """Return an output that has always been `y`."""
    return Output(y, y, y, y, y, 0.0, 0.0, 0.0, 0.0)


def follow(
    old: Output, now: Circumstances, r: float, y: float, ahead: float, given: float, still: int
) -> tuple[Output, Errors]:
    """Take in the command `r` and the reading `y`.

    `ahead` is how far the command is known to be about to move, and `given` is the output's
    `output_scale`, or 0. The outputs have not moved for `still` samples.
    """
    expected = y if now.manual or now.ramping else old.expected
    lagging, error = abs(r - expected) + ahead, abs(r - y)
    asked, gone = abs(r - old.first), abs(y - old.first)
    farthest = max(old.farthest, gone)
    commanded = max(old.scale, min(asked, farthest))

    scale = given if given > 0 else commanded
    noise = max(NOISE_BAND * old.noise, STEPS * old.resolution, 1e-100)
    idle = scale < IDLE * farthest and scale < noise / BAND
    band = max(BAND * scale, (BAND if idle else REMNANT) * farthest, noise)
    growing = band == BAND * scale and error > abs(r - old.last)
    away = abs(y - old.resting)
    errors = Errors(
        error / (band + 2.0 * lagging),
        error > band,
        error > noise + 2.0 * lagging,
        growing and min(error - 2.0 * lagging, gone) > FAR * scale,
        away > noise and away > BAND * error,
        y == old.last,
        lagging <= band,
        farthest >= asked,
    )

    expected += (r - expected) / now.lag
    resting = y if errors.moved else old.resting + (y - old.resting) / (still + 2.0)
    # A failing loop's ringing must not pass for noise.
    noise = _noise(old, y, now.age, errors.miss < 1 or not now.tracking)
    step = abs(y - old.last)
    resolution = step if step > 0 and not 0 < old.resolution < step else old.resolution
    new = Output(old.first, y, old.last, expected, resting, farthest, commanded, noise, resolution)
    return new, errors


def _noise(old: Output, y: float, age: int, calm: bool) -> float:
    # Half the second difference is about one standard deviation of white noise.
    rough = 0.5 * abs(y - 2.0 * old.last + old.before)
    if age < GRACE:
        return old.noise + (rough - old.noise) / age
    if calm:
        return old.noise + (min(rough, 3.0 * old.noise) - old.noise) / USUAL_LAG
    return old.noise
