"""Fill the template in, or say why a controller cannot be exported."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator
from importlib import resources

import numpy as np

from .. import checks
from ..law.auto import nominal
from ..law.auto.state import State
from ..law.quiet.state import State as QuietState
from ..law.settings import Settings
from . import frozen, quiet
from .comment import Description, comment
from .literals import PRECISIONS, literal

KEYWORDS = """
    alignas alignof auto bool break case char const constexpr continue default do double else enum
    extern false float for goto if inline int long nullptr register restrict return short signed
    sizeof static static_assert struct switch thread_local true typedef typeof typeof_unqual union
    unsigned void volatile while _Alignas _Alignof _Atomic _BitInt _Bool _Complex _Decimal128
    _Decimal32 _Decimal64 _Generic _Imaginary _Noreturn _Static_assert _Thread_local
""".split()  # noqa: SIM905


def header(name: str, dtype: str, law: Settings, s: State | QuietState, about: Description) -> str:
    """Return the C header for the controller in state `s`, which is only read."""
    _check_arguments(name, dtype)
    if isinstance(s, QuietState):
        _check_quiet_controller(s)
        file, thresholds = "quiet.h.in", quiet.THRESHOLDS
        features, values = quiet.features(law), quiet.values(law, s)
    else:
        _check_controller(law, s)
        file, thresholds = "controller.h.in", frozen.THRESHOLDS
        features, values = frozen.features(law, s), frozen.values(law, s)
    precision = PRECISIONS[dtype]
    source = resources.files(__package__).joinpath(file).read_text(encoding="ascii")
    kept = "".join(_select(source, features))
    template = string.Template(kept.replace("NAME_", f"{name}_"))
    wanted = template.get_identifiers()
    texts = {
        key: literal(key, value, precision, saturates=key in thresholds)
        for key, value in values.items()
        if key in wanted
    }
    return template.substitute(
        texts,
        comment=comment(name, dtype, law, s, about),
        real=dtype,
        fabs=f"fabs{precision.suffix}",
        usable=literal("usable", precision.usable, precision, saturates=True),
        epsilon=literal("epsilon", np.finfo(precision.kind).eps, precision),
    )


def _check_arguments(name: str, dtype: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            "name must be a C identifier: ASCII letters, digits and underscores, with no digit "
            f"first; got {name!r}"
        )
    if name in KEYWORDS:
        raise ValueError(f"name {name!r} is a keyword of C; choose another")
    if not isinstance(dtype, str) or dtype not in PRECISIONS:
        raise ValueError(f"dtype must be one of {checks.listed(list(PRECISIONS))}; got {dtype!r}")


def _check_controller(law: Settings, s: State) -> None:
    if law.sizes.features:
        raise ValueError(
            "a controller with features cannot be exported, since they are Python code; "
            "status.controller() gives the linear part, which takes them as inputs"
        )
    if law.guard.limits:
        raise ValueError(
            "a controller with output_limits cannot be exported, since keeping them takes a "
            "quadratic program; make it without them, or with trip_limits"
        )
    if nominal.drives(law, s.nominal):
        raise ValueError(
            "the nominal controller has the plant, and only DMAC can be exported; wait until "
            "status.in_control is 'dmac'"
        )
    if not s.compensator.gain.any():
        raise ValueError(
            "the controller has no gain yet, so there is nothing to export; "
            + ("step it on the plant" if s.sample == 0 else "let it learn for longer")
            + ", until its status.health is 'ok'"
        )


def _check_quiet_controller(s: QuietState) -> None:
    if s.regulator.gain.any():
        return
    state = "has given up its gain, to start again" if s.supervisor.tries else "has no gain yet"
    remedy = "step it on the plant" if s.sample == 0 else "let it learn for longer"
    raise ValueError(
        f"the controller {state}, so there is nothing to export; {remedy}, until its "
        "status.health is 'ok'"
    )


def _select(source: str, features: dict[str, bool]) -> Iterator[str]:
    """Yield the lines that `//@if [not] feature`, `//@else` and `//@end` leave in."""
    kept: list[bool] = []
    for line in source.splitlines(keepends=True):
        match line.split():
            case ["//@if", feature]:
                kept.append(features[feature])
            case ["//@if", "not", feature]:
                kept.append(not features[feature])
            case ["//@else"]:
                kept[-1] = not kept[-1]
            case ["//@end"]:
                kept.pop()
            case ["//@", *_]:  # a note on the template itself
                pass
            case _ if all(kept):
                yield line
