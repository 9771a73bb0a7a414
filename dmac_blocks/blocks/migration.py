"""Bring the state in an older saved file up to the present format."""

from __future__ import annotations

import numpy as np

from ..law.settings import Settings
from ..law.state import LEARNING, OK, layout
from ..numerics.kernels import Array

# These mean in version 2 what they meant in version 1.
_KEPT = """
    sample age gap lost manual control origin command rows order wait novelty factor coefficients
    error noise widest designs failures risk gain integrator bias excitation doubted wild largest
    doubtful anchor reach peak move size since slow quick level relearns activity
""".split()  # noqa: SIM905


# Version 3 added these. They serve settings that version 2 did not have, so they start as zeros.
_ADDED = """
    episodes due scheduled commands anticipation cancellation stirred unfamiliar absent suspect leap
    usual extent roughness tripped trips clipped governed steer middle
""".split()  # noqa: SIM905


def migrate(parts: dict[str, Array], version: int, law: Settings) -> dict[str, Array]:
    """Return the parts of a state, by name, as the present version has them."""
    if version == 1:
        parts = _from_version_1(parts, law)
    if version <= 2:
        parts = parts | {name: np.zeros(layout(law.sizes)[name][1] or 1) for name in _ADDED}
    return parts


def _from_version_1(old: dict[str, Array], law: Settings) -> dict[str, Array]:
    """Return version 2's parts.

    The data, the model and the gain carry over. Version 1 had no observer and no feedforward, and
    zeros for those give exactly its control, until the next design fills them in.
    """
    new = {name: np.zeros(shape or 1) for name, (_, shape) in layout(law.sizes).items()}
    new |= {name: old[name] for name in _KEPT}
    past, m = old["past"], law.sizes.m
    new["past"] = past[np.minimum(np.arange(len(new["past"])), len(past) - 1)]
    new["whole"] = np.minimum(old["age"], len(past))
    new["closed"], new["opened"] = np.sign(old["feedback"]), np.sign(old["age"])
    new["tracking"] = 1.0 * (old["phase"] == 1)
    new["approach"] = 1 - new["tracking"]
    new["inherited"], new["trusted"] = 1.0 * (old["feedback"] == 2), new["tracking"]
    new["designed_move"], new["hiss"] = old["move"], old["noise"]
    if law.sizes.tunes:
        new["ridge"] = old["ridge"]
    if not law.design.normalize:
        new["weight"] = old["detune"]
    outputs = past[0, m:] @ law.design.C.T
    new["expected"], new["resting"], new["outputs"] = outputs, outputs, np.array([outputs] * 2)
    new["first"] = old["anchor"]
    new["scale"] = new["farthest"] = np.maximum(old["reach"], np.abs(outputs - old["anchor"]))
    new["jitter"] = old["output_noise"]
    new["pace"] = np.where(old["largest"] > 0, old["largest"], np.inf)
    new["health"] = np.where(new["tracking"], OK, LEARNING)
    return new
