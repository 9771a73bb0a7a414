"""Take an attempt through its phases: watch the open loop, probe, act, and perhaps give up.

Changes the supervisor, the gauge, the view and the authority. A new attempt clears all that has
been learned. It calls `learn.py` for each fit.
"""

from __future__ import annotations

import numpy as np

from ...numerics.arx import plant
from ...numerics.kernels import Array, spectral_radius
from ..sensor import LONG_GAP
from ..settings import Settings
from . import authority, estimator, gauge, moments, priors, record, supervisor, unforced, view
from .gauge import STRETCH
from .learn import SOONEST, refit
from .state import State, fresh
from .supervisor import Phase

GLANCE, LISTEN = 16, 104  # samples that give a first view, and further ones of the open loop
SURVEY, BRIEFLY = 24, 16  # the same with a model or a log in hand, where the first view stays
PICTURES = 96  # in place of that survey, if it must give a camera's fields
SETTLED = 20  # of them with no new fit, at the end, which show how large its misses are
# The open loop runs away if its loudness rises by this factor in that time, so many times in a row,
# and its model grows by this factor a sample.
RISES, STEADILY, UNSTABLE = 1.4, 3, 1.005
# Factor by which the probe must swell the squared misses; and if a burst comes with them. A plant
# that noise drives also has bursts of its own, which swell nothing.
HEARD, FAINTLY = 3.0, 1.5
AMPLE = 3  # rows for each signal before the first gain
STIRRED = 10.0  # times the open loop's energy from which a burst with no input is the plant's own


def advance(law: Settings, s: State, y: Array, driving: bool) -> State:
    """Take in a usable sample. Unless the law is `driving`, it can only watch."""
    phase = s.supervisor.phase
    if driving or phase in (Phase.SURVEYING, Phase.LISTENING):
        s = s._replace(supervisor=s.supervisor._replace(elapsed=s.supervisor.elapsed + 1))
    else:
        return refit(law, interrupted(s)) if phase == Phase.ACTING else s
    if phase <= Phase.OPENING:
        seen = s.gauge.seen
        s = s._replace(sketch=view.sketched(law, s.sketch, moments.news(seen, y), seen.samples))
    if phase <= Phase.LISTENING:
        jumped = s.record.doubted == LONG_GAP or record.has_stepped(s.record, s.view)
        if jumped and _may_look_again(s):
            return _look_again(law, s)
        s = s._replace(gauge=gauge.watched(law, s.gauge, y, s.supervisor.elapsed))
        return _listen(law, s) if phase == Phase.LISTENING else _survey(law, s)
    heard, bursts = gauge.heard(law, s.gauge, y)
    steps = {Phase.OPENING: _open, Phase.PROBING: _probe, Phase.ACTING: _act, Phase.RESTING: _rest}
    return steps[phase](law, s._replace(gauge=heard), bursts)


def interrupted(s: State) -> State:
    """Note that the gain does not drive the plant, so that what it last achieved is no news."""
    if s.supervisor.phase != Phase.ACTING:
        return s
    unmeasured = gauge.begun(s.gauge)._replace(loudness=0.0)
    return s._replace(gauge=unmeasured, supervisor=supervisor.unproven(s.supervisor))


def observe(law: Settings, s: State, y: Array, driving: bool) -> State:
    """Take in a usable sample while frozen, for health and the attenuation alone."""
    if s.supervisor.phase != Phase.ACTING or not driving:
        return interrupted(s)
    judged = _judge(law, s._replace(gauge=gauge.heard(law, s.gauge, y)[0]))
    return judged._replace(
        gauge=judged.gauge._replace(centre=s.gauge.centre, spread=s.gauge.spread)
    )


def can_learn(law: Settings, s: State) -> bool:
    """Tell whether the past is whole, or need not be, as for the first model or a runaway."""
    first = s.supervisor.phase <= Phase.OPENING and not _has_prior(law, s)
    return first or s.supervisor.rising or record.is_whole(law.sizes, s.record, s.view)


def _enter(s: State, phase: Phase, reference: float = 0.0) -> State:
    return s._replace(supervisor=supervisor.entered(s.supervisor, phase, reference))


def _may_look_again(s: State) -> bool:
    return s.supervisor.looks < supervisor.LOOKS


def _look_again(law: Settings, s: State) -> State:
    return _cleared(law, s, supervisor.looking_again(s.supervisor))


def _cleared(law: Settings, s: State, standing: supervisor.Supervisor) -> State:
    new = fresh(law.sizes)._replace(sample=s.sample, guard=s.guard, supervisor=standing)
    return new._replace(record=record.cleared(s.record)._replace(doubted=0))


def _survey(law: Settings, s: State) -> State:
    """Signals that have not moved at all say nothing, so the survey begins with their motion."""
    seen, needed = s.gauge.seen, GLANCE
    if s.gauge.level == 0:
        still = gauge.watched(law, gauge.fresh(law.sizes), seen.mean, 1)
        standing = supervisor.waiting(s.supervisor)
        return s._replace(gauge=still, sketch=view.empty_sketch(law.sizes), supervisor=standing)
    if _has_prior(law, s):
        needed = PICTURES if view.projects(law.sizes) and law.start.logged is None else SURVEY
    if seen.samples < needed:
        return s
    found, estimate = view.chosen(law, seen, s.sketch), s.estimate
    if _has_prior(law, s):
        found, estimate = priors.start(law, found)
    return _enter(s._replace(view=found, estimate=estimate), Phase.LISTENING, s.gauge.level)


def _has_prior(law: Settings, s: State) -> bool:
    """A model or a log serves the first attempt alone."""
    given = law.start.model is not None or law.start.logged is not None
    return given and s.supervisor.relearns == 0


def _listen(law: Settings, s: State) -> State:
    known, elapsed = _has_prior(law, s), s.supervisor.elapsed
    if known and elapsed < BRIEFLY + estimator.lags(law.sizes, s.view.fields):
        return refit(law, s)
    if not known:
        s = _watch_for_growth(law, refit(law, s) if elapsed <= LISTEN - SETTLED else s)
        if elapsed < LISTEN and not s.supervisor.rising:
            return s
    if gauge.has_subsided(s.gauge) and _may_look_again(s):
        return _look_again(law, s)
    if not known:
        return _enter(s, Phase.OPENING, s.estimate.miss)
    standing = s.supervisor._replace(age=authority.FADES, rising=_is_unstable(law, s))
    return _begin_acting(law, _with_floor(law, s)._replace(supervisor=standing))


def _with_floor(law: Settings, s: State) -> State:
    return s._replace(gauge=s.gauge._replace(floor=view.floor(law, s.gauge.seen, s.sketch)))


def _watch_for_growth(law: Settings, s: State) -> State:
    standing, level = s.supervisor, s.gauge.level
    if standing.elapsed % SETTLED:
        return s
    rises = standing.rises + 1 if level > RISES * standing.reference else 0
    rising = rises >= STEADILY and _is_unstable(law, s)
    return s._replace(supervisor=standing._replace(rises=rises, rising=rising, reference=level))


def _is_unstable(law: Settings, s: State) -> bool:
    A = plant(estimator.by_lag(law.sizes, s.estimate, s.view.fields))[0]
    return spectral_radius(A) > UNSTABLE


def _open(law: Settings, s: State, bursts: bool) -> State:
    """The model has no effect of the inputs, so its misses show the probe's.

    Once that is heard, the view is chosen for good, and the data begin afresh. Those of a limit
    cycle left alone fit too well, and would hold the model's equilibrium at the cycle's mean.
    """
    swell = s.estimate.miss / s.supervisor.reference
    heard = swell > HEARD or (bursts and (swell > FAINTLY or s.supervisor.rising))
    if not heard and s.authority.opening < authority.largest_probe(law):
        return s._replace(authority=authority.opened(law, s.authority, s.supervisor.rising))
    final = view.chosen(law, s.gauge.seen, s.sketch)
    return _enter(_with_floor(law, s), Phase.PROBING)._replace(
        view=final,
        unforced=unforced.weighed(law, s.unforced, s.view, final),
        record=record.cleared(s.record),
        estimate=estimator.fresh(law.sizes),
        authority=authority.granted(s.authority),
    )


def _probe(law: Settings, s: State, bursts: bool) -> State:
    rows, lags = AMPLE * (law.sizes.m + s.view.fields), estimator.lags(law.sizes, s.view.fields)
    needed = SOONEST + rows if s.supervisor.rising else lags + max(rows, lags)
    s = _restrain(law, s) if bursts else s
    return _begin_acting(law, s) if s.supervisor.elapsed >= needed else refit(law, s)


def _begin_acting(law: Settings, s: State) -> State:
    return refit(law, _enter(s, Phase.ACTING)._replace(gauge=gauge.begun(s.gauge)))


def _restrain(law: Settings, s: State) -> State:
    """A plant that runs away by itself needs all the input that there is."""
    if s.supervisor.rising and (not s.estimate.order or _is_unstable(law, s)):
        return s
    used = record.largest_input(s.record.past, s.view)
    return s._replace(authority=authority.narrowed(s.authority, used))


def _act(law: Settings, s: State, bursts: bool) -> State:
    s = s._replace(supervisor=s.supervisor._replace(age=s.supervisor.age + 1))
    if bursts and _grows_unaided(s) and _is_unstable(law, s):
        return _catch(s)
    s = _judge(law, _restrain(law, s) if bursts else s)
    return _give_up(law, s) if supervisor.gives_up(s.supervisor) else refit(law, s)


def _give_up(law: Settings, s: State) -> State:
    """A gain that has held an unstable plant from the start shows no reduction.

    Only the rest can show its worth, so a harmless one is kept until that is over.
    """
    standing = supervisor.given_up(s.supervisor)
    if s.supervisor.answered and not supervisor.is_harmful(s.supervisor):
        return s._replace(supervisor=standing)
    return _cleared(law, s, standing)._replace(gauge=s.gauge)


def _grows_unaided(s: State) -> bool:
    """Bursts that go on while the inputs do nothing are those of an oscillation that has set in."""
    used = record.largest_input(s.record.past, s.view)
    idle = authority.is_slight(s.authority, used) or not s.supervisor.answered
    return s.gauge.crest > STIRRED * s.gauge.swing and idle


def _catch(s: State) -> State:
    """The open loop is at least as loud as this burst, and the gain needs its reach back."""
    return s._replace(
        gauge=gauge.outgrown(s.gauge),
        authority=authority.granted(s.authority),
        supervisor=s.supervisor._replace(rising=True),
    )


def _judge(law: Settings, s: State) -> State:
    if s.gauge.seen.samples < STRETCH:
        return s
    new = gauge.ended(law, s.gauge)
    shares = gauge.share(new), gauge.share(s.gauge)
    standing = supervisor.judged(s.supervisor, *shares, authority.is_saturated(s.authority))
    return s._replace(gauge=new, supervisor=standing)


def _rest(law: Settings, s: State, bursts: bool) -> State:
    """A plant that is far louder when left alone was not loud through any fault of the law."""
    stirred = bursts and s.gauge.crest > STIRRED * np.maximum(s.gauge.swing, s.gauge.loudness)
    if stirred and s.estimate.order:
        return _begin_acting(law, _catch(s))
    if not (stirred or supervisor.has_rested(s.supervisor)):
        return s
    return _enter(_cleared(law, s, s.supervisor), Phase.SURVEYING)
