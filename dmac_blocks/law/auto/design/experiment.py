"""A given model, as the data of a small experiment that it would have produced.

At each frequency, a sinusoid and the model's steady answer to it obey the model's difference
equation. That holds for an unstable model too, so the experiment needs no stabilising gain. Every
octave gets the same power, as far as the inputs' range allows. A real step has more, up to a loop's
crossover, so real moves overrule the model where it matters, and it fills in what they leave open.

Changes nothing.
"""

from __future__ import annotations

import numpy as np

from ....numerics.arx import frequency_response
from ....numerics.kernels import Array
from ...settings import Settings, regressors, signal_columns

ANGLES = np.geomspace(3e-3, 3.1, 100)  # radians a sample, at which a model's response is given
CROSSOVER = (ANGLES > 0.15) & (ANGLES < 0.6)  # where a brisk loop has it
EXCURSION = 0.2  # RMS of the outputs in the experiment, in moves
UNEVEN = 0.1  # an output with no move of its own gets this share of what the inputs would give it
# The least share of the inputs' range that is used, however small the moves are. The observer
# expects loads of a set share of that range, so a slighter experiment would get it a risky gain.
SLIGHT = 0.05


def response(A: Array, B: Array, C: Array) -> Array:
    """Return a discrete model's frequency response, as `ANGLES` × outputs × inputs."""
    return frequency_response(A, B, C, ANGLES)


def feasible_moves(law: Settings, model: Array, moves: Array) -> Array:
    """Return these moves of the tracked outputs, within what the model says the inputs can do."""
    effect = _effect(law, model)
    moves, quick = np.minimum(moves, effect.max(axis=0)), _typical(effect)
    return np.maximum(moves, quick * max(UNEVEN * (moves / quick).max(), SLIGHT))


def rows(law: Settings, model: Array, moves: Array, samples: float) -> Array:
    """Return regression rows that count for so many `samples`, in the column order of `Sizes`."""
    sizes, half = law.sizes, 0.5 * (law.action.upper - law.action.lower)
    tracked = law.criteria.C @ model / moves[:, None]
    share = min((moves / _typical(_effect(law, model))).max(), 1.0)
    loads = _typical(np.linalg.norm(tracked[..., sizes.d], axis=1))
    units = np.append(share * half, np.divide(1.0, loads, out=np.zeros(sizes.w), where=loads > 0))
    # In these units, each mix of the inputs is as large as keeps both it and the outputs within 1.
    _, gains, mixes = np.linalg.svd(tracked * units)
    gains = np.pad(gains, ((0, 0), (0, len(units) - gains.shape[1])))
    inputs = units[:, None] * mixes.conj().swapaxes(1, 2) / np.hypot(1.0, gains)[:, None]
    # Indexed by angle, then mix, then [u; d; ξ].
    signals = np.concatenate((inputs, model @ inputs), axis=1).swapaxes(1, 2)

    delays = np.exp(-1j * np.outer(ANGLES, np.arange(1, sizes.lags + 1)))
    past = delays[:, None, :, None] * signals[:, :, None, :]
    found = np.zeros((len(ANGLES) * len(units), regressors(sizes, sizes.lags) + sizes.n), complex)
    found[:, signal_columns(sizes, sizes.lags)] = past.reshape(len(found), -1)
    found[:, -sizes.n :] = signals[..., sizes.xi].reshape(len(found), -1)
    return EXCURSION * np.sqrt(samples / len(ANGLES)) * np.vstack([found.real, found.imag])


def _effect(law: Settings, model: Array) -> Array:
    """Return how far the inputs can swing each tracked output, by frequency."""
    half = 0.5 * (law.action.upper - law.action.lower)
    return np.linalg.norm(law.criteria.C @ model[..., law.sizes.u] * half, axis=2)


def _typical(by_frequency: Array) -> Array:
    return np.median(by_frequency[CROSSOVER], axis=0)
