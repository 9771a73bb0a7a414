"""Random draws that are pure functions of a key, a sample number and a stream number.

NumPy's generators carry state and cannot be positioned from compiled code, so the draws come
from an integer hash. Its products stay below 2**63, where Python and machine integers agree.
"""

from __future__ import annotations

import math

import numpy as np

Key = tuple[int, int]
_MASK = 0xFFFFFFFF


def make_key(seed: int, purpose: int = 0) -> Key:
    """Spread a seed over two 32-bit words; each `purpose` gives unrelated draws."""
    first, second = np.random.SeedSequence([seed, purpose]).generate_state(2)
    return int(first), int(second)


def _mix(word: int) -> int:
    word = ((word ^ (word >> 16)) * 0x21F0AAAD) & _MASK
    word = ((word ^ (word >> 15)) * 0x735A2D97) & _MASK
    return word ^ (word >> 15)


def uniform(key: Key, sample: int, stream: int) -> float:
    """Return a draw from the open interval (0, 1)."""
    word = _mix((sample & _MASK) ^ key[0])
    word = _mix((word + stream * 0x61C88647 + (sample >> 32)) & _MASK)
    return (_mix(word ^ key[1]) + 0.5) / 4294967296.0


def gaussian(key: Key, sample: int, stream: int) -> float:
    """Return a standard normal draw, made from uniform streams `stream` and `stream + 1`."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, sample, stream)))
    return radius * math.cos(2.0 * math.pi * uniform(key, sample, stream + 1))
