"""Excite the plant: the paper's dither, and a probe that sizes itself by the response."""

from __future__ import annotations

import numpy as np

from ..numerics.dither import gaussian, uniform
from ..numerics.kernels import Array
from .settings import Settings
from .state import CLOSED, PROBING, TRACKING, State, watch

# The probe's two parts start at these shares of their largest size.
FIRST_SLOW, FIRST_QUICK = 1 / 30, 2 / 15
STREAMS = 6  # random streams for each control: two for the dither, four for the probe


def gauge(law: Settings, s: State, reference: Array, measurement: Array, by_hand: bool) -> None:
    """Keep track of how large a move of each output is, and how far they have strayed."""
    now, w = s.now, watch(law.sizes, s)
    now.stray = 0.0
    now.since += not by_hand
    missed, new = False, by_hand
    for j in range(law.sizes.p):
        command = reference[j] - w.anchor[j]
        output = measurement[law.action.tracked[j]] - w.anchor[j]
        error, given = abs(command - output), law.design.output_scale[j]
        w.reach[j] = max(w.reach[j], abs(output))
        w.peak[j] = max(w.peak[j], min(error, w.reach[j]))
        # A large error lowers the gain while it lasts, which keeps the input off its limits.
        move = max(given if given > 0 else w.peak[j], error, 1e-100)
        if now.phase != TRACKING or not move / 1.5 < w.move[j] < move * 1.5:
            w.move[j] = move
            now.novelty += now.phase == TRACKING
        missed = missed or error > max(0.03 * move, 8.0 * w.output_noise[j])
        new, w.command[j] = new or reference[j] != w.command[j], reference[j]
        size = max(abs(command), 0.0 if now.phase == PROBING else w.peak[j])
        if not size > 5.0 * w.output_noise[j]:  # the command says nothing about the scale
            size = 100.0 * w.output_noise[j] + 1e-100
        w.size[j] = given if given > 0 else size
        stray = abs(output - now.ramp * command)
        if now.phase == PROBING and now.feedback == CLOSED:
            stray = max(output - max(command, 0.0), min(command, 0.0) - output)
        if now.order > 0 and not by_hand:
            now.stray = max(now.stray, stray / w.size[j])
    now.unsettled = 0.0 if new else min(max(now.unsettled + (1 if missed else -1), 0.0), 200.0)


def excitation(law: Settings, s: State) -> Array:
    """Return vₖ: white Gaussian dither, plus the probe."""
    key, sample = law.excitation.key, int(s.now.sample)
    v = np.zeros(law.sizes.m)
    for i in range(len(v)):
        if law.excitation.dither[i] > 0:
            v[i] = law.excitation.dither[i] * gaussian(key, sample, STREAMS * i)
    if law.excitation.probe > 0:
        _resize_probe(law, s)
        if s.now.slow > 0:
            _add_probe(law, s, v)
    return v


def _resize_probe(law: Settings, s: State) -> None:
    """Grow each part until the outputs show it; fade both once the model is trusted."""
    now, m = s.now, law.sizes.m
    if now.phase == TRACKING:
        fade = 0.95 if max(now.slow, now.quick) > 1e-4 else 0.0
        now.slow, now.quick = fade * now.slow, fade * now.quick
        return
    size, jolted = watch(law.sizes, s).size, False
    oldest = min(law.sizes.lags, 2)
    bend = s.past[0, m:] - s.past[1, m:] - (s.past[1, m:] - s.past[oldest, m:])
    for j in range(law.sizes.p):
        jolted = jolted or abs(np.sum(law.design.C[j] * bend)) > 0.1 * size[j]
    now.slow = min(max(now.slow * (1.05 if now.stray < 0.7 else 0.8), FIRST_SLOW), 1.0)
    now.quick = min(max(now.quick * (0.5 if jolted else 1.4), FIRST_QUICK), 1.0)


def _add_probe(law: Settings, s: State, v: Array) -> None:
    """Add held levels, which show the slow response, and differenced noise.

    The noise has no low frequencies. It can be large at once without driving the outputs
    away, and so finds B before an unstable plant has left.
    """
    key, sample, now = law.excitation.key, int(s.now.sample), s.now
    level = watch(law.sizes, s).level
    for i in range(len(v)):
        stream = STREAMS * i + 2
        if level[i] == 0 or uniform(key, sample, stream) * min(5.0 + 0.1 * now.since, 25.0) < 1:
            sign = 1.0 if uniform(key, sample, stream + 1) < 0.5 else -1.0
            level[i] = sign * (0.3 + 0.7 * uniform(key, sample, stream + 2))
        noise = uniform(key, sample + 1, stream + 3) - uniform(key, sample, stream + 3)
        half = 0.5 * law.excitation.probe * (law.action.upper[i] - law.action.lower[i])
        quick = min(half * now.quick, 0.5 * law.action.slew[i])
        v[i] += half * now.slow * level[i] + quick * noise
