"""Hold a model that is on trial against the proven one that it displaced.

Changes the rival's standing in the fallback. Calls `switch.py` to go back.
"""

from __future__ import annotations

import math

from ...settings import Settings
from .. import estimator, evidence, fallback
from ..design.rivals import Review, Window
from ..evidence import LEAD, LIKELY
from ..fallback import Standing
from ..monitor import REVIEWED
from ..state import State
from ..supervisor import LoopState
from ..trust import WAITED
from . import retry, switch

LONGEST = 3 * WAITED  # samples that a search may take to find a gain, whatever its model shows


def try_rival(law: Settings, s: State, window: Window, excited: bool) -> State:
    """Score both models on the `window`. `excited` says that something known moved the plant."""
    models = (estimator.theta(law.sizes, each) for each in (s.estimate, s.fallback.estimate))
    ours, proven = (Review(law.sizes, theta, window) for theta in models)
    if _search_is_hopeless(law, s, proven):
        return switch.go_back(law, retry.counted(law, s))

    lead = ours.lead_over(proven)
    whole_move = excited and s.supervisor.tracking and s.monitor.incident == 0
    loses = lead < _needed(law, s, proven, excited, whole_move)
    if loses and not any(evidence.contradicted(law.sizes, proven.rescaled)):
        return switch.go_back(law, s)
    # During a search the rival is fitted to these very samples, and so to any load in them.
    if lead > LEAD and window.length >= REVIEWED // 2 and s.supervisor.tracking:
        won = fallback.fresh(law.sizes) if whole_move else fallback.beaten(s.fallback)
        return s._replace(fallback=won)
    return s


def _search_is_hopeless(law: Settings, s: State, proven: Review) -> bool:
    """A load that goes on can keep a search from finding a gain, and flatter its model too."""
    if s.supervisor.loop != LoopState.INHERITED or s.supervisor.probed <= WAITED:
        return False
    doubted = any(evidence.contradicted(law.sizes, proven.rescaled, LIKELY))
    return s.supervisor.probed > LONGEST or not doubted


def _needed(law: Settings, s: State, proven: Review, excited: bool, whole_move: bool) -> float:
    """Return the lead that the rival needs in order to stay."""
    untested = s.fallback.rival == Standing.UNTESTED
    if untested and s.nudge.is_over:
        return LEAD
    sound = (whole_move or s.nudge.is_over) and proven.fits
    if sound and evidence.is_telling(law.sizes, proven.rescaled):  # so a tie is not enough
        return LEAD
    # A load alone can favour either model, so it does not unseat a rival that has been tested.
    return -LEAD if untested or excited or s.nudge.left or proven.fits else -math.inf
