"""Turn what users pass into clean values, or refuse it with the cause."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from .numerics.kernels import Array


def listed(labels: Sequence[str]) -> str:
    """Quote names for a message, eliding the middle of a long list."""
    quoted = [repr(label) for label in labels]
    return ", ".join(quoted if len(quoted) <= 12 else [*quoted[:8], "…", *quoted[-2:]])


def names(what: str, value: Any) -> list[str]:
    """Return a non-empty list of distinct signal names."""
    try:
        labels = [value] if isinstance(value, str) else list(value)
    except TypeError:
        labels = [value]
    if not all(isinstance(label, str) and label for label in labels):
        raise TypeError(f"{what} must be signal names, such as ['q', 'qdot']; got {value!r}")
    if not labels:
        raise ValueError(f"{what} is empty; name at least one signal")
    seen = set()
    for label in labels:
        if "." in label:
            raise ValueError(f"{what}: python-control allows no '.' in the signal name {label!r}")
        if label in seen:
            raise ValueError(f"{what} has the duplicate name {label!r}; names must be distinct")
        seen.add(label)
    return [str(label) for label in labels]


def names_or_none(what: str, value: Any) -> list[str]:
    """Return distinct signal names, of which there may be none."""
    empty = isinstance(value, Sized) and not isinstance(value, str) and len(value) == 0
    return [] if empty else names(what, value)


def positions(what: str, wanted: Sequence[str], role: str, sys: Any) -> list[int]:
    """Return where each name stands among the `role` ("input" or "output") signals of `sys`."""
    labels = getattr(sys, f"{role}_labels")
    for label in wanted:
        if label not in labels:
            raise ValueError(
                f"{what} {label!r} is not an {role} of plant {sys.name!r}; "
                f"its {role}s are {listed(labels)}"
            )
    return [labels.index(label) for label in wanted]


def number(what: str, value: Any) -> float:
    """Return a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a number; got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{what} must be finite; got {value}")
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def positive(what: str, value: Any) -> float:
    """Return a finite number above zero."""
    if (result := number(what, value)) <= 0:
        raise ValueError(f"{what} must be positive; got {value}")
    return result


def positive_limit(what: str, value: Any) -> float:
    """Return a number above zero; infinity stands for no limit."""
    unlimited = isinstance(value, numbers.Real) and value == math.inf
    return math.inf if unlimited else positive(what, value)


def whole(what: str, value: Any, least: int = 0) -> int:
    """Return an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{what} must be a whole number; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{what} must be at least {least}; got {value}")
    return int(value)


def forgetting(value: Any) -> float:
    """Return a forgetting factor."""
    if not 0 < (result := number("forgetting", value)) <= 1:
        raise ValueError(f"forgetting must be in (0, 1]; got {value}")
    return result


def unmasked(value: Any) -> Any:
    """Return a masked array of numbers with NaN where it is masked; NumPy would drop the mask."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biuf":
        return np.ma.filled(value.astype(float), np.nan)
    return value


def real_array(what: str, value: Any) -> Array:
    """Return a new C-ordered array of floats."""
    try:
        if np.asarray(value).dtype.kind == "c":
            raise TypeError
        return np.array(unmasked(value), dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be real numbers in a regular shape; got {value!r}") from None


def sample_index(value: Any, count: int) -> int:
    """Return the position of one of `count` samples; a negative one counts from the end."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, numbers.Integral):
        raise TypeError(
            f"the index must be the number of a sample, not a time; got {value!r}. "
            "np.searchsorted(time, t) gives the sample at the time t"
        )
    if not -count <= int(value) < count:
        raise IndexError(f"there is no sample {value} in a run of {count} samples")
    return int(value) % count


class ShapeError(ValueError):
    """An array has the wrong size."""


def _finite(what: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite; it holds NaN or infinity")
    return array


def vector(what: str, value: Any, size: int, *, infinite: bool = False) -> Array:
    """Return `size` numbers, from that many or from a scalar."""
    array = real_array(what, value)
    if array.shape not in ((), (size,)):
        raise ShapeError(f"{what} must be a scalar or have shape ({size},); got {array.shape}")
    _finite(what, np.where(np.isinf(array), 0.0, array) if infinite else array)
    return array if array.ndim else array.repeat(size)


def positive_vector(
    what: str, value: Any, size: int, *, zero: bool = False, infinite: bool = False
) -> Array:
    """Return `size` numbers above zero, or not below it if `zero` is allowed."""
    array = vector(what, value, size, infinite=infinite)
    if (array < 0 if zero else array <= 0).any():
        raise ValueError(f"{what} must {'not be negative' if zero else 'be positive'}; got {value}")
    return array


def matrix(what: str, value: Any, rows: int, columns: int) -> Array:
    """Return a finite matrix of the given shape; a single row or column may come flat."""
    array = _finite(what, real_array(what, value))
    if array.ndim < 2 and array.size == rows * columns and 1 in (rows, columns):
        array = array.reshape(rows, columns)
    if array.shape != (rows, columns):
        raise ShapeError(f"{what} must have shape ({rows}, {columns}); got {array.shape}")
    return array


def weight(what: str, value: Any, size: int, *, definite: bool) -> Array:
    """Return a symmetric weight from a scalar, a diagonal or a matrix."""
    array = _finite(what, real_array(what, value))
    if array.shape in ((), (size,)):
        array = np.diag(np.full(size, array))
    if array.shape != (size, size):
        raise ShapeError(
            f"{what} must be a scalar, a diagonal of shape ({size},) or a matrix of shape "
            f"({size}, {size}); got {array.shape}"
        )
    if np.abs(array - array.T).max() > 1e-10 * np.abs(array).max():
        raise ValueError(f"{what} must be symmetric")
    array = (array + array.T) / 2
    scale = np.sqrt(np.abs(np.diag(array)))
    scale[scale == 0] = 1.0
    least = np.linalg.eigvalsh(array / np.outer(scale, scale))[0]
    if least < (1e-13 if definite else -1e-10):
        kind = "definite" if definite else "semidefinite"
        raise ValueError(
            f"{what} must be positive {kind}; its least eigenvalue is "
            f"{np.linalg.eigvalsh(array)[0]:.3g}"
        )
    return array


def same_time(first: float, second: float) -> bool:
    """Tell whether two sample times are equal, to rounding."""
    return math.isclose(first, second, rel_tol=1e-9)
