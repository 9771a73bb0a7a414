"""`law.settings.Settings` for compiled code: one pointer, with the declared fields as attributes.

numba would pass the named tuples as some 200 separate arguments, at every call. That is slow to
run and slower to compile.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, get_type_hints

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from ..law.settings import Settings
from ..law.state import places
from ..numerics.kernels import Array
from .views import borrowed_array

Path = tuple[str, ...]
_KINDS = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "Key": types.UniTuple(types.int64, 2),
    "Indices": types.Array(types.int64, 1, "C"),
    "Vector": types.Array(types.float64, 1, "C"),
    "Matrix": types.Array(types.float64, 2, "C"),
}
SLOT = 3  # words for each field: its value, or an array's start, rows and columns


def _leaves(group: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    for name, annotation in group.__annotations__.items():
        written = getattr(annotation, "__forward_arg__", annotation)
        if written in _KINDS:
            yield (*path, name), _KINDS[written]
        elif hasattr(inner := get_type_hints(group)[name], "_fields"):
            yield from _leaves(inner, (*path, name))


_FIELDS = dict(_leaves(Settings))
PLACES = SLOT * len(_FIELDS)  # where `law.state.places` starts


def pack(law: Settings) -> Array:
    """Return the settings as 64-bit words: the fields' slots, the state's places, the arrays."""
    slots, parts = np.zeros((len(_FIELDS), SLOT), np.int64), [places(law.sizes).ravel()]
    end = PLACES + len(parts[0])
    for slot, (path, kind) in zip(slots, _FIELDS.items(), strict=True):
        value: Any = functools.reduce(getattr, path, law)
        real = getattr(kind, "dtype", kind) == types.float64
        words = np.array(value, np.float64 if real else np.int64).ravel().view(np.int64)
        if isinstance(kind, types.Array):
            slot[: 1 + kind.ndim] = end, *np.shape(value)
            parts.append(words)
            end += len(words)
        else:
            slot[: len(words)] = words
    return np.concatenate([slots.ravel(), *parts])


class _Group(types.Type):
    """The settings, or one of their named tuples."""

    def __init__(self, path: Path) -> None:
        self.path = path
        super().__init__(".".join(("DMACSettings", *path)))


@register_model(_Group)
class _GroupModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


@intrinsic
def settings_view(typing_context: Any, packed: Any) -> Any:
    """Return the view of what `pack` gave. The caller must keep that alive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(packed)(context, builder, args[0]).data

    return _Group(())(packed), build


def _type_of(path: Path) -> Any:
    within = any(field[: len(path)] == path for field in _FIELDS)
    return _FIELDS.get(path, _Group(path)) if within else None


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Group

    def generic_resolve(self, group: Any, name: str) -> Any:
        return _type_of((*group.path, name))


def array_at(context: Any, builder: Any, kind: Any, words: Any, slot: Any, at: int) -> Any:
    """Build the array in `words` whose start and shape stand at `slot[at]`."""
    start, *shape = (builder.load(cgutils.gep(builder, slot, at + i)) for i in range(1 + kind.ndim))
    return borrowed_array(context, builder, kind, words, start, shape)


@lower_getattr_generic(_Group)
def _read(context: Any, builder: Any, group: Any, words: Any, name: str) -> Any:
    path = (*group.path, name)
    if path not in _FIELDS:
        return words
    kind, at = _FIELDS[path], SLOT * list(_FIELDS).index(path)
    if isinstance(kind, types.Array):
        return array_at(context, builder, kind, words, words, at)
    first, second = (builder.load(cgutils.gep(builder, words, at + i)) for i in range(2))
    if isinstance(kind, types.UniTuple):
        return context.make_tuple(builder, kind, [first, second])
    if kind == types.float64:
        return builder.bitcast(first, context.get_value_type(kind))
    return context.cast(builder, first, types.int64, kind)
