"""The names of time columns, and the units of time."""

from __future__ import annotations

import re

from .faults import LogError, shown
from .names import split_unit, tidy

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
CLOCK_FORMS = ("h:mm", "mm:ss")
_SPELLINGS = {
    "ns": "nsec nano nanosec nanosecond",
    "us": "μs usec μsec micro microsec microsecond",
    "ms": "msec milli millisec millisecond millisekunden milliseconde",
    "s": "sec second sek sekunde sekunden seconde seg segundo",
    "min": "minute minuten minuto",
    "h": "hr hour std stunde stunden heure hora",
    "d": "day tage jour",
    "h:mm": "hh:mm",
    "mm:ss": "m:ss min:sec min:s",
}
_UNITS = {
    word: unit
    for unit, words in _SPELLINGS.items()
    for word in (unit, *words.split(), *(f"{word}s" for word in words.split()))
}
_CLOCKS = ("time", "timestamp", "datetime", "elapsed", "zeit", "temps", "tiempo", "tempo")
_CLOCKS_PERHAPS = (
    "t",
    "ts",
    "date",
    "stamp",
    "clock",
    "epoch",
    "unix",
    "uptime",
    "runtime",
    "tout",
)
_AXES = ("x_value", "x-axis")  # as LabVIEW and oscilloscopes name theirs
_QUALIFIERS = {"in", "since", "start", "rel", "relative", "abs", "absolute", "utc", "local", "of"}
_QUALIFIERS |= {"sim", "simulation", "sample", "run", "log", "real", "total", "value", "test"}
_COUNTS = {"tick", "ticks", "cycles", "frames", "week", "weeks", "months", "years", "ps"}
_ADVICE = f"give time_unit (--time-unit) as one of {', '.join(SECONDS)}"


def known(text: str) -> str | None:
    """Return the short name of a unit of time, however it is spelled."""
    return _UNITS.get(re.sub(r"^in ", "", tidy(text).strip("[](). ").casefold()))


def checked(time_unit: str | None) -> str | None:
    """Return the short name of the unit that the user gave."""
    if time_unit is None:
        return None
    if not isinstance(time_unit, str) or known(time_unit) is None:
        raise ValueError(
            f"time_unit must be one of {', '.join([*SECONDS, *CLOCK_FORMS])}; got {time_unit!r}"
        )
    return known(time_unit)


def _words(name: str) -> list[str]:
    """Split `timeMs`, `time_ms`, `Time/ms` or `timems` into lower-case words."""
    bare = re.sub(r"([_\W][mnuμ])S$", r"\1s", split_unit(name)[0])
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())
    for stem in (*_CLOCKS, "t") if len(words) == 1 else ():
        rest = words[0].removeprefix(stem)
        if rest != words[0] and rest in _UNITS and (stem != "t" or rest in ("ms", "sec")):
            return [stem, rest]
    return words


def likeness(name: str, unit: str) -> int:
    """Return 2 for a name that only a clock has, 1 for one that a clock may have, or else 0."""
    words = _words(name)
    rest = [word for word in words if word not in _UNITS and word not in _QUALIFIERS]
    if rest and all(word in _CLOCKS + _CLOCKS_PERHAPS for word in rest):
        if any(word in _CLOCKS for word in rest) and "sample" not in words:
            return 2
        return int(not unit or known(unit) is not None or "date" in rest)  # not `T (°C)`
    only_unit = not rest and any(word in _UNITS and len(word) > 1 for word in words)
    return int(only_unit or name.casefold() in _AXES or known(unit) is not None)


def stated(name: str, unit: str) -> str | None:
    """Return the unit of a column of numbers, from its `unit` or its name; None if neither says."""
    words = _words(name)
    # A lone letter is a name, as in `h`; after a word it is a unit, as in `time_h`.
    named = [_UNITS[w] for i, w in enumerate(words) if w in _UNITS and (i or len(w) > 1)]
    if unit.strip("[]()- "):
        if known(unit) in SECONDS:
            return known(unit)
        unknown = unit
    elif named:
        return named[-1]
    else:
        usual = {*_CLOCKS, *_CLOCKS_PERHAPS, *_QUALIFIERS}
        suffix = words[1:] if words and words[0] in (*_CLOCKS, "t") else []
        strange = [w for w in words if w in _COUNTS or (w in suffix and w not in usual)]
        if not strange:
            return None
        unknown = strange[-1]
    raise LogError(
        f"{shown(unknown)!r}, of column {name!r}, is not a known unit of time; {_ADVICE}"
    )


def of_unix_time(first: float) -> str | None:
    """Return the unit in which a number is a Unix time from 2001 to 2096, if there is one."""
    return next((u for u in ("s", "ms", "us", "ns") if 1e9 <= first * SECONDS[u] < 4e9), None)
