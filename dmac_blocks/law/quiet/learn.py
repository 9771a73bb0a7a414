"""Take a sample into the estimate and its rival, and refit and redesign when that is due.

Changes the estimate, the rival, the open loop's data, the regulator and the authority, and the
supervisor's counts.
"""

from __future__ import annotations

import numpy as np

from ...numerics.kernels import Array
from ...numerics.threads import OneThread
from ..settings import Settings
from . import authority, bend, estimator, gauge, record, regulator, rival, unforced, view
from .state import State
from .supervisor import ANSWERED, BEYOND_DOUBT, Phase

SOONEST, LATEST = 10, 80  # samples between fits
SLOWS = 15  # samples of the data's age that add one to that
QUIET = 0.1  # share of the open loop's loudness above which fits are as frequent as they can be


def learn(law: Settings, s: State, past: Array, z: Array) -> State:
    """Take in the fields `z` that followed `past`, whose linear error is in the record."""
    loudness = s.gauge.recent / s.gauge.level if s.supervisor.phase > Phase.OPENING else 0.0
    terms = bend.terms(law.sizes, past, s.view.fields, loudness)
    error = bend.unexplained(s.estimate.bend, terms, s.record.error)
    estimate = estimator.missed(s.estimate, error)
    miss = estimator.expected_miss(estimate, gauge.calmest(s.gauge))
    row, forgetting = estimator.weighted_row(past, z, miss, terms), law.learning.forgetting
    s = s._replace(estimate=estimator.with_rows(estimate, row, 1.0, forgetting))
    if s.supervisor.phase <= Phase.OPENING and record.is_whole(law.sizes, s.record, s.view):
        return s._replace(unforced=unforced.with_sample(s.unforced, past, z))
    if s.supervisor.phase != Phase.ACTING:
        return s
    own = s.rival.estimate
    if own.order:
        linear = z - estimator.predict(own, past)
        own = estimator.missed(own, bend.unexplained(own.bend, terms, linear))
    other = rival.scored(s.rival, estimator.with_rows(own, row, 1.0, 1.0), estimate.miss)
    allowed = authority.doubting(s.authority, estimator.odds_against(s.estimate, z, error))
    return _compare(law, s._replace(rival=other, authority=allowed))


def _compare(law: Settings, s: State) -> State:
    """New data call for a stronger probe and quicker designs, so their age goes back."""
    standing, other = s.supervisor, s.rival
    if rival.wins(other):
        age = min(standing.age, int(other.estimate.samples))
        standing = standing._replace(age=age, due=0, relearns=standing.relearns + 1)
        other = rival.renewed(law.sizes, other)
        s = s._replace(unforced=unforced.fresh(law.sizes))
        return s._replace(estimate=s.rival.estimate, rival=other, supervisor=standing)
    if rival.is_prompted(other, s.estimate.miss):
        standing = standing._replace(age=0, due=min(standing.due, SOONEST))
        return s._replace(rival=rival.renewed(law.sizes, other, True), supervisor=standing)
    if other.estimate.samples >= rival.LIFETIME:
        return s._replace(rival=rival.renewed(law.sizes, other))
    return s


def refit(law: Settings, s: State) -> State:
    """Fit the model if that is due. Under a gain, also fit the rival, and design."""
    standing = s.supervisor
    if standing.due > 1:
        return s._replace(supervisor=standing._replace(due=standing.due - 1))
    quiet = 0 < s.gauge.loudness < QUIET * s.gauge.level
    due = min(SOONEST + quiet * (standing.age // SLOWS), LATEST)
    s = s._replace(supervisor=standing._replace(due=due))
    with OneThread():
        try:
            s = s._replace(estimate=_refitted(law, s, due))
            if standing.phase != Phase.ACTING or not s.estimate.order:
                return s
            return _design(law, _refit_rival(law, s._replace(unforced=_pooled(law, s, due))))
        except (np.linalg.LinAlgError, ValueError):  # the gain stays
            return _failed(s)


def _refitted(law: Settings, s: State, samples: int) -> estimator.Estimate:
    """Too many lags can make exact data useless for a design, so a failure may cost one."""
    kept = estimator.with_prior_restored(s.estimate, samples * (1 - law.learning.forgetting))
    spare = regulator.has_failed(s.regulator)
    return estimator.refitted(law.sizes, kept, s.view.fields, gauge.calmest(s.gauge), spare)


def _refit_rival(law: Settings, s: State) -> State:
    """Its first model starts level with the other."""
    own = estimator.refitted(law.sizes, s.rival.estimate, s.view.fields, gauge.calmest(s.gauge))
    own = own if s.rival.estimate.order else own._replace(miss=s.estimate.miss)
    return s._replace(rival=s.rival._replace(estimate=own))


def _pooled(law: Settings, s: State, samples: int) -> unforced.Unforced:
    data = unforced.faded(s.unforced, law.learning.forgetting**samples)
    if not unforced.applies(data, s.rival.usual):
        return data
    return unforced.refitted(law.sizes, data, s.estimate, gauge.calmest(s.gauge))


def _design(law: Settings, s: State) -> State:
    fit = estimator.fit_of(law.sizes, s.estimate, s.view.fields, gauge.calmest(s.gauge))
    answered = (chance := estimator.chance(fit)) < ANSWERED
    allowed = authority.reviewed(s.authority, s.supervisor.rising, chance < BEYOND_DOUBT)
    standing = s.supervisor._replace(designs=s.supervisor.designs + 1, answered=answered)
    s = s._replace(supervisor=standing, authority=allowed)
    heard = law.criteria.suppress[:, None] * view.shapes(law, s.view)
    now = view.fields_of(law, s.view, s.gauge.mean)[: s.view.fields]
    aim = regulator.Aim(heard.T @ heard / s.gauge.level, allowed.raised, now)
    found = regulator.designed(law.sizes, s.regulator, fit, aim, law.criteria.quick)
    return _failed(s) if found is None else s._replace(regulator=found)


def _failed(s: State) -> State:
    standing = s.supervisor._replace(failures=s.supervisor.failures + 1)
    return s._replace(supervisor=standing, regulator=regulator.without_cost(s.regulator))
