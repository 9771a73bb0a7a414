"""The error that ends a diverging run."""

from __future__ import annotations

from typing import Any

import control as ct


class DivergenceError(RuntimeError):
    """A simulation left its bounds, or its ODE could not be integrated.

    Attributes
    ----------
    time : float
        When it happened.
    signal : str
        The signal or state that diverged.
    response : TimeResponseData or None
        The loop's response up to the last good sample.
    """

    def __init__(self, time: float, signal: str, cause: str) -> None:
        super().__init__(f"diverged at t = {time:g}: {signal!r} {cause}")
        self.time, self.signal, self._cause = float(time), signal, cause
        self.response: ct.TimeResponseData | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return DivergenceError, (self.time, self.signal, self._cause), self.__dict__
