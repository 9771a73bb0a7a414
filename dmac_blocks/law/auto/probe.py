"""A probe that sizes itself by the response, and lasts while the model is unsure. Changes `Probe`.

Held levels show the slow response. Differenced noise has no low frequencies, so it can be large
at once without driving the outputs away, and finds B before an unstable plant has left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.dither import uniform
from ...numerics.kernels import Array, clipped
from ..actuator import STREAMS
from ..settings import Settings, Sizes
from .supervisor import LoopState, Supervisor

# The first and least size of each part, as shares of its largest.
FIRST_SLOW, LEAST_SLOW, FIRST_QUICK, LEAST_QUICK = 0.1, 0.01, 0.17, 0.03
GROW_SLOW, GROW_QUICK, FADE, HALVE = 1.08, 1.4, 0.85, 0.5  # factors a sample
# The first samples come up to those sizes by this factor each, from far below. An input's range can
# be hundreds of times what moves the outputs by a step. Near a limit they start lower still.
OPENS, OPENING = 4.0, 2
COMPANY = 0.6  # with no gain, the held part is at most this share of a noise that jolts
EAGER = 30.0  # samples after which the held part grows ever more slowly, as the plant must be slow
ROOM = 0.15  # it grows while the outputs stray by less than this many moves
CARE = 0.4  # factor on that, and on its first size and its pace, near an output limit
LOWERED = 0.1  # factor on the least size of both parts there
JOLT = 0.1  # the noise grows while it bends their path by less than this many moves a sample
TACT = 0.2  # factor on the largest size, and on both allowances, under the nominal controller
INSISTS = 2.5  # and by which that may rise with time
PATIENCE = 100.0  # samples after which both allowances widen, since they have not been enough
SLOW_LOOP = 15.0  # samples of lag; the noise tells little about a stable plant that is slower
SHORT_HOLD, LONG_HOLD = 5.0, 15.0  # samples; the mean hold lengthens to suit slower plants
RESPONSE = 6.0  # times its noise that an output must move to count as a response
DEAD_BAND = 30  # samples with no response after which the data are taken to be of a dead band
WIDENS = 175  # and after which the probe outgrows `probe_size`, by that much each 30
SWITCH, SIGN, LEVEL, NOISE = range(2, STREAMS)  # the random streams of each control


class Probe(NamedTuple):
    """The probe's two parts."""

    unanswered: int  # samples for which the full probe has had no response
    slow: float  # the size of the held levels, as a share of their largest
    quick: float  # that of the differenced noise, likewise
    level: Array  # each input's held level, in [-1, 1]


class Effect(NamedTuple):
    """What the probe is doing to the plant. The arrays are for the tracked outputs."""

    size: Array  # of a move
    noise: Array
    bend: Array  # the size of the second difference
    error: Array
    stray: float  # how far the outputs are from where they should be, in moves
    taken: float  # the largest share of its room to a limit that a signal has taken up
    bent: float  # and that one sample's bend has
    confined: bool  # whether an output limit is near
    guest: bool  # whether the nominal controller has the plant


def fresh(sizes: Sizes) -> Probe:
    """Return a probe that has not begun."""
    return Probe(0, 0.0, 0.0, np.zeros(sizes.m))


def is_off(probe: Probe) -> bool:
    """Tell whether the probe has faded away, or has not begun."""
    return probe.slow == probe.quick == probe.unanswered == 0


def faded(old: Probe) -> Probe:
    """Let the probe die away."""
    fade = FADE if max(old.slow, old.quick) > 1e-4 else 0.0
    return Probe(0, fade * old.slow, fade * old.quick, old.level)


def listened(old: Probe, answered: bool) -> Probe:
    """Count the samples that bring no response."""
    return old._replace(unanswered=0 if answered else old.unanswered + (old.slow == 1))


def reopened(old: Probe) -> Probe:
    """Go back to the first sizes."""
    return old._replace(slow=FIRST_SLOW, quick=FIRST_QUICK)


def grown(old: Probe, supervisor: Supervisor, effect: Effect, age: int, lag: float) -> Probe:
    """Grow each part until the outputs show it. The loop in use lags by `lag` samples."""
    if old.slow == 0:
        quick = FIRST_QUICK / OPENS ** (OPENING + effect.confined)
        old = old._replace(slow=(CARE if effect.confined else 1.0) * FIRST_SLOW, quick=quick)
    eased, lowered = max(1.0, supervisor.probed / PATIENCE), LOWERED if effect.confined else 1.0
    largest = 1.0
    if effect.guest:
        largest = eased = TACT * min(eased, INSISTS)
    slow = max(old.slow, lowered * LEAST_SLOW) * _slow_growth(supervisor, effect, eased, lag)
    quick = max(old.quick, lowered * LEAST_QUICK * (age > OPENING + 1))
    quick *= _quick_growth(supervisor, effect, eased, lag, age)
    return old._replace(slow=min(slow, largest), quick=min(quick, largest))


def _slow_growth(supervisor: Supervisor, effect: Effect, eased: float, lag: float) -> float:
    care = CARE if effect.confined else 1.0
    roomy = effect.stray < care * eased * ROOM and effect.taken < eased
    follows = supervisor.closed and supervisor.risk < 1 and lag < PATIENCE
    moving = follows and (effect.error > ROOM * effect.size).any()  # that is a better experiment
    return GROW_SLOW ** min(care, EAGER / (supervisor.probed + 1)) if roomy and not moving else FADE


def _quick_growth(
    supervisor: Supervisor, effect: Effect, eased: float, lag: float, age: int
) -> float:
    allowed = JOLT * effect.size
    allowed = eased * allowed + np.minimum(RESPONSE * effect.noise, allowed)
    if effect.bent > eased or (effect.bend > allowed).any():
        return HALVE
    useless = supervisor.loop == LoopState.DESIGNED and supervisor.growth <= 1 and lag > SLOW_LOOP
    opening = 1 < age <= OPENING + 1 and OPENS * max(effect.bent, effect.taken) < 1
    return (FADE if useless else GROW_QUICK) * (OPENS if opening else 1.0)


def draw(
    law: Settings, old: Probe, supervisor: Supervisor, sample: int, rest: Array
) -> tuple[Probe, Array]:
    """Return the probe's signal at a sample. With no gain, it is added to the input `rest`."""
    action = law.action

    def random(stream: int, at: int = sample) -> Array:
        streams = range(stream, STREAMS * law.sizes.m, STREAMS)
        return np.array([uniform(law.excitation.key, at, each) for each in streams])

    level, hold = old.level, min(SHORT_HOLD + 0.1 * supervisor.probed, LONG_HOLD)
    if (switches := (level == 0) | (random(SWITCH) * hold < 1)).any():
        up = np.where(level != 0, level < 0, random(SIGN) < 0.5)
        level = np.where(switches, np.where(up, 1, -1) * (0.5 + 0.5 * random(LEVEL)), level)
    half = 0.5 * law.excitation.probe * (action.upper - action.lower)
    if supervisor.closed:
        held = half * old.slow * level
    else:  # from a limit the probe can only go one way
        held = half * min(old.slow, COMPANY * old.quick) * level
        held += np.maximum(action.lower + half * old.slow - rest, 0.0)
        held -= np.maximum(rest + half * old.slow - action.upper, 0.0)
    noise = _two_sided(random(NOISE, sample + 1)) - _two_sided(random(NOISE))
    noise *= np.minimum(half * old.quick, 0.5 * action.slew)
    widening = 1.0 + max(old.unanswered - WIDENS, 0) / DEAD_BAND
    return old._replace(level=level), widening * clipped(
        held + noise / widening, -2 * half, 2 * half
    )


def _two_sided(uniforms: Array) -> Array:
    """Return draws between 1/4 and 1/2 in size, which have much power for their bound."""
    return 0.5 * (uniforms - 0.5) + np.copysign(0.25, uniforms - 0.5)


def restarted(old: Probe) -> Probe:
    """Listen afresh, in a new episode."""
    return old._replace(unanswered=0)
