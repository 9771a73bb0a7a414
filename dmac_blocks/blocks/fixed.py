"""Settings that cannot be assigned to, because that would change nothing."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar

from .configure import Recipe
from .options import Options

OPTIONS = tuple(field.name for field in dataclasses.fields(Options))
SETTINGS = tuple(f.name for f in dataclasses.fields(Recipe) if not f.name.startswith("logged_"))


class FixedSettings:
    """Refuses an assignment to a setting's name, once the constructor has set `_built`."""

    _fixed: ClassVar[frozenset[str]] = frozenset(SETTINGS + OPTIONS)
    _remedy: ClassVar[str]
    _built = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed and self._built:
            raise AttributeError(f"{name} cannot be assigned to; {self._remedy.format(name)}")
        object.__setattr__(self, name, value)
