"""Read the quietening law's states over a run."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..law.quiet import estimator, gauge
from ..law.quiet.sample import condition
from ..law.quiet.supervisor import Phase
from ..numerics.kernels import Array
from .history import History
from .labels import lagged_labels
from .quiet_snapshot import QuietSnapshot, field_labels, reported_phase
from .snapshot import HEALTH


class QuietHistory(History):
    """A `History` of a controller that tracks nothing."""

    _snapshot = QuietSnapshot
    _gauged = "attenuation"

    def _read(self) -> None:
        def count(name: str) -> Array:
            return self._states.read(name).astype(int)

        read, samples = self._states.read, len(self)
        self.designs, self.failures = count("supervisor_designs"), count("supervisor_failures")
        self.lost, self.wild = count("record_lost"), count("record_wild")
        self.order, self.relearns = count("estimate_order"), count("supervisor_relearns")
        self.phase = reported_phase(count("supervisor_phase"), self.relearns)
        conditions = map(count, ("supervisor_condition", "guard_tripped", "record_gap"))
        self.health = np.array(HEALTH)[condition(*conditions)]
        self.attenuation = gauge.attenuation(read("gauge_level"), read("gauge_loudness"))
        self.in_control, self.risk = np.full(samples, "dmac"), np.full(samples, np.inf)
        self.q, self._errors = np.zeros((samples, 0)), read("record_error")

    @property
    def unforced(self) -> int:
        """How many samples at the start show the open loop."""
        later = self._states.read("supervisor_phase") > Phase.LISTENING
        return int(np.argmax(later)) if later.any() else len(self)

    @functools.cached_property
    def prediction_error(self) -> Array:  # type: ignore[override]
        """ξ less its prediction."""
        maps = self._repeated([shown.outward for shown in self._designs], self._errors.shape[1])
        return np.einsum("kij,kj->ki", maps, self._errors)

    @functools.cached_property
    def theta(self) -> Array:
        """Θ = [A B], padded with zeros to the largest order."""
        m, thetas = self._states.sizes.m, [shown.theta for shown in self._designs]
        parts = [theta[:, :-m] for theta in thetas], [theta[:, -m:] for theta in thetas]
        return np.dstack([self._repeated(parts[0], self._columns), self._repeated(parts[1], m)])

    @functools.cached_property
    def K(self) -> Array:
        """The gain, padded likewise."""
        return self._repeated([shown.K for shown in self._designs], self._columns)

    @property
    def _lags(self) -> int:
        sizes, fields = self._states.sizes, self._states.read("view_fields")
        return estimator.lags(sizes, int(fields[fields > 0].min(initial=sizes.fields)))

    @property
    def _columns(self) -> int:
        return (
            self._lags * (self._states.sizes.m + self._states.sizes.fields) - self._states.sizes.m
        )

    @functools.cached_property
    def _designs(self) -> list[Any]:
        return [self[sample] for sample in self._changes()]

    def _repeated(self, matrices: list[Array], columns: int) -> Array:
        """Return a matrix for each sample, from one for each change."""
        padded = [np.pad(each, ((0, 0), (0, columns - each.shape[1]))) for each in matrices]
        return np.repeat(padded, np.diff([*self._changes(), len(self)]), axis=0)

    def _changes(self) -> Array:
        """The count to the next fit goes down at every other sample."""
        read = self._states.read
        marks = np.diff([read("supervisor_phase"), read("supervisor_relearns")]).any(axis=0)
        due, designs = np.diff(read("supervisor_due")), np.diff(read("supervisor_designs"))
        return np.flatnonzero(np.append(True, marks | (due > 0) | (designs > 0)))

    def _labels(self) -> tuple[list[str], list[str]]:
        law, named, _ = self._context
        xi = field_labels(law, named)
        return xi, lagged_labels(xi, named.controls, self._lags)
