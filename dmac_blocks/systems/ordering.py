"""Find an order in which blocks can be evaluated once each, with no iteration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import checks, protocol
from ..numerics.kernels import Array
from .feedthrough import has_feedthrough
from .members import Member


def cycles(members: Sequence[Member]) -> Array:
    """Return a number for each member. Those that feed each other, however indirectly, share it."""
    feeds = [[bool(set(a.writes) & set(b.reads)) for b in members] for a in members]
    return connected_components(np.array(feeds, dtype=float), connection="strong")[1]


def fed_back(members: Sequence[Member]) -> list[list[bool]]:
    """Return, for each input of each member, whether that member's own outputs affect it."""
    groups = cycles(members)
    group_of = {s: group for m, group in zip(members, groups, strict=True) for s in m.writes}
    return [
        [group_of.get(label) == group for label in member.reads]
        for member, group in zip(members, groups, strict=True)
    ]


def evaluation_order(members: Sequence[Member]) -> list[int]:
    """Return the members' positions, so that each needs only the outputs of those before it."""
    left, order, returning = list(range(len(members))), [], fed_back(members)
    while left:
        pending = {label for i in left for label in members[i].writes}
        missing = {i: [j for j, s in enumerate(members[i].reads) if s in pending] for i in left}
        ready = [i for i in left if not missing[i]] or [
            i
            for i in left
            if all(returning[i][j] for j in missing[i])
            and not has_feedthrough(members[i].block, among=missing[i])
        ]
        if not ready:
            loop = {members[i].reads[j] for i in left for j in missing[i] if returning[i][j]}
            raise ValueError(
                f"the blocks form an algebraic loop through {checks.listed(sorted(loop))}: each "
                "passes its input straight on. Give one of them a state, or a delay"
            )
        left.remove(ready[0])
        order.append(ready[0])
    return order


def reading_ahead(members: Sequence[Member], order: Sequence[int]) -> list[int]:
    """Return the nonlinear members that are evaluated before one of their inputs is known."""
    return [
        i
        for place, i in enumerate(order)
        if not isinstance(members[i].block, ct.StateSpace)
        and any(set(members[later].writes) & set(members[i].reads) for later in order[place:])
    ]


def check_not_direct(block: Any, t: float, x: Array, u: Array, outputs: Array) -> None:
    """Refuse to go on if the `outputs` of such a member change, now that its inputs are known."""
    if not np.allclose(protocol.output(block, t, x, u), outputs, rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            f"block {block.name!r} is in an algebraic loop at t = {t:g}: its output depends "
            "directly on a signal that it affects. Give it a state, or a delay"
        )
