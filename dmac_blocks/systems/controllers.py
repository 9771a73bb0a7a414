"""Any controller that a user writes, as one discrete system with DMAC's ports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .. import checks
from .adoption import Adopted, adopt, blocks_of
from .joining import join
from .members import Member, Surroundings, followed_in_order, sample_time, written


def as_controller(
    controller: Any,
    *,
    dt: float,
    measurements: Sequence[str],
    tracked: Sequence[str],
    controls: Sequence[str],
    disturbances: Sequence[str] = (),
) -> Any:
    """Return the controller as one discrete system, to be stepped from a zero state.

    Its inputs are `r[0]`, `r[1]`, … for the `tracked` outputs in their order, then the
    `measurements`, then the `disturbances`. Its outputs are the `controls`. It is a plain
    `StateSpace` if every block is linear. `sampled_loop` says which forms `controller` may take.
    """
    dt, blocks = checks.positive("dt", dt), blocks_of(controller)
    measurements = checks.names("measurements", measurements)
    controls = checks.names("controls", controls)
    disturbances = checks.names("disturbances", disturbances) if len(disturbances) else []
    follows = followed_in_order(checks.names("tracked", tracked))
    inputs = [*follows.values(), *measurements, *disturbances]
    checks.names("the list of the controller's signals", inputs + controls)
    for block in blocks:
        if (own := sample_time(block)) is not None and not checks.same_time(own, dt):
            raise ValueError(f"controller {block.name!r} has sample time {own}, but dt is {dt}")
        if ports := getattr(block, "port_labels", ()):
            raise ValueError(f"nothing feeds the ports {checks.listed(ports)} of {block.name!r}")
    around = Surroundings(measurements, controls + disturbances, follows, controls)
    adopted = adopt(blocks, dt, around)
    members = _following(adopted, follows)
    outputs = written(members)
    if idle := [label for label in controls if label not in outputs]:
        raise ValueError(
            f"the controller does not set {checks.listed(idle)}; its outputs are "
            f"{checks.listed(outputs)}"
        )
    if clash := [label for label in inputs if label in outputs]:
        raise ValueError(f"the controller sets {checks.listed(clash)}, which it may only read")
    return join(members, inputs, controls, dt, blocks[0].name)


def _following(adopted: Adopted, follows: dict[str, str]) -> list[Member]:
    """Return the members reading the references in the order of `follows`.

    A block that says what it tracks may have those outputs in another order.
    """
    if other := [name for name in adopted.follows if name not in follows]:
        raise ValueError(
            f"the controller tracks {checks.listed(other)}, but the tracked outputs are "
            f"{checks.listed(list(follows))}"
        )
    moved = {own: follows[name] for name, own in adopted.follows.items()}
    for label in adopted.references + adopted.external:
        if moved.get(label, label) not in follows.values():
            raise ValueError(
                f"the controller reads {label!r}, but the tracked outputs "
                f"{checks.listed(list(follows))} have only {checks.listed(list(follows.values()))}"
            )
    return [m._replace(reads=[moved.get(s, s) for s in m.reads]) for m in adopted.members]
