"""What each seed of a sweep draws. It depends on the seed alone, so all controllers meet it."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..blocks.block import DMAC
from ..blocks.hardware import reseeded
from .entrants import blocks_in


def is_distribution(value: Any) -> bool:
    """Tell whether `value` is a `scipy.stats` distribution, of the older or the newer kind."""
    return hasattr(value, "rvs") or (hasattr(value, "sample") and hasattr(value, "icdf"))


def draw(name: str, distribution: Any, seed: int) -> Any:
    """Return the seed's value. Each name has a stream of its own, so others do not disturb it."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), 1])
    try:
        older = hasattr(distribution, "rvs")
        value = distribution.rvs(random_state=rng) if older else distribution.sample(rng=rng)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"vary[{name!r}] cannot be drawn from; give the distribution valid parameters, as in "
            f"scipy.stats.uniform(1, 0.5). The cause: {error}"
        ) from error
    return np.asarray(value).tolist()


def seeded(controller: Any, seed: int, settings: Mapping[str, Any]) -> Any:
    """Return the controller with the seed and the settings given to each DMAC in it.

    A second DMAC gets a seed that follows from the first's, so that their probes differ.
    """
    blocks = blocks_in(controller)
    for i, block in enumerate(blocks):
        if isinstance(block, DMAC):
            blocks[i] = block.replace(seed=seed, **settings)
            seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    return blocks if isinstance(controller, list | tuple) else blocks[0]


def with_fresh_noise(loop: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return the keywords of a loop with the seed's own draws in its `noise` blocks."""
    return dict(loop) | {
        key: {s: [reseeded(b, seed) for b in blocks_in(chain)] for s, chain in loop[key].items()}
        for key in ("sensors", "actuators")
        if loop.get(key)
    }
