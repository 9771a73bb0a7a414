"""The phase of an attempt to quieten the plant, and whether it helps. Changes `Supervisor`.

An attempt that does not help is given up. The plant is left alone, and then a new one begins from
cold; both the rest and the patience double each time. One that is louder than the open loop, or
whose probe no sensor answers, is given up sooner. So a hopeless plant is often left in peace, and
none is abandoned for good.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..health.verdict import Condition
from .gauge import STRETCH

# Shares of the open loop's loudness: below which a loop is found to help, up to which that finding
# stands, and above which it is louder.
HELPS, STANDS, HARMS = 0.7, 0.9, 1.25
GROSS = 4.0  # a louder stretch counts as only this, so that it is soon forgotten
EASING = 0.5  # a stretch this much quieter than the last is dying away, however loud it is
GRACE, PATIENCE = 4, 12  # stretches until an alarm, and until a new attempt
TOLERANCE = 18.0  # dB by which stretches in a row may be louder, in sum; so three gross ones
LOOKS = 3  # at most, since some plants are never steady
DOUBLINGS = 5  # at most
# No reduction is put down to the inputs if their effect has a greater chance than the first of
# being an accident. The probe keeps that below the second, or a long quiet would raise an alarm.
ANSWERED, BEYOND_DOUBT = 1e-4, 1e-8


class Phase(enum.IntEnum):
    """What the law is doing."""

    SURVEYING = 0  # watching the open loop, to choose the fields
    LISTENING = 1  # and then to learn its loudness and its own motion
    OPENING = 2  # raising the probe until it is heard
    PROBING = 3  # waiting for the response at every lag
    ACTING = 4
    RESTING = 5  # leaving the plant alone


class Supervisor(NamedTuple):
    """The phase, the standing of the attempt, and the counts that are reported."""

    phase: Phase
    condition: Condition
    elapsed: int  # samples in this phase
    age: int  # samples under a gain since the data were new
    due: int  # samples until the next fit
    tries: int  # attempts given up since one last helped
    looks: int  # times that this one has gone back to the survey
    rises: int  # of the open loop's loudness, in a row
    unhelpful: int  # stretches in a row
    harm: float  # the sum of the dB by which those in a row have been louder
    rising: bool  # whether the open loop was running away
    answered: bool  # whether the last model showed an effect of the inputs
    share: float  # running mean of the loudness over the open loop's; 0 before the first stretch
    reference: float  # the open loop's loudness, and then its misses, that the phase compares with
    designs: int
    failures: int
    relearns: int


def fresh() -> Supervisor:
    """Return the supervisor before the first sample."""
    counts = 0, 0, 0, 0, 0, 0, 0, 0.0
    return Supervisor(Phase.SURVEYING, Condition.LEARNING, *counts, False, False, 0.0, 0.0, 0, 0, 0)


def entered(old: Supervisor, phase: Phase, reference: float = 0.0) -> Supervisor:
    """Begin a phase."""
    return old._replace(phase=phase, elapsed=0, due=0, reference=reference)


def judged(old: Supervisor, now: float, before: float, saturated: bool) -> Supervisor:
    """Take in a stretch's loudness, and that of the one `before`, over the open loop's.

    No loudness at all, under a probe, is that of sensors which have stuck.
    """
    counted = min(now if old.answered else max(now, 1.0), GROSS)
    share = 0.5 * ((old.share or 1.0) + counted) if now else 1.0
    share = max(share, min(now, before, 1.0))  # or a loss of all the benefit would be slow to show
    if share < (STANDS if old.condition == Condition.OK else HELPS):
        return old._replace(share=share, condition=Condition.OK, tries=0, unhelpful=0, harm=0.0)
    louder = share > HARMS and now > HARMS
    harm = old.harm + 10 * math.log10(counted) * (now > EASING * before) if louder else 0.0
    new = old._replace(share=share, unhelpful=old.unhelpful + 1, harm=harm)
    if old.condition == Condition.LEARNING and new.unhelpful < GRACE and not is_harmful(new):
        return new
    alarm = Condition.SATURATED if saturated and old.answered else Condition.NO_RESPONSE
    return new._replace(condition=Condition.LOST_CONTROL if louder else alarm)


def unproven(old: Supervisor) -> Supervisor:
    """Withdraw the finding that the gain helps. An alarm stands."""
    if old.condition != Condition.OK:
        return old
    return old._replace(condition=Condition.LEARNING, share=0.0)


def is_harmful(supervisor: Supervisor) -> bool:
    """Tell whether the signals have been louder than the open loop's for too long."""
    return supervisor.harm >= TOLERANCE


def _doubled(supervisor: Supervisor, count: int) -> int:
    return int(count * 2 ** min(supervisor.tries, DOUBLINGS))


def gives_up(supervisor: Supervisor) -> bool:
    """Tell whether the attempt is over."""
    patience = _doubled(supervisor, PATIENCE) if supervisor.answered else GRACE
    return is_harmful(supervisor) or supervisor.unhelpful >= patience


def given_up(old: Supervisor) -> Supervisor:
    """End an attempt. The alarm stands until another helps."""
    return _anew(old)._replace(phase=Phase.RESTING, tries=old.tries + 1, relearns=old.relearns + 1)


def looking_again(old: Supervisor) -> Supervisor:
    """Go back to the survey, since what was taken for the open loop was not."""
    return _anew(old)._replace(looks=old.looks + 1)


def _anew(old: Supervisor) -> Supervisor:
    new = fresh()._replace(condition=old.condition, tries=old.tries, relearns=old.relearns)
    return new._replace(designs=old.designs, failures=old.failures)


def waiting(old: Supervisor) -> Supervisor:
    """Note that the signals have still not moved, which in the end is an alarm."""
    return old._replace(condition=Condition.NO_RESPONSE) if old.elapsed >= GRACE * STRETCH else old


def has_rested(supervisor: Supervisor) -> bool:
    """Tell whether the next attempt may begin."""
    return supervisor.elapsed >= _doubled(supervisor, STRETCH)
