"""Every use of python-control's private methods, so that a new release needs one file checked.

python-control gives a system its parameters once, by `_update_params`, and then evaluates it by
`_rhs` and `_out`. The public `dynamics` and `output` set the parameters again at every call,
which would discretise a linear plant again at every sample.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .numerics.kernels import Array

PARAMS_IN_USE = "_current_params"  # the attribute, which holds what the last run left in it


def use(sys: Any, params: Any) -> None:
    """Give `sys` its own parameters, overridden by `params`, for the calls that follow."""
    sys._update_params(params)


def params_in_use(sys: Any) -> dict[str, Any]:
    """Return the parameters that the functions of `sys` are now given."""
    return getattr(sys, PARAMS_IN_USE)


def wrap_params(sys: Any, wrap: Callable[[dict[str, Any]], Any]) -> None:
    """Give the functions of `sys` a stand-in for those parameters, until the next `use`."""
    setattr(sys, PARAMS_IN_USE, wrap(params_in_use(sys)))


def update(sys: Any, t: float, x: Array, u: Array) -> Array:
    """Return the next state of a discrete system, or the rates of a continuous one."""
    return sys._rhs(t, x, u.copy())  # python-control's functions may write to their `u`


def output(sys: Any, t: float, x: Array, u: Array) -> Array:
    """Return the outputs."""
    return sys._out(t, x, u.copy())


class Evaluated:
    """A system that evaluates itself. Put it before the python-control class among the bases.

    `input_output_response` asks twice for the first outputs, before any update: once for their
    number, and once with its own copy of the initial state, which it records. `_preview` and
    `_begin` see those two calls. The states of any other caller are views, or follow an update.
    """

    params: dict[str, Any]
    _asked = 0  # for outputs, since the parameters were set

    def _use(self, params: dict[str, Any]) -> None:
        """Take the caller's overrides of the parameters."""
        raise NotImplementedError

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        raise NotImplementedError

    def _read(self, t: float, x: Array, u: Array) -> Array:
        raise NotImplementedError

    def _preview(self, x: Array) -> Array:
        """Return the state to count the outputs at. `x` was made from a scalar or a list."""
        return x

    def _begin(self, x: Array) -> None:
        """Start a run. `x` may be changed in place, and lives until the response is made."""

    def _update_params(self, params: Any) -> None:
        self._asked = 0
        setattr(self, PARAMS_IN_USE, self.params | dict(params or {}))
        self._use(dict(params or {}))

    def _rhs(self, t: float, x: Array, u: Array) -> Array:
        self._asked = 2
        return self._advance(t, x, u)

    def _out(self, t: float, x: Array, u: Array) -> Array:
        if self._asked < 2:
            self._asked += 1
            if owned(x) and self._asked == 1:
                x = self._preview(x)
            elif owned(x):
                self._begin(x)
        return self._read(t, x, u)

    def _update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Serve as the system's `updfcn`."""
        use(self, params)
        return self._rhs(t, x, u)

    def _output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Serve as the system's `outfcn`."""
        use(self, params)
        return self._read(t, x, u)


def may_be_scalar(x: Array) -> bool:
    """Tell whether python-control could have made the initial state `x` from a scalar.

    It copies a scalar into every state before the system sees it, so a list of equal floats
    looks the same.
    """
    return bool(x.dtype.kind == "f" and x.size and x[0] != 0 and (x == x[0]).all())


def owned(x: Any) -> bool:
    """Tell whether python-control made the state `x` itself, and not as a view of another."""
    return getattr(x, "base", x) is None
