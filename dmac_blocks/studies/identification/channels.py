"""The model of each output, and the one state-space system that holds them all."""

from __future__ import annotations

from typing import NamedTuple

import control as ct
import numpy as np
from scipy import linalg, signal

from ...numerics.kernels import Array
from . import sections
from .explanations import Explained, Interval, explain, interval
from .fits import Shape
from .output_error import Problem
from .regression import Regression, best, regressions
from .runs import Run
from .search import choose
from .settling import Settling, settling

HORIZON = 20
_RUNAWAY = 1e3  # growth, within 1000 samples, that a plant can be kept from only by feedback


class Channel(NamedTuple):
    """One output's model, x⁺ = A x + B u(k - delays) and y = c x + d u, and its runs."""

    A: Array
    B: Array
    c: Array
    d: Array
    delays: Array
    poles: Array
    gain: Array
    interval: Interval
    dead_time: Array  # in samples
    settling: Settling
    supported: bool  # the fitted data are less surprising with the inputs than without
    free_runs: list[Array]
    rival_runs: list[Array] | None  # the free runs of a model that ignores the inputs
    near: list[Array]  # the errors of predicting one sample ahead
    far: list[Array]  # and `HORIZON` samples ahead
    blind: list[Array] | None = None  # if it is unstable: `near`, for a model without inputs
    drifts: list[Array] | None = None  # the part of the free runs that is drift, if any


def fit_channel(runs: list[Run]) -> Channel:
    """Fit one output: by its free run, or by regression if it is unstable and so has none."""
    guesses = regressions(runs, driven=True)
    regression, blind = best(guesses), best(regressions(runs, driven=False))
    supported = regression.criterion < blind.criterion
    problem = Problem(runs)
    plain = choose(problem, guesses, Shape(1))
    fit = plain.fit
    if not fit.shape.rest and fit.delays.max() >= 1 and not all(run.rests for run in runs):
        # Until its dead time has passed, a run answers to inputs from before the log.
        unknown = int(fit.delays.max()) + 2
        skipping = [r if r.rests else r._replace(skip=min(unknown, r.split // 3)) for r in runs]
        if all(len(run.fitted()) >= 2 for run in skipping):
            problem = Problem(skipping)
            plain = choose(problem, guesses, Shape(1))
    stable = _stable(problem, explain(problem, guesses, plain), supported)
    radius = max(np.abs(np.roots(regression.a)), default=0.0)
    if radius <= 1:
        return stable
    unstable = _unstable(runs, regression, blind, supported)

    def fitted_error(errors: list[Array]) -> float:
        pairs = zip(runs, errors, strict=True)
        return float(np.linalg.norm(np.concatenate([e[run.fitted()] for run, e in pairs])))

    if np.log(radius) * min(problem.length, 1000) > np.log(_RUNAWAY):
        return unstable if fitted_error(unstable.near) < fitted_error(stable.near) else stable
    grown, settled = (
        fitted_error([run.y - y for run, y in zip(runs, channel.free_runs, strict=True)])
        for channel in (unstable, stable)
    )
    growth = np.log(radius) * problem.length
    lone = stable.settling.integrators == 1 and not stable.drifts
    if lone and settled < grown and fitted_error(stable.near) < fitted_error(unstable.near):
        return stable  # noise alone can push a regression's integrator outside the unit circle
    if growth > 1 and np.abs(stable.poles).max() > 1 - 1 / problem.length:
        return unstable  # the stable model could only mimic the growth, with integrators
    return unstable if growth > 0.1 and grown < settled / 2 else stable


def _stable(problem: Problem, found: Explained, supported: bool) -> Channel:
    fit = found.fit
    A, b = sections.realization(sections.denominators(fit.rates))
    weights, free_runs = problem.weights(fit), problem.free_runs(fit)
    # What the free run misses is predicted from its own past.
    left = [run._replace(y=run.y - y) for run, y in zip(problem.runs, free_runs, strict=True)]
    noise = best(regressions(left, driven=False))
    # Sampling gives each further pole half a sample's lag, which a model without zeros calls delay.
    sampling = 0.0 if fit.shape.zeros else (fit.shape.order - 1) / 2
    # To be early by a share of a sample is to take that share of the next sample's output.
    delays, lead = fit.delays - fit.shape.early, fit.lead()
    return Channel(
        A=A.T,
        B=(1 - lead) * weights.T + lead * (weights @ A).T,
        c=b,
        d=problem.feedthrough(fit),
        delays=delays + lead,
        poles=sections.poles_of(fit.rates),
        gain=problem.gain(fit),
        interval=interval(problem, found),
        dead_time=np.maximum(delays - sampling, 0.0),
        settling=settling(problem, fit),
        supported=supported or fit.foresees(problem.level_only()),
        free_runs=free_runs,
        rival_runs=problem.free_runs(found.blind) if found.blind else None,
        near=[noise.errors(run, 1) for run in left],
        far=[noise.errors(run, HORIZON) for run in left],
        drifts=problem.drifts(fit) if fit.shape.drift else None,
    )


def _unstable(
    runs: list[Run], regression: Regression, blind: Regression, supported: bool
) -> Channel:
    a, b = regression.a, regression.b
    lags, unknown = len(a) - 1, np.full(len(b), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        drifts = [signal.lfilter([1.0], a, regression.innovations(run)) for run in runs]
    drifts = [np.clip(np.nan_to_num(drift, nan=np.inf), -1e100, 1e100) for drift in drifts]
    return Channel(
        A=np.eye(lags, k=1) - np.outer(a[1:], np.eye(1, lags)),
        B=b.T,
        c=np.eye(1, lags)[0],
        d=np.zeros(len(b)),
        delays=np.zeros(len(b)),
        poles=np.roots(a).astype(complex),
        gain=b.sum(axis=1) / (a.sum() or np.nan),
        interval=Interval(unknown, unknown, [""] * len(b)),
        dead_time=np.argmax(np.abs(b) >= 0.1 * np.abs(b).max(axis=1, keepdims=True), axis=1) * 1.0,
        settling=Settling(-1 / np.log(np.abs(np.roots(a)).max())),
        supported=supported,
        free_runs=[run.y - drift for run, drift in zip(runs, drifts, strict=True)],
        rival_runs=None,
        near=[regression.errors(run, 1) for run in runs],
        far=[regression.errors(run, HORIZON) for run in runs],
        blind=[blind.errors(run, 1) for run in runs],
    )


def system(
    channels: list[Channel], dt: float, inputs: list[str], outputs: list[str]
) -> ct.StateSpace:
    """Return the channels as one system. Its last states store the inputs' past values."""
    delays = np.array([channel.delays for channel in channels]).round(6)
    stored = np.ceil(delays.max(axis=0)).astype(int)
    A = linalg.block_diag(*(channel.A for channel in channels))
    own, size = len(A), len(A) + stored.sum()
    step = np.zeros((size, size + len(inputs)))  # [A B]
    step[:own, :own] = A
    ends = np.cumsum([len(channel.A) for channel in channels])
    for i, first in enumerate(own + np.cumsum(stored) - stored):
        taps = [size + i, *range(first, first + stored[i])]  # u(k), u(k - 1), …
        step[taps[1:], taps[:-1]] = 1.0
        for channel, end, delay in zip(channels, ends, delays[:, i], strict=True):
            shares = np.maximum(1 - np.abs(np.arange(len(taps)) - delay), 0.0)
            step[end - len(channel.A) : end, taps] = np.outer(channel.B[:, i], shares)
    C = np.zeros((len(channels), size))
    C[:, :own] = linalg.block_diag(*(channel.c for channel in channels))
    ins, outs = ([name.replace(".", "_") for name in names] for names in (inputs, outputs))
    D = np.array([channel.d for channel in channels])
    return ct.ss(step[:, :size], step[:, size:], C, D, dt, inputs=ins, outputs=outs)


def distinct_poles(channels: list[Channel]) -> Array:
    """Return the poles, slowest first; one that several outputs share is given once."""
    poles: list[complex] = []
    for channel in channels:
        poles += [p for p in channel.poles if all(abs(p - q) > 1e-3 * abs(1 - p) for q in poles)]
    return np.array(sorted(poles, key=lambda p: (-abs(p), -p.imag)))
