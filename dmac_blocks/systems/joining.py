"""Join blocks into one system, by signal name."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import control as ct
import numpy as np
from scipy.linalg import block_diag

from .. import protocol
from ..numerics.kernels import Array
from .members import Member, is_linear, written
from .ordering import check_not_direct, evaluation_order, reading_ahead


class Joined(protocol.Evaluated, ct.NonlinearIOSystem):
    """Blocks that are evaluated once each. Its states are theirs, in the order of the list.

    `control.interconnect` would iterate, and would merge the blocks' `params`.
    """

    def __init__(self, members: Sequence[Member], **labels: Any) -> None:
        self.syslist, order = [member.block for member in members], evaluation_order(members)
        names = labels["inputs"] + written(members)
        states = [slice(*p) for p in pairwise(accumulate([0, *(b.nstates for b in self.syslist)]))]
        self._plan: list[tuple[Any, ...]] = [
            (members[i].block, states[i], *(_places(s, names) for s in members[i][1:]))
            for i in order
        ]
        self._doubted = [order.index(i) for i in reading_ahead(members, order)]
        self._shown, self._size = _places(labels["outputs"], names), len(names)
        self._merged = {k: v for block in self.syslist for k, v in block.params.items()}
        super().__init__(self._update, self._output, params=dict(self._merged), **labels)
        protocol.use(self, None)

    def _use(self, params: dict[str, Any]) -> None:
        assigned = {k: v for k, v in self.params.items() if v is not self._merged.get(k, self)}
        for block in self.syslist:
            protocol.use(block, assigned | params)

    def _signals(self, t: float, x: Array, u: Array) -> Array:
        signals = np.zeros(self._size)
        signals[: self.ninputs] = u
        for block, state, reads, writes in self._plan:
            signals[writes] = protocol.output(block, t, x[state], signals[reads])
        for block, state, reads, writes in map(self._plan.__getitem__, self._doubted):
            check_not_direct(block, t, x[state], signals[reads], signals[writes])
        return signals

    def _read(self, t: float, x: Array, u: Array) -> Array:
        return self._signals(t, np.asarray(x, dtype=float), u)[self._shown]

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        x = np.asarray(x, dtype=float)
        signals, result = self._signals(t, x, u), np.empty(self.nstates)
        for block, state, reads, _ in self._plan:
            if block.nstates:
                result[state] = protocol.update(block, t, x[state], signals[reads])
        return result


def _places(labels: Sequence[str], names: list[str]) -> Array:
    return np.array([names.index(label) for label in labels], dtype=int)


def join(
    members: Sequence[Member], inputs: list[str], outputs: list[str], dt: float, name: str
) -> Any:
    """Return the members as one system, which is a plain `StateSpace` if they are all linear."""
    blocks = [member.block for member in members]
    states = [f"{block.name}_{label}" for block in blocks for label in block.state_labels]
    if len(set(states)) < len(states):
        states = [f"{i}_{label}" for i, block in enumerate(blocks) for label in block.state_labels]
    labels = {"inputs": inputs, "outputs": outputs, "states": states, "dt": dt, "name": name}
    if not all(map(is_linear, blocks)):
        return Joined(members, **labels)
    # Each signal is held as its row of coefficients on [x; inputs].
    A = block_diag(*(block.A for block in blocks)) if states else np.zeros((0, 0))
    n, names = len(states), inputs + written(members)
    own = np.split(np.eye(n, n + len(inputs)), np.cumsum([b.nstates for b in blocks])[:-1])
    signals = np.eye(len(names), n + len(inputs), n)
    for i in evaluation_order(members):
        block, reads, writes = members[i]
        direct = block.D @ signals[_places(reads, names)]
        signals[_places(writes, names)] = block.C @ own[i] + direct
    driven = np.vstack([m.block.B @ signals[_places(m.reads, names)] for m in members])
    shown = signals[_places(outputs, names)]
    return ct.ss(A + driven[:, :n], driven[:, n:], shown[:, :n], shown[:, n:], **labels)
