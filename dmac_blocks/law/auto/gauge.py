"""Keep track of how large a move of each output is, and of how far the outputs have strayed."""

from __future__ import annotations

from ...numerics.kernels import Array
from ..settings import Settings
from ..state import PROBING, State

DISTINCT = 5.0  # a command within this many times the noise says nothing about the scale
CENTRE = 20.0
TYPICAL = 100.0  # a move is then taken to be this many times the noise
STIRRING = 0.02  # share of a move by which a changing command excites the plant


def gauge(law: Settings, s: State, reference: Array, sensed: Array) -> None:
    """Update the state's `Gauge`, and `stray`."""
    s.stray = s.wander = 0.0
    s.steady += 1
    for j in range(law.sizes.p):
        y, given = sensed[law.action.tracked[j]], law.design.output_scale[j]
        if s.age == 1 or s.manual > 0:
            s.anchor[j], s.steady = y, 0.0
        command, output = reference[j] - s.anchor[j], y - s.anchor[j]
        error, noise = abs(command - output), 0.0
        for i in range(law.sizes.n):
            noise += abs(law.design.C[j, i]) * s.noise[i]
        s.reach[j] = max(s.reach[j], abs(output))
        s.peak[j] = max(s.peak[j], min(error, s.reach[j]))
        # A large error lowers the gain while it lasts, which keeps the input off its limits.
        s.move[j] = max(given if given > 0 else s.peak[j], error, 1e-100)
        size = max(abs(command), 0.0 if s.phase == PROBING else s.peak[j])
        if not size > DISTINCT * noise:
            size = TYPICAL * noise + 1e-100
        s.size[j] = given if given > 0 else size
        if abs(reference[j] - s.expected[j]) > max(STIRRING * s.size[j], DISTINCT * noise):
            s.steady = 0.0
        s.centre[j] += (output - s.centre[j]) / CENTRE
        s.wander = max(s.wander, abs(output - s.centre[j]) / s.size[j])
        stray = abs(output)
        if s.closed > 0:
            stray = max(output - max(command, 0.0), min(command, 0.0) - output)
        s.stray = max(s.stray, stray / s.size[j])
