"""Tell whether sampling has made a continuous controller's loop worse than it was designed."""

from __future__ import annotations

import warnings
from typing import Any

import control as ct
import numpy as np

from ..blocks.block import DMAC
from ..blocks.multirate import Slowed
from ..numerics.kernels import Array
from .linearizing import tangent
from .network import Network, Node

WORSE = 1.25  # factor on the sensitivity peak that counts as worse
UNLIKE = 0.6  # or the share of that peak by which the function changes, as when stability is lost
_ANGLES = np.geomspace(1e-3, np.pi, 120)  # radians a sample


def warn_of_coarse_sampling(network: Network, t: float, x: Array, u: Array) -> bool:
    """Compare the sensitivity at each control with the unsampled loop's; return whether it warned.

    Both loops are linearised at this sample. Adaptive and slower blocks are left open.
    """
    names = [node.ideal.name for node in network.nodes if node.ideal is not None]
    if not names or not network.controls:
        return False
    try:
        with np.errstate(all="ignore"):
            sampled, ideal = _sensitivities(network, t, x, network.signals(t, x, u))
    except Exception:  # a block may refuse the nearby points, and the run must not depend on that
        return False
    peak, designed = np.abs(sampled).max(axis=0), np.maximum(np.abs(ideal).max(axis=0), 1.0)
    change = np.abs(sampled - ideal).max(axis=0)
    worse = np.flatnonzero((peak > WORSE * designed) | (change > UNLIKE * designed))
    for i in worse[:1]:
        effect = f"raises the sensitivity peak from {designed[i]:.3g} to {peak[i]:.3g}"
        if peak[i] <= WORSE * designed[i]:
            effect = "changes the sensitivity beyond recognition"
        warnings.warn(
            f"sampling the continuous controller {names[-1]!r} every {network.dt:g} {effect}, at "
            f"{network.controls[i]!r}, so it does worse than designed and may be unstable. To run "
            "it faster, pass a smaller dt, with timepts to match",
            stacklevel=3,
        )
    return bool(len(worse))


def _sensitivities(network: Network, t: float, x: Array, signals: Array) -> Array:
    """Return them for the sampled and the ideal loop, by frequency and control."""
    controls = [network.place(network.outputs[label]) for label in network.controls]
    used = np.unique(np.concatenate([controls, *network.reads])).astype(int)
    gains = np.zeros((2, len(_ANGLES), len(used), len(used)), dtype=complex)
    # A discrete controller was designed with the hold, so beside one the hold stays in both loops.
    others = [n.block for n in network.nodes if n.role == "controller" and n.ideal is None]
    held = any(block.dt and not isinstance(block, DMAC | Slowed) for block in others)
    for node, states, reads, writes in zip(
        network.nodes, network.states, network.reads, network.writes, strict=True
    ):
        if node.role == "preview" or isinstance(node.block, DMAC | Slowed):
            continue
        rows = (writes.start <= used) & (used < writes.stop)
        responses = _responses(node, network.dt, t, x[states], signals[reads], held)
        gains[:, :, rows] = responses[:, :, used[rows] - writes.start] @ (reads[:, None] == used)
    at = np.searchsorted(used, controls)
    return np.linalg.inv(np.eye(len(used)) - gains)[:, :, at, at]


def _responses(node: Node, dt: float, t: float, x: Array, u: Array, held: bool) -> Array:
    """Return the frequency response of a node, and of the continuous system behind it."""
    s, block, ideal = 1j * _ANGLES / dt, node.block, node.ideal
    sampled = unsampled = _at(tangent(block, t, x, u), np.exp(s * dt))
    sampler = getattr(block, "sampler", None)
    if node.role == "plant" and sampler is not None and sampler.continuous and not held:
        plant, hold = sampler.plant, sampler.hold
        delays = np.exp(-np.outer(s, np.diff(hold.starts) @ hold.ages))
        unsampled = _at(tangent(plant, t, x[: plant.nstates], u[hold.sources]), s)
        unsampled = (unsampled * delays[:, None]) @ np.eye(len(u))[hold.sources]
    elif isinstance(ideal, ct.TransferFunction | ct.StateSpace):
        unsampled = _at(ideal, s)
    elif ideal is not None and ideal.nstates:
        unsampled = _at(tangent(ideal, t, block.present(t, x, u), u), s)
    return np.array([sampled, unsampled])


def _at(system: Any, points: Array) -> Array:
    """Return the gains, with frequency as the first axis."""
    if isinstance(system, ct.StateSpace) and not system.nstates:
        return np.broadcast_to(system.D, (len(points), *system.D.shape))
    return np.moveaxis(system(points, squeeze=False, warn_infinite=False), 2, 0)
