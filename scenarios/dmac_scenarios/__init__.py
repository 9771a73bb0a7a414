"""Scenarios, and the `dmac` command. A scenario's script may import the names listed here."""

from .output import save, verdict
from .script import Script

__all__ = ["Script", "save", "verdict"]
