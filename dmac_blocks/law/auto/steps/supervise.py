"""Decide which model is to be in the loop.

The newest samples are reviewed when they have surprised the model, after a move, and during a
search. First the design that was kept may return. Then a rescaled model may take over. What neither
explains is a load, unless it comes and goes with the moves. A loop that is stuck gets a test move.

Changes the monitor's count of a move, and notes what a test found. It calls `learn.py`, `trial.py`
and `retry.py`, and leaves what follows from a decision to `switch.py`.
"""

from __future__ import annotations

import numpy as np

from ....numerics.threads import OneThread
from ...settings import RECENT, Settings
from .. import commands, estimator, evidence, fallback, monitor, nudge, supervisor
from ..design.rivals import Rescaled, Review, Window
from ..evidence import KNOWN, LIKELY, Occasion
from ..fallback import Standing
from ..monitor import REVIEWED, TOLERANCE
from ..residue import LOOK_BACK, QUIET, Residue, residue
from ..state import State
from ..trust import WAITED
from . import retry, switch
from .learn import is_resized, learn
from .presume import presume
from .trial import try_rival


def adapt(law: Settings, s: State, frozen: bool) -> tuple[State, bool]:
    """Learn from the newest sample, and supervise. Also return whether a design is due."""
    s, presumed = presume(law, s, frozen)
    s, due = learn(law, s, frozen)
    if frozen or not law.learning.relearn:
        return s, due or presumed
    s, changed = _supervise(law, retry.waited(law, s))
    if s.supervisor.tracking and s.monitor.incident > 0:
        # A design waits for the review, unless a command would get a far smaller one's push.
        commanded = any(commands.in_force(law.sizes, s.commands) != s.commands.last)
        due = commanded and is_resized(law, s)
    return s, changed or due or presumed


def _supervise(law: Settings, s: State) -> tuple[State, bool]:
    """Also return whether the data need refitting, as do the functions below."""
    if (stuck := retry.is_stuck(law, s)) and retry.is_ringing(law, s):
        return switch.relearn(law, retry.counted(law, s), Standing.UNTESTED), True
    if retry.is_in_doubt(law, s, stuck):
        return retry.test(law, s), False
    if not (span := _span(s)):
        return s, False
    with OneThread():
        try:
            return _review(law, s._replace(monitor=monitor.reviewed(s.monitor)), span)
        except np.linalg.LinAlgError:
            failed = s._replace(supervisor=supervisor.failed(s.supervisor))
            return switch.keep(law, failed, None), False


def _span(s: State) -> int:
    """Return how many samples are up for review, if any."""
    held, probed = s.monitor.incident, s.supervisor.probed
    if not s.supervisor.tracking:
        due = s.fallback.on_trial and probed % LOOK_BACK == 0 and not s.feedback.manual
        return min(probed, REVIEWED if probed > WAITED else REVIEWED // 2) if due else 0
    if held:  # often at first, while a reversed plant can still be caught
        due = s.nudge.is_over or (held >= 4 and held % (2 if held < 16 else 4) == 0)
        return held if due else 0
    return REVIEWED if s.monitor.moving >= REVIEWED else 0


def _review(law: Settings, s: State, span: int) -> tuple[State, bool]:
    held, order = s.monitor.incident, s.estimate.order
    window = _window(law, s, span + LOOK_BACK + (order if held else 0))
    if window.length <= QUIET:  # an outage or a restart has taken the samples
        return switch.keep(law, s, None) if held >= RECENT else s, False
    excited = s.gauge.steady < span + order
    fed = excited or s.disturbances.acting > 0

    if s.fallback.on_trial:
        newest = window._replace(length=min(window.length, max(span, LOOK_BACK)))
        s = try_rival(law, s, newest, fed)
        if not (s.fallback.on_trial and s.supervisor.tracking):
            return s, False

    review = Review(law.sizes, estimator.theta(law.sizes, s.estimate), window)
    complete = held == 0 or min(held, window.length) >= order + QUIET
    if s.nudge.is_over or held == 0 or (fed and complete) or review.is_challenged:
        rival, driven = review.rescaled, excited or s.nudge.left > 0
        misfit = held >= RECENT // 2 and not review.fits
        occasion = Occasion(driven, complete, held, misfit, retry.pinned(law, s), s.nudge.tries)
        if any((factors := evidence.believed(law.sizes, rival, occasion)) != 1):
            standing = Standing.TESTED if driven else Standing.UNTESTED
            return switch.rescale(law, s, factors, standing), True
        if s.nudge.is_over:
            return _after_test(law, s, review, rival)
        if held == 0 and evidence.is_telling(law.sizes, rival):
            s = s._replace(monitor=monitor.excusing(s.monitor, False))
    if held == 0 or not complete or s.nudge.left:
        return s, False
    return _unexplained(law, s, review, excited)


def _window(law: Settings, s: State, count: int) -> Window:
    signals = s.record.past[: s.record.unbroken][::-1]
    count = min(count, RECENT, len(signals) - max(s.estimate.order, s.fallback.estimate.order, 1))
    changes = np.diff(signals[-max(count, 2) :, law.sizes.xi], axis=0)
    motion = np.sum(changes**2, axis=0) / max(len(changes), 1)
    noise = fallback.noise(s.fallback, s.estimate)
    return Window(signals, count, np.sqrt(noise**2 + TOLERANCE**2 * motion) + 1e-100)


def _after_test(law: Settings, s: State, review: Review, rival: Rescaled) -> tuple[State, bool]:
    """Relearn if the inputs act, but not as the model says. A second test needs less proof."""
    sizes, pinned = law.sizes, retry.pinned(law, s)
    dead = evidence.dead(sizes, rival)
    right_way = rival.fits & (rival.factors[sizes.u] > 0) & ~dead
    right = evidence.confirmed(sizes, rival) | (pinned & right_way)
    impatient = s.nudge.tries > 1 and (s.fallback.on_trial or not pinned.any())
    wrong = evidence.contradicted(sizes, rival, LIKELY if impatient else KNOWN)
    wrong |= s.gauge.steady < 2 * REVIEWED and not review.fits  # like the move just before it
    if any(wrong & ~right & ~dead):
        return switch.relearn(law, s, Standing.UNTESTED, held=RECENT), True
    s = s._replace(nudge=nudge.concluded(s.nudge, all(right), any(dead)))
    return switch.keep(law, s, review.residuals[:, -s.monitor.incident :].var(axis=1)), False


def _unexplained(law: Settings, s: State, review: Review, excited: bool) -> tuple[State, bool]:
    """Deal with an incident that no rival explains, or wait for more of it."""
    fed = not review.fits and s.disturbances.acting > 0  # that may go on for good, so do not wait
    if fed and not any(evidence.contradicted(law.sizes, review.rescaled)):
        return switch.refine(law, switch.put_aside(s, Standing.TESTED)), True

    left = _residue(law, s, review, excited)
    if excited and review.fits and left.over:
        # A step of load may come with one move, but not with each.
        s = s._replace(monitor=monitor.excusing(s.monitor, not s.monitor.excused))
        if not s.monitor.excused:
            return switch.refine(law, s), True
    if excited and not review.fits and (found := _after_move(law, s, review, left)):
        return found
    if left.over or (left.passed and not excited):
        return switch.keep(law, s, None if left.passed else left.variance), False
    return s, False


def _after_move(
    law: Settings, s: State, review: Review, left: Residue
) -> tuple[State, bool] | None:
    """Act on an error that came with a move, unless it may be a load."""
    if not (left.curved and (left.gone or left.over)):
        return None
    if left.mild:
        calm = not monitor.is_disturbed(s.monitor, s.estimate.noise)
        return (switch.refine(law, s), True) if calm and (left.gone or not s.gauge.steady) else None
    if evidence.is_sharp(law.sizes, review.rescaled):
        return None
    if left.gone or retry.error(law, s) > 1:
        return switch.relearn(law, s, Standing.UNTESTED), True
    return (retry.test(law, s), False) if retry.may_test(law, s) else None


def _residue(law: Settings, s: State, review: Review, excited: bool) -> Residue:
    held, floor = s.monitor.incident, np.maximum(s.estimate.noise**2, s.monitor.variance)
    xi = s.record.past[: held + 1, law.sizes.xi]
    return residue(review, held, floor, np.mean(np.diff(xi, axis=0) ** 2, axis=0), excited)
