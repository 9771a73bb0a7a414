"""A probe that sizes itself by the response, and lasts while the model is unsure.

Held levels show the slow response. Differenced noise has no low frequencies, so it can be large
at once without driving the outputs away, and finds B before an unstable plant has left.
"""

from __future__ import annotations

from ...numerics.dither import Key, uniform
from ...numerics.kernels import Items, assign
from ..actuating import STREAMS
from ..settings import Settings
from ..state import State
from .estimate import wipe
from .gauge import output_noise
from .guard import crowding, is_confined

# The first and least size of each part, as shares of its largest.
FIRST_SLOW, LEAST_SLOW, FIRST_QUICK, LEAST_QUICK = 0.1, 0.01, 0.17, 0.03
GROW_SLOW, GROW_QUICK, FADE, HALVE = 1.08, 1.4, 0.85, 0.5  # factors a sample
# The first samples come up to those sizes by this factor each, from far below. An input's range can
# be hundreds of times what moves the outputs by a step. Near a limit they start lower still.
OPENS, OPENING = 4.0, 2.0
COMPANY = 0.6  # with no gain, the held part is at most this share of a noise that jolts
EAGER = 30.0  # samples after which the held part grows ever more slowly, as the plant must be slow
ROOM = 0.15  # it grows while the outputs stray by less than this many moves
CARE = 0.4  # factor on that, and on its first size and its pace, near an output limit
LOWERED = 0.1  # factor on the least size of both parts there
JOLT = 0.1  # the noise grows while it bends their path by less than this many moves a sample
PATIENCE = 100.0  # samples after which both allowances widen, since they have not been enough
SLOW_LOOP = 15.0  # samples of lag; the noise tells little about a stable plant that is slower
SHORT_HOLD, LONG_HOLD = 5.0, 15.0  # samples; the mean hold lengthens to suit slower plants
HEARD = 6.0  # times its noise that an output must move to count as a response
UNHEARD = 30.0  # silent samples after which the data are taken to be of a dead band
WIDENS = 175.0  # silent samples after which the probe outgrows `probe_size`, by that much each 30


def add_probe(law: Settings, s: State, v: Items) -> None:
    """Add the probe to `v`."""
    if s.tracking > 0 and s.slow == s.quick == s.silent == 0:
        return
    if s.tracking > 0 or s.trusted > 0:
        fade = FADE if max(s.slow, s.quick) > 1e-4 else 0.0
        s.slow, s.quick, s.silent = fade * s.slow, fade * s.quick, 0.0
    else:
        _listen(law, s)
        _grow(law, s)
    if s.slow == 0:
        return
    action, key, sample = law.action, law.excitation.key, int(s.sample)
    hold = min(SHORT_HOLD + 0.1 * s.since, LONG_HOLD)
    widening = 1.0 + max(s.silent - WIDENS, 0.0) / UNHEARD
    for i in range(len(v)):
        stream = STREAMS * i + 2
        if s.level[i] == 0 or uniform(key, sample, stream) * hold < 1:
            up = s.level[i] < 0 if s.level[i] != 0 else uniform(key, sample, stream + 1) < 0.5
            s.level[i] = (1.0 if up else -1.0) * (0.5 + 0.5 * uniform(key, sample, stream + 2))
        half = 0.5 * law.excitation.probe * (action.upper[i] - action.lower[i])
        held = half * (s.slow if s.closed > 0 else min(s.slow, COMPANY * s.quick)) * s.level[i]
        if s.closed == 0:  # from a limit the probe can only go one way
            held += max(action.lower[i] + half * s.slow - s.bias[i], 0.0)
            held -= max(s.bias[i] + half * s.slow - action.upper[i], 0.0)
        noise = _draw(key, sample + 1, stream + 3) - _draw(key, sample, stream + 3)
        noise *= min(half * s.quick, 0.5 * action.slew[i])
        v[i] += widening * min(max(held + noise / widening, -2.0 * half), 2.0 * half)


def _draw(key: Key, sample: int, stream: int) -> float:
    """Return a draw between 1/4 and 1/2 in size, which has much power for its bound."""
    draw = uniform(key, sample, stream) - 0.5
    return 0.5 * draw + (0.25 if draw > 0 else -0.25)


def _grow(law: Settings, s: State) -> None:
    """Grow each part until the outputs show it."""
    n, eased = law.sizes.n, max(1.0, s.since / PATIENCE)
    taken, bent = crowding(law, s)
    jolted = bent > eased
    for j in range(law.sizes.p):
        bend = 0.0
        for i in range(-n, 0):
            bend += law.design.C[j, i] * (s.past[0, i] - 2.0 * s.past[1, i] + s.past[2, i])
        allowed = JOLT * s.size[j]
        jolted = jolted or abs(bend) > eased * allowed + min(
            HEARD * output_noise(law, s, j), allowed
        )
    confined = is_confined(law, s)
    care = CARE if confined else 1.0
    if s.slow == 0:
        s.slow, s.quick = care * FIRST_SLOW, FIRST_QUICK / OPENS ** (OPENING + confined)
    growth = GROW_SLOW ** min(care, EAGER / (s.since + 1.0))
    roomy = min(s.stray, s.wander) < care * eased * ROOM and taken < eased
    for j in range(law.sizes.p):  # a move under way is a better experiment
        under_way = abs(s.command[j] - s.outputs[0, j]) > ROOM * s.size[j]
        roomy = roomy and not (under_way and s.closed > 0 and s.risk < 1 and s.lag < PATIENCE)
    lowered = LOWERED if confined else 1.0
    s.slow = min(max(s.slow, lowered * LEAST_SLOW) * (growth if roomy else FADE), 1.0)
    useless = s.closed > 0 and s.inherited == 0 and s.growth <= 1 and s.lag > SLOW_LOOP
    growth = HALVE if jolted else FADE if useless else GROW_QUICK
    if not jolted and 1 < s.age <= OPENING + 1 and OPENS * max(bent, taken) < 1:
        growth *= OPENS
    s.quick = min(max(s.quick, lowered * LEAST_QUICK * (s.age > OPENING + 1)) * growth, 1.0)
    s.steady = 0.0


def _listen(law: Settings, s: State) -> None:
    """Count the samples that bring no response. When one comes at last, start again from there."""
    heard = s.closed > 0
    for j in range(law.sizes.p):
        moved = abs(s.outputs[0, j] - s.anchor[j] - s.centre[j])
        heard = heard or moved > HEARD * s.jitter[j]
    if not heard:
        s.silent += s.slow == 1
        return
    if s.silent > UNHEARD and s.closed == 0:
        if s.silent > WIDENS:
            assign(s.bias, s.past[1, : law.sizes.m])
        wipe(s)
        s.slow, s.quick = FIRST_SLOW, FIRST_QUICK
    s.silent = 0.0
