"""Size the probe from the plant's response, and add it to the dither.

Changes the probe, and tells the gauge that the plant is being moved. After a dead band it also
moves the feedback's bias, and calls `episode.search_again`.
"""

from __future__ import annotations

import numpy as np

from ....numerics.kernels import Array
from ...settings import Settings
from .. import feedback, gauge, guard, nominal, probe
from ..state import State
from .episode import search_again
from .learn import awaits_trial


def excite(law: Settings, s: State, y: Array, dither: Array) -> tuple[State, Array]:
    """Also return v, the dither and the probe together. `y` is the tracked outputs."""
    unneeded = s.supervisor.tracking or (s.supervisor.trusted > 0 and not awaits_trial(law, s))
    if law.excitation.probe == 0 or (unneeded and probe.is_off(s.probe)):
        return s, dither
    if unneeded:
        sized = probe.faded(s.probe)
    else:
        s = _listen(law, s)
        sized = probe.grown(
            s.probe, s.supervisor, _effect(law, s, y), s.record.age, s.compensator.lag
        )
        s = s._replace(gauge=gauge.excited(s.gauge))
    if sized.slow == 0:
        return s._replace(probe=sized), dither
    drawn, signal = probe.draw(law, sized, s.supervisor, s.sample, s.feedback.bias)
    return s._replace(probe=drawn), dither + signal


def _listen(law: Settings, s: State) -> State:
    """Look for a response. If one comes after a long silence, start again from there."""
    moved = gauge.wander(s.gauge, s.health.of_outputs("last"))
    responds = bool((moved > probe.RESPONSE * s.health.of_outputs("noise")).any())
    if responds and not s.supervisor.closed and s.probe.unanswered > probe.DEAD_BAND:
        if s.probe.unanswered > probe.WIDENS:
            s = s._replace(feedback=feedback.centred(s.feedback, s.record.past[1, law.sizes.u]))
        s = search_again(s)._replace(probe=probe.reopened(s.probe))
    return s._replace(probe=probe.listened(s.probe, responds or s.supervisor.closed))


def _effect(law: Settings, s: State, y: Array) -> probe.Effect:
    xi = s.record.past[:3, law.sizes.xi]
    closed, wander = s.supervisor.closed, float((gauge.wander(s.gauge, y) / s.gauge.size).max())
    taken, bent = guard.crowding(law, s.guard, xi, s.monitor.white_noise, closed)
    return probe.Effect(
        size=s.gauge.size,
        noise=law.criteria.on_outputs(s.estimate.noise),
        bend=np.abs(law.criteria.C @ (xi[0] - 2.0 * xi[1] + xi[2])),
        error=np.abs(s.commands.last - s.health.of_outputs("last")),
        stray=min(gauge.stray(s.gauge, y), wander),
        taken=taken,
        bent=bent,
        confined=guard.is_confined(law, s.guard, s.gauge, s.screen.largest),
        guest=nominal.drives(law, s.nominal),
    )
