"""Keep track of how large a move of each output is, and of how far the outputs have strayed."""

from __future__ import annotations

from ...numerics.kernels import Array, larger
from ..settings import Settings
from ..state import State
from .anticipate import impending

DISTINCT = 5.0  # a command within this many times the noise says nothing about the scale
TYPICAL = 100.0  # a move is then taken to be this many times the noise
STIRRING = 0.02  # share of a move by which a changing command excites the plant
DRIFTING = 20.0  # samples; slower motion is taken for the plant's own drift, not for the probe's


def gauge(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Update the state's `Gauge`."""
    s.stray = s.wander = 0.0
    s.steady += 1
    for j in range(law.sizes.p):
        r, y = float(reference[j]), float(sensed[law.action.tracked[j]])
        given = law.design.output_scale[j]
        if s.age == 1 and s.episodes == 0:
            s.reach[j] = s.peak[j] = 0.0
        if s.age == 1 or s.manual > 0:
            s.anchor[j], s.centre[j], s.steady = y, 0.0, 0.0
        anchor, peak, centre = s.anchor[j], s.peak[j], s.centre[j]
        command, output = r - anchor, y - anchor
        error, floor = abs(command - output), DISTINCT * output_noise(law, s, j)
        if abs(output) > s.reach[j]:
            s.reach[j] = abs(output)
        # Once tracking only commands count, or one upset would lower the gain for good.
        owed = abs(r - s.expected[j])
        if error > peak:
            s.peak[j] = peak = max(peak, min(error, s.reach[j], owed if s.tracking > 0 else error))
        # A large error lowers the gain while it lasts, which keeps the input off its limits.
        s.move[j] = larger(given if given > 0 else peak, error, 1e-100)
        size = larger(abs(command), peak if s.tracking > 0 or s.relearns > 0 else 0.0)
        if not size > floor:
            size = TYPICAL / DISTINCT * floor + 1e-100
        s.size[j] = size = given if given > 0 else size
        if law.sizes.preview > 0:
            owed += impending(law, s, j)
        if owed > STIRRING * size and owed > floor:
            s.steady = 0.0
        stray = abs(output)
        if s.closed > 0:
            low, high = (command, 0.0) if command < 0 else (0.0, command)
            stray = larger(output - high, low - output)
        s.centre[j] = centre = centre + (output - centre) / DRIFTING
        stray, wander = stray / size, abs(output - centre) / size
        if stray > s.stray:
            s.stray = stray
        if wander > s.wander:
            s.wander = wander


def output_noise(law: Settings, s: State, j: int) -> float:
    """Return the size of the model's residual in tracked output `j`."""
    noise = 0.0
    for i in range(law.sizes.n):
        noise += abs(law.design.C[j, i]) * s.noise[i]
    return noise
