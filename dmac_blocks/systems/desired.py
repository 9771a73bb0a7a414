"""The desired state and input that a controller from `create_statefbk_iosystem` reads.

Its inputs are [xd; ud; x], and its law is u = ud - K (x - xd). To follow a reference r it needs
the state and the input at which the tracked outputs rest at r.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks
from ..numerics.kernels import Array
from .members import Member, Surroundings, gain_member, indexed, written


class Feedback(NamedTuple):
    """A state feedback, and the three groups of signals that it reads."""

    member: Member
    xd: list[str]
    ud: list[str]
    x: list[str]


class _Model(NamedTuple):
    """A plant at rest: 0 = drift x + push u."""

    drift: Array
    push: Array
    tracked: Array  # maps x and u to the tracked outputs
    fed: Array  # maps them to what the controller takes for the state


def state_feedbacks(members: list[Member], known: set[str]) -> list[Feedback]:
    """Return the members of that form which read a desired signal that is not among `known`."""
    found = []
    for member in members:
        m = len(member.writes)
        n, odd = divmod(len(member.reads) - m, 2)
        if n < 1 or odd or hasattr(member.block, "tracked"):
            continue
        xd, ud, x = member.reads[:n], member.reads[n : n + m], member.reads[n + m :]
        usual = xd == indexed("xd", n) or ud == indexed("ud", m)
        if set(xd + ud) - known and (usual or (not set(xd) & known and _adds(member.block, n))):
            found.append(Feedback(member, xd, ud, x))
    return found


def _adds(block: Any, first: int) -> bool:
    """Tell whether the inputs from `first` on are added to the outputs, as ud is."""
    try:
        with np.errstate(all="ignore"):
            direct = block.linearize(0, 0).D
    except Exception:  # a gain schedule may refuse the origin
        return False
    return np.allclose(direct[:, first : first + block.noutputs], np.eye(block.noutputs), atol=1e-4)


def setpoint(
    feedback: Feedback, members: list[Member], around: Surroundings, wanted: list[str]
) -> Member:
    """Return the block that makes the `wanted` signals among xd and ud from the references."""
    tracked, name = list(around.follows), feedback.member.block.name
    model = _estimators_model(feedback, members, tracked) or _plants_model(feedback, around)
    if model is not None:
        gain = _resting(model, name, tracked)
    elif set(tracked) <= set(feedback.x):
        gain = np.array([[x == y for y in tracked] for x in feedback.x + feedback.ud], dtype=float)
        zero = [s for s, row in zip(feedback.xd + feedback.ud, gain, strict=True) if not row.any()]
        if (zero := [s for s in zero if s in wanted]) and not feedback.member.block.nstates:
            warnings.warn(
                f"controller {name!r} has no integrator, and there is no linear model to give "
                f"{checks.listed(zero)}, so zero is taken; to supply other values, list a block "
                "that makes them from r",
                stacklevel=2,
            )
    else:
        raise ValueError(
            f"controller {name!r} reads the desired state {checks.listed(feedback.xd)}, and it is "
            f"unknown how {checks.listed(tracked)} depends on {checks.listed(feedback.x)}; list a "
            "block that makes the desired state and input from r"
        )
    rows = [(feedback.xd + feedback.ud).index(label) for label in wanted]
    return gain_member(gain[rows], list(around.follows.values()), wanted, "setpoint")


def _resting(model: _Model, name: str, tracked: list[str]) -> Array:
    """Return the map from r to [xd; ud]."""
    n, m = model.push.shape
    system = np.vstack([np.hstack([model.drift, model.push]), model.tracked])
    target = np.eye(len(system))[:, n:]
    sizes = np.maximum(np.abs(system).max(axis=1, keepdims=True), 1e-300)
    rest = np.linalg.lstsq(system / sizes, target / sizes, rcond=None)[0]
    if (np.abs(system @ rest - target) > 1e-6 * sizes * np.abs(rest).max()).any():
        raise ValueError(
            f"no constant input holds {checks.listed(tracked)} at a reference, so controller "
            f"{name!r} has no desired state; list a block that makes it from r"
        )
    return np.vstack([model.fed @ rest, rest[n : n + m]])


def _plants_model(feedback: Feedback, around: Surroundings) -> _Model | None:
    plant, controls = around.plant, feedback.member.writes
    if not isinstance(plant, ct.StateSpace) or not set(controls) <= set(plant.input_labels):
        return None
    n, driven = plant.nstates, plant.find_inputs(controls)
    outputs = dict(zip(plant.output_labels, np.hstack([plant.C, plant.D[:, driven]]), strict=True))
    if set(feedback.x) <= set(outputs):
        fed = np.array([outputs[label] for label in feedback.x])
    elif len(feedback.x) == n and not hasattr(plant, "_realized"):  # an observer's estimate
        fed = np.eye(n, n + len(driven))
    else:
        return None
    tracked = np.array([outputs[label] for label in around.follows])
    return _Model(
        plant.A - plant.isdtime(strict=True) * np.eye(n), plant.B[:, driven], tracked, fed
    )


def _estimators_model(
    feedback: Feedback, members: list[Member], tracked: list[str]
) -> _Model | None:
    """Read the designer's own model off a filter from `create_estimator_iosystem`.

    Its state is [x̂; P], and it moves x̂ by A x̂ + B u + L (y - C x̂). With P = 0 the gain L is zero,
    which leaves A and B. With P = I it is not, and the difference gives C.
    """
    n, controls = len(feedback.x), feedback.member.writes
    for block, reads, writes in members:
        sensed = [label for label in reads if label not in written(members)]
        if writes != feedback.x or block.nstates != n + n * n or reads != sensed + controls:
            continue
        blind, seeing = (
            block.linearize(np.append(np.zeros(n), P), 0) for P in (np.zeros(n * n), np.eye(n))
        )
        A, L = blind.A[:n, :n], seeing.B[:n, : len(sensed)]
        if not set(tracked) <= set(sensed) or np.linalg.matrix_rank(L) < len(sensed):
            continue
        C = np.linalg.lstsq(L, A - seeing.A[:n, :n], rcond=None)[0]
        state = np.eye(n, n + len(controls))
        rows = C[[sensed.index(label) for label in tracked]] @ state
        drift = A - block.isdtime(strict=True) * np.eye(n)
        return _Model(drift, blind.B[:n, len(sensed) :], rows, state)
    return None
