"""Where the search for a trusted model stands, and whose gain is in the loop. Changes `Supervisor`.

`trust.py` changes it too, as it rules on each design.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ...numerics.kernels import Array
from ..settings import Settings, Sizes

SETTLING = 30  # samples that a model must stay trusted, and that a move is taken to last
UNSTABLE = 1.02  # growth a sample beyond which a plant cannot be left without a gain
# A plant that grows faster than this is kept where it started until its model is trusted, for at
# most this many samples: a move would use up the input that is needed to catch it.
PRECARIOUS, STAYS = 1.03, 200


class Phase(enum.IntEnum):
    """What the law is doing."""

    PROBING = 0  # looking for its first trusted model
    TRACKING = 1
    REPROBING = 2  # looking for another, since the plant has changed
    RETUNING = 3  # tracking, just after the model was rescaled for a new gain of the plant


class LoopState(enum.IntEnum):
    """Where the gain in use is from."""

    OPEN = 0  # there is none
    DESIGNED = 1  # for the present data
    INHERITED = 2  # it was given, or is from before a change of plant


class Supervisor(NamedTuple):
    """The phase, and the standing of the model and the gain."""

    phase: Phase
    loop: LoopState
    probed: int  # samples spent on the present search
    fruitless: int  # samples since a design last showed promise
    trusted: int  # samples for which the last designs have been trusted
    retuning: int  # samples that are left of that phase
    tracked_only: bool  # whether the model leaves out the sensors that are not tracked
    designs: int
    failures: int
    relearns: int
    growth: float  # spectral radius of the model; 0 if the fit is too poor to tell
    risk: float  # of the last gain designed
    weight: float  # log of the factor on R in the last gain that was accepted
    designed_move: Array  # the move of each output that the last design was for

    @property
    def tracking(self) -> bool:
        """Whether the search is over."""
        return self.phase in (Phase.TRACKING, Phase.RETUNING)

    @property
    def closed(self) -> bool:
        """Whether there is a gain."""
        return self.loop != LoopState.OPEN


def fresh(sizes: Sizes) -> Supervisor:
    """Return the supervisor before the first sample."""
    counts = 0, 0, 0, 0, False, 0, 0, 0
    return Supervisor(Phase.PROBING, LoopState.OPEN, *counts, 0.0, 0.0, 0.0, np.zeros(sizes.p))


def begun(law: Settings, old: Supervisor) -> Supervisor:
    """Start with the given gain, if any. A law with no use for a search tracks at once."""
    searches = law.criteria.gate or law.excitation.probe > 0 or law.learning.relearn
    phase = _searching(old) if searches else Phase.TRACKING
    given = law.criteria.initial_gain.any() or law.start.nominal is not None
    loop = LoopState.INHERITED if given else LoopState.OPEN
    return distrusting(old)._replace(phase=phase, loop=loop, retuning=0)


def _searching(old: Supervisor) -> Phase:
    return Phase.REPROBING if old.relearns else Phase.PROBING


def count_search(old: Supervisor, manual: bool) -> Supervisor:
    """Count a sample of the search, which ends once the model has been trusted for long enough."""
    trusted = old.trusted + (old.trusted > 0)
    return old._replace(
        phase=Phase.TRACKING if trusted > SETTLING else old.phase,
        probed=old.probed + (not manual),
        fruitless=old.fruitless + (not manual),
        trusted=trusted,
    )


def count_retuning(old: Supervisor) -> Supervisor:
    """Count a sample of that phase."""
    phase = Phase.RETUNING if old.retuning > 1 else Phase.TRACKING
    return old._replace(phase=phase, retuning=old.retuning - 1)


def search_again(old: Supervisor) -> Supervisor:
    """Begin the search afresh."""
    uncounted = old._replace(probed=0, fruitless=0, trusted=0, retuning=0)
    return uncounted._replace(phase=_searching(old), tracked_only=False)


def gain_changed(old: Supervisor, factors: Array) -> Supervisor:
    """Note that the inputs act `factors` times as strongly. R must rise as their square does."""
    weight = old.weight + max(round(2.0 * np.log(np.abs(factors).max())), 0)
    retuning = old._replace(phase=Phase.RETUNING, retuning=SETTLING, relearns=old.relearns + 1)
    return retuning._replace(weight=weight) if old.weight else retuning


def plant_changed(old: Supervisor) -> Supervisor:
    """Note a new plant. The gain stays until there is a better."""
    loop = LoopState.INHERITED if old.closed else LoopState.OPEN
    return old._replace(loop=loop, relearns=old.relearns + 1)


def returned(old: Supervisor, earlier: Supervisor) -> Supervisor:
    """Go back to an earlier standing. The counts go on."""
    return earlier._replace(designs=old.designs, failures=old.failures, relearns=old.relearns)


def designing(old: Supervisor, move: Array) -> Supervisor:
    """Count a design, which is for this move."""
    return old._replace(designs=old.designs + 1, designed_move=move)


def failed(old: Supervisor) -> Supervisor:
    """Count a fit, a design or a solve for the output limits that ended in a numerical error."""
    return old._replace(failures=old.failures + 1)


def without_gain(old: Supervisor) -> Supervisor:
    """Count a model that no gain stabilises."""
    return failed(old)._replace(trusted=0)


def distrusting(old: Supervisor) -> Supervisor:
    """Note that the model says nothing yet."""
    return old._replace(trusted=0, growth=0.0)


def with_loop(old: Supervisor, loop: LoopState) -> Supervisor:
    """Note that a gain has been installed or withdrawn."""
    return old._replace(loop=loop)


def must_stay(supervisor: Supervisor) -> bool:
    """Tell whether the plant is too unstable to be moved before its model is trusted."""
    untrusted = supervisor.phase == Phase.PROBING and not supervisor.trusted
    return untrusted and supervisor.growth > PRECARIOUS and supervisor.probed < STAYS
