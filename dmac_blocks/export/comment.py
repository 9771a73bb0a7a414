"""The comment at the top of a header: what it is, and how to call it."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..law.auto.state import State
from ..law.quiet.state import State as QuietState
from ..law.settings import Settings


class Description(NamedTuple):
    """What the law itself does not know."""

    dt: float
    tracked: list[str]
    sensed: list[str]
    disturbances: list[str]
    controls: list[str]
    phase: str
    health: str
    margins: tuple[float, float, float, float]  # peak, gain, phase and delay


def comment(name: str, dtype: str, law: Settings, s: State | QuietState, about: Description) -> str:
    """Return the comment, which is ASCII."""
    lines = [
        f"{name}: a controller exported by dmac-blocks. It is frozen, and no longer adapts.",
        "",
        f"    {name}_state s;",
        f"    {name}_init(&s);",
        f"    {name}_step(&s, reference, measurement, control);   once a sample, arrays of {dtype}",
        "",
        f"{name}_tripped(&s) tells of a trip, and {name}_restart(&s) begins a new episode.",
        "",
        f"Sample time: {about.dt!r}",
        "",
        "Signals:",
        *_signals(law, about),
        "",
        *_margins(s, about),
        "",
        f"Exported after {s.sample} samples, while {about.phase}; health {about.health!r}.",
    ]
    if isinstance(s, State) and s.feedback.manual:
        lines.append(
            "It was in manual: the first step repeats the last input, and feedback goes on."
        )
    return "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in lines) + " */"


def _signals(law: Settings, about: Description) -> list[str]:
    ahead = f", {law.sizes.preview} samples ahead" if law.sizes.preview else ""
    limits = zip(about.controls, law.action.lower, law.action.upper, strict=True)
    arrays = {
        "reference": [f"the command for {_inert(name)}{ahead}" for name in about.tracked],
        "measurement": [
            *map(_inert, about.sensed),
            *(f"{_inert(name)}, a disturbance" for name in about.disturbances),
        ],
        "control": [f"{_inert(name)}, from {low:.9g} to {high:.9g}" for name, low, high in limits],
    }
    unused = [] if about.tracked else [f"    {'reference':17}is not read, and may be NULL"]
    return unused + [
        f"    {f'{array}[{k}]':16} {text}"
        for array, texts in arrays.items()
        for k, text in enumerate(texts)
    ]


def _margins(s: State | QuietState, about: Description) -> list[str]:
    if s.estimate.order == 0:
        return ["Margins: unknown, since there is no model yet."]
    titles = "sensitivity peak", "gain margin", "phase margin, degrees", "delay margin"
    rows = (
        f"    {title:23}{value:.4g}" for title, value in zip(titles, about.margins, strict=True)
    )
    return ["Margins, on the learned model:", *rows]


def _inert(name: str) -> str:
    """Quote a name in ASCII, with no `/*`, `*/` or trigraph. The quote ends any backslash."""
    risky = r"(?<=/)\*|\*(?=/)|(?<=\?)\?"
    return re.sub(risky, lambda found: f"\\x{ord(found[0]):02x}", ascii(name))
