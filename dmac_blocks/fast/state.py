"""`law.state.State` for compiled code: two pointers, with the declared fields as attributes."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from ..law.state import ARRAYS, SCALARS
from .settings import PLACES, SLOT, array_at


class _StateType(types.Type):
    def __init__(self) -> None:
        super().__init__("DMACState")


_STATE = _StateType()


@register_model(_StateType)
class _StateModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        pointers = types.CPointer(types.float64), types.CPointer(types.int64)
        super().__init__(manager, kind, list(zip(("vector", "places"), pointers, strict=True)))


@intrinsic
def state_view(typing_context: Any, law: Any, vector: Any) -> Any:
    """Return the view of a state vector. The caller must keep the vector alive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        state = cgutils.create_struct_proxy(_STATE)(context, builder)
        state.places = cgutils.gep(builder, args[0], PLACES)
        state.vector = context.make_array(vector)(context, builder, args[1]).data
        return state._getvalue()

    return _STATE(law, vector), build


def _type_of(name: str) -> Any:
    if name in ARRAYS:
        return types.Array(types.float64, len(ARRAYS[name]), "C")
    return types.float64 if name in SCALARS else None


@infer_getattr
class _Fields(AttributeTemplate):
    key = _STATE

    def generic_resolve(self, state: Any, name: str) -> Any:
        return _type_of(name)


@lower_getattr_generic(_StateType)
def _read(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    state = cgutils.create_struct_proxy(kind)(context, builder, value=value)
    if name in SCALARS:
        return builder.load(cgutils.gep(builder, state.vector, SCALARS.index(name)))
    at = SLOT * list(ARRAYS).index(name)
    return array_at(context, builder, _type_of(name), state.vector, state.places, at)


@lower_setattr_generic(_StateType)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    state = cgutils.create_struct_proxy(_STATE)(context, builder, value=args[0])
    value = context.cast(builder, args[1], signature.args[1], types.float64)
    builder.store(value, cgutils.gep(builder, state.vector, SCALARS.index(name)))
