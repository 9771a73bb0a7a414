"""The error that ends a diverging run."""

from __future__ import annotations

from typing import Any

import control as ct


class DivergenceError(RuntimeError):
    """A simulation left its bounds, or its ODE could not be integrated.

    If the solver stalled while the state was in bounds, the message says so.

    Attributes
    ----------
    time : float
        When it happened.
    signal : str
        The signal or state that diverged.
    response : TimeResponseData or None
        The loop's response up to the last good sample.

    Examples
    --------
    >>> plant = ct.ss(9, 0, 1, 0, inputs="u", outputs="y")  # no input can hold it
    >>> ctrl = db.dmac(dt=0.1, measurements="y", tracked="y", controls="u", input_limits=(-1, 1))
    >>> try:
    ...     db.simulate(plant, ctrl, 0.1 * np.arange(100), 0.0, 1.0)
    ... except db.DivergenceError as error:
    ...     print(round(error.time, 1))
    3.1
    """

    _message = "diverged at t = {:g}: {!r} {}"

    def __init__(self, time: float, signal: str, cause: str) -> None:
        super().__init__(self._message.format(time, signal, cause))
        self.time, self.signal, self._cause = float(time), signal, cause
        self.response: ct.TimeResponseData | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.time, self.signal, self._cause), self.__dict__


class StallError(DivergenceError):
    """The ODE solver gave up on a plant that had not run away."""

    _message = (
        "stalled at t = {:g}: {!r} {}. If the plant is discontinuous, as with dry friction, smooth "
        "it, or pass method='RK45' with a looser rtol and atol"
    )
