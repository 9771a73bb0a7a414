"""A probe that sizes itself by the response, and lasts while the model is unsure.

Held levels show the slow response. Differenced noise has no low frequencies, so it can be large
at once without driving the outputs away, and finds B before an unstable plant has left.
"""

from __future__ import annotations

from ...numerics.dither import Key, uniform
from ...numerics.kernels import Array
from ..actuating import STREAMS
from ..settings import Settings
from ..state import TRACKING, State

# The first and least size of each part, as shares of its largest.
FIRST_SLOW, LEAST_SLOW, FIRST_QUICK, LEAST_QUICK = 0.1, 0.01, 0.17, 0.03
GROW_SLOW, GROW_QUICK, FADE, HALVE = 1.08, 1.4, 0.85, 0.5  # factors a sample
ROOM = 0.15  # the held part grows while the outputs stray by less than this many moves
QSTOP = 15
PATIENCE = 50.0
JOLT = 0.1  # the noise grows while it bends their path by less than this many moves a sample
SHORT_HOLD, LONG_HOLD = 5.0, 15.0  # samples; the mean hold lengthens to suit slower plants
SETTLING = 30.0  # trusted samples after which the probe is over for good
UNHEARD, UNHEARD_LONG = 30.0, 160.0  # silent samples before the probe moves inward, and widens


def add_probe(law: Settings, s: State, v: Array) -> None:
    """Add the probe to `v`."""
    _resize(law, s)
    if s.slow == 0:
        return
    action, key, sample = law.action, law.excitation.key, int(s.sample)
    hold = min(SHORT_HOLD + 0.1 * s.since, LONG_HOLD)
    for i in range(len(v)):
        stream = STREAMS * i + 2
        if s.level[i] == 0 or uniform(key, sample, stream) * hold < 1:
            up = s.level[i] < 0 if s.level[i] != 0 else uniform(key, sample, stream + 1) < 0.5
            s.level[i] = (1.0 if up else -1.0) * (0.5 + 0.5 * uniform(key, sample, stream + 2))
        noise = _draw(key, sample + 1, stream + 3) - _draw(key, sample, stream + 3)
        half = 0.5 * law.excitation.probe * (action.upper[i] - action.lower[i])
        quick = min(half * s.quick, 0.5 * action.slew[i])
        held = half * s.slow * s.level[i]
        if s.closed == 0:
            # From a limit the probe can only go one way.
            held += max(action.lower[i] + half * s.slow - s.bias[i], 0.0)
            held -= max(s.bias[i] + half * s.slow - action.upper[i], 0.0)
            held *= _widening(s)
        v[i] += held + quick * noise


def _draw(key: Key, sample: int, stream: int) -> float:
    """Return a draw that is between 1/4 and 1/2 in size, for the most power within a bound."""
    draw = uniform(key, sample, stream) - 0.5
    return 0.5 * draw + (0.25 if draw > 0 else -0.25)


def _widening(s: State) -> float:
    return 1.0 + max(s.silent - UNHEARD_LONG, 0.0) / UNHEARD


def _resize(law: Settings, s: State) -> None:
    """Grow each part until the outputs show it; fade both while the model is trusted."""
    if s.phase == TRACKING or s.trusted > 0:
        fade = FADE if max(s.slow, s.quick) > 1e-4 else 0.0
        s.slow, s.quick, s.silent = fade * s.slow, fade * s.quick, 0.0
        return
    m, jolted = law.sizes.m, False
    for j in range(law.sizes.p):
        bend = 0.0
        for i in range(m, m + law.sizes.n):
            bend += law.design.C[j, i - m] * (s.past[0, i] - 2.0 * s.past[1, i] + s.past[2, i])
        jolted = jolted or abs(bend) > JOLT * s.size[j]
    if s.slow == 0:
        s.slow, s.quick = FIRST_SLOW, FIRST_QUICK
    s.slow = min(max(s.slow, LEAST_SLOW) * (GROW_SLOW if min(s.stray, s.wander) < ROOM * max(1.0, s.since / PATIENCE) else FADE), 1.0)
    s.quick = min(max(s.quick, LEAST_QUICK) * (HALVE if jolted else FADE if QSTOP and s.closed > 0 and s.unstable == 0 and s.lag > QSTOP else GROW_QUICK), 1.0)
    s.steady = 0.0
