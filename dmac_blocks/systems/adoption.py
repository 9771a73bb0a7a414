"""Turn what a user calls a controller into discrete blocks with known connections."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .. import checks
from . import desired, references, unnamed
from .emulation import emulate, split_derivative
from .joining import join
from .members import Member, Surroundings, read, sample_time, written
from .ordering import cycles, evaluation_order, fed_back
from .realization import as_system
from .sampling import Sampler


class Adopted(NamedTuple):
    """A controller that is ready to be wired."""

    members: list[Member]  # discrete or static
    order: list[int]  # in which to evaluate them
    ideals: list[Any]  # for each member, the continuous system that it stands for, or None
    references: list[str]  # the inputs that it needs from outside: r[0], r[1], …
    external: list[str]  # and any others, such as a desired state
    follows: dict[str, str]  # the reference of each output that is known to follow one
    shown: list[str]  # the outputs of the user's own blocks


def blocks_of(controller: Any) -> list[Any]:
    """Return a controller, or a list of blocks, as a list of I/O systems.

    An ideal PID has no states to speak of, so it stays a transfer function.
    """
    several = controller if isinstance(controller, list | tuple) else [controller]
    if not several:
        raise ValueError("the list of controllers is empty")
    for whole in (block for block in several if isinstance(block, ct.InterconnectedSystem)):
        if parts := [block for block in several if any(block is part for part in whole.syslist)]:
            raise ValueError(
                f"{whole.name!r} already holds {parts[0].name!r}. Of the controller and the closed "
                "loop that create_statefbk_iosystem returns, pass only the controller"
            )
    return [block if _is_ideal_pid(block) else as_system("controller", block) for block in several]


def adopt(blocks: Sequence[Any], dt: float, around: Surroundings) -> Adopted:
    """Name every signal of the blocks, supply what they lack, and make them discrete."""
    for block in blocks:
        _warn_of_pitfalls(block)
    members = [Member(b, list(b.input_labels), list(b.output_labels)) for b in blocks]
    members = unnamed.name_by_position(members, around)
    members, needed, follows = references.name_references(members, around)
    shown = written(members)
    for label in {label for label in shown if shown.count(label) > 1}:
        names = [member.block.name for member in members if label in member.writes]
        raise ValueError(f"the blocks {checks.listed(names)} all set {label!r}; only one may")
    added, external, implied = _supplied(members, around, needed)
    follows |= implied
    needed = references.in_order([*needed, *(r for r in implied.values() if r not in external)])
    members = [*added, *members]
    _check_signals(members, around, {*needed, *external})
    members, ideals, order = _discrete(members, dt, shown)
    return Adopted(members, order, ideals, needed, external, follows, shown)


def _is_ideal_pid(block: Any) -> bool:
    return isinstance(block, ct.TransferFunction) and bool(split_derivative(block)[1].any())


def _warn_of_pitfalls(block: Any) -> None:
    if block.dt is None and block.nstates:
        warnings.warn(
            f"controller {block.name!r} has states and dt=None, and is taken as discrete; give it "
            "dt=0 if it is continuous",
            stacklevel=3,
        )
    sampler = getattr(block, "sampler", None)
    if isinstance(sampler, Sampler) and sampler.continuous and sampler.feedthrough:
        warnings.warn(
            f"controller {block.name!r} came from sample(), which is for plants, and delays its "
            "direct action by a whole sample; pass the continuous controller itself",
            stacklevel=3,
        )


def _supplied(
    members: list[Member], around: Surroundings, needed: list[str]
) -> tuple[list[Member], list[str], dict[str, str]]:
    """Return the blocks to add, further inputs from outside, and what the outputs thus follow."""
    added: list[Member] = []
    follows: dict[str, str] = {}
    if junction := unnamed.error_junction(members, around):
        added, follows = [junction[0]], junction[1]
    known = {*around.measurements, *around.inputs, *needed, *written(added + members)}
    external = [label for label in read(members) if label in around.external and label not in known]
    for feedback in desired.state_feedbacks(members, known):
        taken = known | {*external, *written(added)}
        wanted = [label for label in feedback.xd + feedback.ud if label not in taken]
        if around.follows and wanted and set(feedback.x) <= taken:
            added.append(desired.setpoint(feedback, members, around, wanted))
        else:
            external += wanted
        pairs = zip(feedback.x, feedback.xd, strict=True)
        follows |= around.follows or {
            x: xd for x, xd in pairs if x in around.measurements and xd in external
        }
    if external:  # the loop has the references even if nothing reads them, to be scored against
        follows |= around.follows
    return added, [label for label in read(members) if label in external], follows


def _check_signals(members: list[Member], around: Surroundings, outside: set[str]) -> None:
    known = {*around.measurements, *around.inputs, *outside, *written(members)}
    for block, reads, _ in members:
        for label in reads:
            if label not in known and label not in getattr(block, "port_labels", ()):
                raise ValueError(_unknown_input(block, label, around))
    for block, _, writes in members:
        for label in writes:
            if label in around.inputs or label in read(members):
                continue
            if around.plant is not None:
                raise ValueError(
                    f"control {label!r} is not an input of plant {around.plant.name!r}; its "
                    f"inputs are {checks.listed(around.inputs)}"
                )
            raise ValueError(
                f"output {label!r} of controller {block.name!r} is not one of the controls "
                f"{checks.listed(around.controls)}, and no other block reads it"
            )


def _unknown_input(block: Any, label: str, around: Surroundings) -> str:
    plant, outputs = around.plant, checks.listed(around.measurements)
    if plant is None:
        message = f"input {label!r} of controller {block.name!r} is not a measurement ({outputs})"
    elif label in getattr(block, "disturbances", ()):
        return (
            f"disturbance {label!r} is not a signal of plant {plant.name!r}; it has "
            f"{checks.listed(around.inputs + around.measurements)}"
        )
    else:
        message = (
            f"measurement {label!r} is not an output of plant {plant.name!r}; its outputs are "
            f"{outputs}"
        )
    if hasattr(block, "tracked"):
        return message
    if label.startswith("xhat"):
        return f"{message}. Pass the estimator too, as [controller, estimator]"
    return f"{message}. No other block sets it, and a reference is called 'r', or 'r[0]', 'r[1]', …"


def _is_continuous(block: Any) -> bool:
    """Tell whether the block has dynamics in continuous time. A static block has none."""
    return block.dt == 0 and (isinstance(block, ct.TransferFunction) or block.nstates > 0)


def _is_discrete(block: Any) -> bool:
    return bool(block.dt) or (block.dt is None and block.nstates > 0)


def _discrete(
    members: list[Member], dt: float, shown: list[str]
) -> tuple[list[Member], list[Any], list[int]]:
    """Return discrete members, the continuous systems that they stand for, and their order."""
    members = _with_continuous_joined(members, shown)
    order, sampled = evaluation_order(members), any(_is_discrete(m.block) for m in members)
    result, ideals = [], []
    for member, held in zip(members, fed_back(members), strict=True):
        block = ideal = member.block
        if _is_continuous(block):
            block = emulate(block, dt, held)
        elif block.dt == 0:  # python-control's default, also for a static block
            block = copy.copy(block)
            block.dt = None
        result.append(member._replace(block=block))
        ideals.append(ideal if _is_continuous(ideal) or not sampled else None)
    return result, ideals, order


def _with_continuous_joined(members: list[Member], shown: list[str]) -> list[Member]:
    """Join the continuous blocks that must be sampled as one.

    Those are all of them, if nothing else is in the list, and otherwise those that feed each other.
    """
    apart = [_is_discrete(m.block) or isinstance(m.block, ct.TransferFunction) for m in members]
    cut = [Member(m.block, [], []) if a else m for m, a in zip(members, apart, strict=True)]
    groups = cycles(cut) if any(apart) else np.zeros(len(members), dtype=int)
    result = []
    for group in dict.fromkeys(groups):
        inside = [m for m, its in zip(members, groups, strict=True) if its == group]
        if len(inside) == 1 or not (names := [m.block.name for m in inside if m.block.nstates]):
            result += inside
            continue
        others = read([m for m, its in zip(members, groups, strict=True) if its != group])
        reads = [label for label in read(inside) if label not in written(inside)]
        writes = [label for label in written(inside) if label in (*shown, *others)]
        result.append(Member(join(inside, reads, writes, 0, "+".join(names)), reads, writes))
    return result


def first_sample_time(blocks: Sequence[Any]) -> float | None:
    """Return the first numeric sample time among the blocks."""
    return next(filter(None, map(sample_time, blocks)), None)
