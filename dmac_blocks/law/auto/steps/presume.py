"""Make the data from a given model, until it has been through its first move.

The size of a move and the sensors' noise are not known beforehand, so the data are made afresh as
those show. Through the first move the model is also calibrated, and the real samples join it.
At its end, the model keeps as much weight as agrees with them.

Changes the presumption and the estimate. Calls `switch.py` if the move has refuted the model.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array, absorb, column_norms
from ....numerics.threads import OneThread
from ...health.verdict import BRIEF
from ...settings import RECENT, GivenModel, Settings
from .. import commands, estimator, fallback, presumption, record
from ..design import calibration, experiment
from ..design.fit import with_noise
from ..estimator import MEMORY, Estimate
from ..fallback import Standing
from ..gauge import TYPICAL
from ..presumption import HEARD, TRIED, Presumption
from ..state import State
from ..supervisor import SETTLING
from ..trust import TOLERATED, USABLE
from . import switch
from .design import supports_a_gain, withdraw
from .learn import RESIZED

SHARES = (1.0, 0.3, 0.1, 0.03)  # of the model's experiment that may be kept after the first move
AGREES = 1.2  # factor by which the share that is kept may swell the residuals of that move
PUSHED = 0.1  # share of its range from which an input's change counts as a move
REAL = 10.0  # times the noise from which a command counts as a move
NOISE = 3e-3  # the least noise of each sensor in the model's experiment, over its RMS
RESTING = 1000.0  # times the noise that a move is taken to be, until there is one


def presume(law: Settings, s: State, frozen: bool) -> tuple[State, bool]:
    """Also return whether the data have changed, so that a design is due."""
    model, old = law.start.model, s.presumption
    if model is None or not presumption.stands(law, old) or (frozen and s.record.age > 1):
        return s, False
    if s.supervisor.relearns > 0 or old.tried + 1 == TRIED:
        return _conclude(law, model, s)._replace(presumption=presumption.ended(old)), True
    if old.tried + 2 == TRIED:
        new = old._replace(tried=old.tried + 1)
        with OneThread():
            return s._replace(presumption=new, estimate=_weighed(law, model, s)[0]), True

    noise, commanded = _noise(law, s), _commanded(law, s)
    heard = law.criteria.on_outputs(noise)
    driven = any(commanded > REAL * heard) or s.probe.slow > 0
    moving = s.record.age >= HEARD and (driven or _is_pushed(law, s))
    tried = old.tried + (old.tried > 0 or moving)
    moves = np.maximum(commanded, (TYPICAL if tried and driven else RESTING) * heard)
    new = Presumption(tried, moves, noise)
    outgrown = any(moves > RESIZED * old.moves) or any(noise > RESIZED * old.noise)
    if outgrown or presumption.is_due(new) or s.record.age in (1, HEARD):
        with OneThread():
            data = _made_afresh(law, _calibrated(law, model, s, new)[0], s, new)
        return s._replace(presumption=new, estimate=data), True
    return s._replace(presumption=old._replace(tried=new.tried)), False


def _is_pushed(law: Settings, s: State) -> bool:
    """Tell whether a load or the model's own faults have moved an input."""
    away = np.abs(s.record.past[1] - s.record.origin)[law.sizes.u]
    return any(away > PUSHED * (law.action.upper - law.action.lower))


def _conclude(law: Settings, model: GivenModel, s: State) -> State:
    """Search without a model that has led nowhere, or whose blend with the move is risky."""
    if not s.supervisor.tracking or s.supervisor.relearns > 0:
        return s
    with OneThread():
        refuted = s.supervisor.risk > USABLE and _weighed(law, model, s)[1] < 1
    if _is_pinned(law, s):
        s = switch.relearn(law, s, Standing.TESTED, held=TRIED)
        return withdraw(law, s._replace(fallback=fallback.fresh(law.sizes)))
    return switch.relearn(law, s, Standing.TESTED, held=TRIED) if refuted else s


def _is_pinned(law: Settings, s: State) -> bool:
    """Tell whether an input rests at a limit, and an output has come no nearer to its command."""
    y = s.record.past[[0, SETTLING]][:, law.sizes.xi] @ law.criteria.C.T
    now, before = np.abs(commands.in_force(law.sizes, s.commands) - y)
    clear = REAL * law.criteria.on_outputs(s.presumption.noise)
    stuck = any(now > np.maximum(before - clear, clear))
    return stuck and s.health.verdict.missed > 0 and s.health.verdict.limited > BRIEF


def _weighed(law: Settings, model: GivenModel, s: State) -> tuple[Estimate, float]:
    """Return the data with the largest share of the model's that agrees with the move, and that."""
    response, delay = _calibrated(law, model, s, s.presumption)
    shares = SHARES[1:] if delay else SHARES  # a dead time can stand in for any slower dynamics
    blends = {share: _made_afresh(law, response, s, s.presumption, share) for share in shares}
    n = law.sizes.n
    left = {share: column_norms(blend.factor[-n:, -n:]) for share, blend in blends.items()}
    agreeing = (share for share in shares if all(left[share] <= AGREES * left[SHARES[-1]]))
    share = next(agreeing, SHARES[-1])
    return blends[share], share


def _calibrated(law: Settings, model: GivenModel, s: State, now: Presumption) -> tuple[Array, int]:
    """Return the frequency response as the move so far corrects it, and the dead time it adds."""
    if not now.tried:
        return model.response, 0
    # Earlier inputs may still be on their way through a dead time.
    count = min(now.tried + HEARD + law.sizes.lags, s.record.unbroken, RECENT)
    signals = s.record.past[: count + 1][::-1]
    factors, delay = calibration.corrections(law, model.pulse, signals, now.tried)
    lag = np.exp(-1j * delay * experiment.ANGLES)
    return np.outer(lag, factors)[:, :, None] * model.response, delay


def _made_afresh(
    law: Settings, response: Array, s: State, now: Presumption, share: float = 1.0
) -> Estimate:
    """Samples at rest only set the constant, since their noise has been round the loop."""
    sizes, count = law.sizes, min(now.tried + HEARD, s.record.unbroken, RECENT)
    new = estimator.with_data(s.estimate, *_data(law, response, now.moves, now.noise, share))
    for ago in reversed(range(1, count - 1)):  # `learn.py` takes the newest
        row = record.regression_row(sizes, s.record, ago)
        if now.tried:
            new = estimator.take_in(sizes, new, row, 1.0)
        else:
            new = estimator.follow_load(new, row)
    return new


def _data(
    law: Settings, response: Array, moves: Array, noise: Array, share: float = 1.0
) -> tuple[Array, float]:
    """Return the factor of the model's experiment and of any warm start, and its samples."""
    moves = experiment.feasible_moves(law, response, np.maximum(moves, law.criteria.output_scale))
    rows = experiment.rows(law, response, moves, MEMORY)
    noise = np.maximum(NOISE * column_norms(rows[:, law.sizes.xi]), np.sqrt(MEMORY) * noise)
    factor = with_noise(law.sizes, absorb(law.learning.prior, share * rows), noise)
    return factor, max(law.learning.prior_rows, MEMORY)


def model_gives_a_gain(law: Settings, model: GivenModel) -> bool:
    """Tell whether the `model` alone is enough to begin with."""
    data = _data(law, model.response, np.zeros(law.sizes.p), np.zeros(law.sizes.n))
    return supports_a_gain(law, *data, TOLERATED)


def _commanded(law: Settings, s: State) -> Array:
    """Return how far each output is to go."""
    away = np.abs(commands.in_force(law.sizes, s.commands) - s.gauge.anchor)
    return away + commands.impending(law.sizes, s.commands)


def _noise(law: Settings, s: State) -> Array:
    """Return the sensors' noise, as heard in the first samples.

    A wrong model swells the prediction errors, and quick motion the readings' differences, so the
    smaller counts. Those are third differences, once there are enough readings.
    """
    age = s.record.age
    if not 1 < age <= SETTLING:
        return s.presumption.noise
    errors = s.monitor.white_noise / (1.0 - (1.0 - 1.0 / SETTLING) ** (age - 1))
    order = min(age - 1, 3)
    bends = np.abs(np.diff(s.record.past[:age, law.sizes.xi], order, axis=0))
    heard = np.median(bends, axis=0) / order  # of white noise, about σ
    return heard if age == 2 else np.minimum(errors, heard)  # no error has been seen by then
