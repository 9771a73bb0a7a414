"""See through the wrappers that a loop puts around the systems that it is given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..blocks.multirate import Slowed
from ..systems.emulation import Emulated
from ..systems.sampling import Sampled


def unwrapped(block: Any) -> Any:
    """Return the system inside a slowed or sampled block, whose first states are its own."""
    if isinstance(block, Slowed | Emulated):
        return unwrapped(block.block)
    return unwrapped(block.sampler.plant) if isinstance(block, Sampled) else block


def leaves(block: Any) -> Iterator[Any]:
    """Yield the systems whose own functions make up `block`."""
    block = unwrapped(block)
    if not hasattr(block, "syslist"):
        yield block
    for part in getattr(block, "syslist", ()):
        yield from leaves(part)


def is_ours(block: Any) -> bool:
    """Tell whether this package defines `block`, and with it the meaning of its states."""
    return type(block).__module__.partition(".")[0] == __name__.partition(".")[0]
