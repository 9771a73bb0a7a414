"""Finished runs of a sweep on disk: one small file each, named by everything it depends on.

A name is `<software>-<run>.npz`. Version 1 had `<run>.npz`, with a digest that could miss a change
of plant, so those files are never reused; nor are they ever written or removed.
"""

from __future__ import annotations

import dataclasses
import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..blocks.storage import checked_arrays, write_atomically
from .fingerprint import OpaqueError, fingerprint, software
from .metrics import Metrics
from .sweep_results import Run

FORMAT = "dmac-blocks sweep run, version 2"
_NAME = re.compile(r"([0-9a-f]{8}-)?[0-9a-f]{32}\.npz")
Case = tuple[dict[str, Any], int]  # a point and a seed


class Journal:
    """The files of a study's runs, by their place in `cases`. With no folder it keeps nothing."""

    def __init__(
        self, folder: str | os.PathLike[str] | None, task: Any, cases: Sequence[Case]
    ) -> None:
        self._cases, self._traces = cases, task.traces
        self._paths: list[Path] = []
        if folder is None:
            return
        self._folder, self._software = Path(folder), f"{software()[:8]}-"
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            names = [f"{self._software}{digest[:32]}.npz" for digest in _digests(task, cases)]
        except OpaqueError as error:
            _say(
                f"this study cannot be fingerprinted, because {error}; every run is made again, "
                f"and none is kept in {self._folder}"
            )
        else:
            self._paths = [self._folder / name for name in names]

    def load(self) -> list[Run | None]:
        """Return each stored run, or None where it must be made; say what is not reused."""
        if not self._paths:
            return [None] * len(self._cases)
        runs = [self._read(path, case) for path, case in zip(self._paths, self._cases, strict=True)]
        if any(run is None for run in runs):
            self._report({path.name for path, run in zip(self._paths, runs, strict=True) if run})
        return runs

    def store(self, index: int, run: Run) -> None:
        """Keep a finished run."""
        if self._paths:
            path = self._paths[index]
            entries = {"format": FORMAT, "name": path.name, **dataclasses.asdict(run.metrics)}
            if run.trace is not None:
                entries["trace"] = run.trace
            write_atomically(path, entries)

    def _read(self, path: Path, case: Case) -> Run | None:
        try:
            with zipfile.ZipFile(path) as archive:
                stored = checked_arrays(archive)
            if (stored["format"], stored["name"]) != (FORMAT, path.name):
                return None
            values = {f.name: stored[f.name].item() for f in dataclasses.fields(Metrics)}
            return Run(*case, Metrics(**values), stored["trace"] if self._traces else None)
        except Exception:  # zipfile and NumPy raise a dozen kinds on damaged bytes
            return None

    def _report(self, reused: set[str]) -> None:
        unused = {p.name for p in self._folder.iterdir() if _NAME.fullmatch(p.name)} - reused
        damaged = unused & {path.name for path in self._paths}
        older = {name for name in unused if not name.startswith(self._software)}
        other = set() if reused else unused - damaged - older
        for names, what in (
            (damaged, "are damaged, and those runs are made again"),
            (older, "are from another version of dmac-blocks or its libraries, and are not reused"),
            (other, "are from a study that differs from this one, and are not reused"),
        ):
            if names:
                _say(f"{len(names)} of the run files in {self._folder} {what}", depth=5)


def _digests(task: Any, cases: Sequence[Case]) -> list[str]:
    """The controller counts as it is after a point's changes, and the start as it is drawn."""
    shared, points = fingerprint(task.shared()), {id(point): point for point, _ in cases}
    varied = {key: fingerprint((point, task.case(point, 0))) for key, point in points.items()}
    starts = {seed: fingerprint((seed, task.start(seed))) for seed in {seed for _, seed in cases}}
    return [fingerprint((FORMAT, shared, varied[id(point)], starts[seed])) for point, seed in cases]


def _say(message: str, depth: int = 4) -> None:
    warnings.warn(message, stacklevel=depth)
