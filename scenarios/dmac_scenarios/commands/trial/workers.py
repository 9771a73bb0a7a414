"""Spread a trial's runs over the cores."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import joblib
from tqdm import tqdm


def in_parallel(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], jobs: int
) -> list[Any]:
    """Return `function(*task)` for each task, with a progress bar on a terminal."""
    done = joblib.Parallel(jobs, return_as="generator")(joblib.delayed(function)(*t) for t in tasks)
    return list(tqdm(done, total=len(tasks), disable=None, leave=False))
