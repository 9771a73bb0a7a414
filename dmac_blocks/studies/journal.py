"""Finished runs of a sweep on disk: one small file each, named by everything it depends on."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import types
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import control as ct
import numpy as np

from ..blocks.block import DMAC, settings_of
from ..blocks.storage import write_atomically
from .metrics import Metrics
from .sweep_results import Run

FORMAT = "dmac-blocks sweep run, version 1"


def describe(thing: Any, depth: int = 0) -> str:
    """Return text that changes with the behaviour of `thing`, but not from process to process.

    A pickle would not do: systems carry running numbers in their names, and caches.
    """
    if depth > 12:
        return ""
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return f"{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    parts: Any
    if isinstance(thing, DMAC):
        parts = settings_of(thing), thing.input_labels, thing.output_labels, thing.dt, thing.solver
    elif isinstance(thing, ct.InputOutputSystem):
        skipped = ("name", "syslist_index", "state_index", "_current_params", "_present")
        parts = {key: value for key, value in vars(thing).items() if key not in skipped}
    elif isinstance(thing, types.MethodType):
        parts = [thing.__qualname__]
    elif isinstance(thing, types.FunctionType):
        captured = [cell.cell_contents for cell in thing.__closure__ or ()]
        captured += [thing.__globals__.get(name) for name in thing.__code__.co_names]
        plain = [v for v in captured if isinstance(v, int | float | list | dict | np.ndarray)]
        parts = thing.__code__, thing.__defaults__, plain
    elif isinstance(thing, types.CodeType):
        parts = thing.co_code, thing.co_consts, thing.co_names
    elif isinstance(thing, list | tuple | Mapping):
        parts = thing
    elif hasattr(thing, "__dict__") and not isinstance(thing, type):
        parts = vars(thing)
    else:
        return repr(thing)
    items = parts.items() if isinstance(parts, Mapping) else parts
    return f"({','.join(describe(item, depth + 1) for item in items)})"


class Journal:
    """A folder of runs. With no folder it keeps nothing."""

    def __init__(self, folder: str | os.PathLike[str] | None, task: Any) -> None:
        self._folder, self._start = None if folder is None else Path(folder), task.start
        if self._folder is not None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._task = describe(dataclasses.replace(task, initial_state=None))

    def load(self, point: dict[str, Any], seed: int) -> Run | None:
        """Return the stored run, or None if it is missing or unreadable and must be run."""
        if self._folder is None:
            return None
        try:
            with self._path(self._folder, point, seed).open("rb") as file, np.load(file) as stored:
                values = {f.name: stored[f.name].item() for f in dataclasses.fields(Metrics)}
                return Run(point, seed, Metrics(**values), stored.get("trace"))
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def store(self, run: Run) -> None:
        """Keep a finished run."""
        if self._folder is not None:
            entries = {"format": FORMAT, **dataclasses.asdict(run.metrics)}
            if run.trace is not None:
                entries["trace"] = run.trace
            write_atomically(self._path(self._folder, run.point, run.seed), entries)

    def _path(self, folder: Path, point: dict[str, Any], seed: int) -> Path:
        text = FORMAT + self._task + describe((point, seed, self._start(seed)))
        return folder / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"
