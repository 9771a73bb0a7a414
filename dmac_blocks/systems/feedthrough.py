"""Find out whether a plant's outputs depend directly on its inputs."""

from __future__ import annotations

import dis
import functools
import inspect
from types import CodeType
from typing import Any

import control as ct
import numpy as np


def has_feedthrough(plant: Any, params: Any = None, among: Any = slice(None)) -> bool:
    """Tell from D or the output function's code, or else by trying a few points.

    The points are made up, so the function may refuse them in any way. If it refuses them all
    the answer is yes, which is never wrong: it only keeps the last input as a further state.
    Only the inputs at the positions `among` count.
    """
    if isinstance(plant, ct.TransferFunction):  # an ideal PID
        return True
    if isinstance(plant, ct.StateSpace):
        return bool(np.any(plant.D[:, among]))
    if not may_read_input(plant):
        return False
    rng, answered = np.random.default_rng(0), False
    for scale in (1.0, -1.0, 1e2, -1e2, 1e-2):
        x, u = scale * rng.random(plant.nstates), scale * rng.random(plant.ninputs)
        without = u.copy()
        without[among] = 0.0
        try:
            with np.errstate(all="ignore"):
                driven, idle = (
                    np.array(plant.output(0.0, x.copy(), v, params)) for v in (u, without)
                )
            if not np.array_equal(driven, idle, equal_nan=True):
                return True
            answered = answered or not np.isnan(driven).any()
        except Exception:
            continue
    return not answered


def may_read_input(plant: Any) -> bool:
    """Return False if there is no output function, or its code never names its argument `u`."""
    function, place = plant.outfcn, 2
    if function is None:
        return False
    if inspect.ismethod(function):
        function, place = function.__func__, 3
    if not inspect.isfunction(function) or function.__code__.co_argcount <= place:
        return True
    return _names_argument(function.__code__, place)


@functools.lru_cache(maxsize=64)
def _names_argument(code: CodeType, place: int) -> bool:
    if {"locals", "vars", "eval"}.intersection(code.co_names):
        return True
    # From Python 3.13, one instruction may load two variables.
    named = [step.argval for step in dis.get_instructions(code)]
    return any(code.co_varnames[place] in (n if isinstance(n, tuple) else [n]) for n in named)
