"""Write numbers and arrays as C, in either precision."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

import numpy as np

from ..law.sensor import USABLE


class Precision(NamedTuple):
    """A floating type of C."""

    name: str
    kind: Any  # NumPy's type for it
    suffix: str  # of its constants, and of its functions in math.h
    usable: float  # a reading this large counts as lost
    largest: float  # that a weight or a state may be; the product of two must not overflow


PRECISIONS = {
    "double": Precision("double", np.float64, "", USABLE, np.inf),
    "float": Precision("float", np.float32, "f", 1e18, 1e18),
}


def literal(what: str, value: Any, precision: Precision, *, saturates: bool = False) -> str:
    """Return a number as a constant, or an array as a flat initializer.

    A value that the type cannot work with is refused, unless it `saturates`.
    """
    numbers = np.ravel(value)
    if numbers.dtype.kind == "i":
        texts = [str(number) for number in numbers]
    elif saturates or np.all(np.abs(numbers) < precision.largest):
        texts = [_real(number, precision) for number in numbers.tolist()]
    else:
        raise ValueError(
            f"the controller's {what!r} reaches {np.abs(numbers).max():.3g}, which is out of range "
            f"for dtype={precision.name!r}; "
            + ("use dtype='double', or other units" if precision.suffix else "it has diverged")
        )
    if np.ndim(value) == 0:
        return texts[0]
    if len(line := ", ".join(texts)) <= 44:
        return f"{{{line}}}"
    lines = textwrap.wrap(line, 92, break_on_hyphens=False)
    return "{" + "".join(f"\n        {line}" for line in lines) + "}"


def _real(number: float, precision: Precision) -> str:
    """Return the shortest text that gives the nearest normal number of the type, or 0."""
    if np.isinf(number):
        return f"{'-' * (number < 0)}({precision.name})INFINITY"
    info = np.finfo(precision.kind)
    size = min(abs(number), float(info.max)) if abs(number) >= float(info.tiny) else 0.0
    nearest = precision.kind(-size if number < 0 else size)
    return repr(float(np.format_float_scientific(nearest))) + precision.suffix
