"""Keep the states of a run: all, none, or what a controller's history needs."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..blocks.block import DMAC, settings_of
from ..blocks.labels import DESIGNS, Changes, designed, reported
from ..numerics.kernels import Array
from .network import Network
from .parts import unwrapped


class Recorder:
    """Holds `columns` of the state at each sample in `kept`, and `watched` ones as they change."""

    def __init__(self, network: Network, states: Any, samples: int) -> None:
        self._network = network
        self._blocks: list[tuple[int, slice]] = []  # each DMAC's first state, and part of `watched`
        self.columns, self.watched = np.arange(network.nstates if states else 0), np.arange(0)
        if isinstance(states, str):
            if states != "history":
                raise ValueError(f"states must be True, False or 'history'; got {states!r}")
            self._choose_for_history()
        self.kept, self._wanted = np.empty((samples, len(self.columns))), bool(states)
        self.last = np.zeros(len(self.watched))
        self._samples: list[int] = []
        self._rows: list[Array] = []

    def _choose_for_history(self) -> None:
        wanted = np.ones(self._network.nstates, bool)
        for node, place in zip(self._network.nodes, self._network.states, strict=True):
            if isinstance(block := unwrapped(node.block), DMAC):
                sizes, count = settings_of(block).sizes, len(self.watched)
                wanted[place][: block.nstates] = False
                wanted[place][reported(sizes)] = True
                self.watched = np.append(self.watched, place.start + designed(sizes))
                self._blocks.append((place.start, slice(count, len(self.watched))))
        self.columns = np.flatnonzero(wanted)

    def keep(self, sample: int, x: Array) -> None:
        """Take the state with which `sample` begins."""
        if self._wanted:
            self.kept[sample] = x[self.columns]
            self.watch(sample, x)

    def watch(self, sample: int, x: Array) -> None:
        """Take the watched part of that state, if it is not the `last`."""
        if self._blocks:
            row = x[self.watched]
            if not self._rows or row.tobytes() != self.last.tobytes():
                self.last[:] = row
                self._samples.append(sample)
                self._rows.append(row)

    def response(
        self, name: str, time: Array, y: Array, u: Array, **more: Any
    ) -> ct.TimeResponseData:
        """Package the samples at `time`, which is the first axis of `y` and `u`."""
        x = self.kept[: len(time)].T if self._wanted else None
        response = self._network.response(name, time, y.T, x, u.T, self.columns, **more)
        if self._blocks:
            samples, rows = np.array(self._samples), np.array(self._rows)
            labels = self._network.state_labels
            changes = {labels[at]: Changes(samples, rows[:, part]) for at, part in self._blocks}
            setattr(response, DESIGNS, changes)
        return response
