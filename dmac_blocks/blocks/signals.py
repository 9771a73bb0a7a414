"""The names of a controller's signals and ports."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

from .. import checks

PORTS = ("applied", "manual", "freeze", "reset", "restart")


class Signals(NamedTuple):
    """A controller's signal names."""

    measurements: list[str]
    tracked: list[str]
    controls: list[str]
    disturbances: list[str]

    @property
    def references(self) -> list[str]:
        return [f"r[{j}]" for j in range(len(self.tracked))]

    @property
    def sensed(self) -> list[str]:
        """The measurements, then any tracked signal that is not among them."""
        return list(dict.fromkeys(self.measurements + self.tracked))


def signals(measurements: Any, tracked: Any, controls: Any, disturbances: Any = None) -> Signals:
    """Check the names that every controller takes."""
    none = disturbances is None or (isinstance(disturbances, Sized) and len(disturbances) == 0)
    named = Signals(
        checks.names("measurements", measurements),
        checks.names_or_none("tracked", tracked),
        checks.names("controls", controls),
        [] if none else checks.names("disturbances", disturbances),
    )
    checks.names(
        "the list of references, measurements, disturbances and controls",
        named.references + named.sensed + named.disturbances + named.controls,
    )
    if len(named.tracked) > len(named.controls):
        raise ValueError(
            f"more tracked outputs ({len(named.tracked)}) than controls ({len(named.controls)}); "
            "each tracked output needs a control of its own"
        )
    return named


def port_labels(ports: Any, controls: Sequence[str]) -> dict[str, list[str]]:
    """Return the input names that each requested port adds, in the order of `PORTS`."""
    ports = checks.names("ports", ports) if ports is not None and len(ports) else []
    labels = {
        "applied": [f"{control}_applied" for control in controls],
        "manual": ["manual", *(f"{control}_manual" for control in controls)],
        "freeze": ["freeze"],
        "reset": ["reset"],
        "restart": ["restart"],
    }
    for port in ports:
        if port not in PORTS:
            raise ValueError(f"unknown port {port!r}; the ports are {checks.listed(PORTS)}")
    return {port: labels[port] for port in PORTS if port in ports}
