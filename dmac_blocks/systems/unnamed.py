"""Wire the signals that a user has not named: by position, and a lone input as the error."""

from __future__ import annotations

import numpy as np

from .. import checks
from .members import (
    Member,
    Surroundings,
    followed_in_order,
    gain_member,
    indexed,
    read,
    written,
)


def name_by_position(members: list[Member], around: Surroundings) -> list[Member]:
    """Return the members with python-control's default labels replaced by the plant's.

    A block with default inputs reads the error, which is then called `e[0]`, `e[1]`, ….
    """
    if len(members) == 1 and _has_stock_names(members[0], around):
        members = [Member(members[0].block, ["u[0]"], ["y[0]"])]
    members = [_reading_the_error(member, members, around) for member in members]
    if not set(written(members)) & set(around.inputs):
        members = _driving_the_plant(members, around)
    known = {*around.measurements, *around.inputs, *around.external, *written(members)}
    default = indexed("y", len(around.measurements))
    loose = {s for s in read([m for m in members if _is_users(m)]) if s.startswith("y[")} - known
    if loose == set(default):
        members = _renamed(members, dict(zip(default, around.measurements, strict=True)))
    return members


def error_junction(
    members: list[Member], around: Surroundings
) -> tuple[Member, dict[str, str]] | None:
    """Return the block e = r - y and the r of each y, if `e` is read and nothing supplies it."""
    known = {*around.measurements, *around.inputs, *around.external, *written(members)}
    unknown = [label for label in read(list(filter(_is_users, members))) if label not in known]
    wanted = [label for label in unknown if label.partition("[")[0] == "e"]
    if wanted != ["e"] and (not wanted or set(wanted) != set(indexed("e", len(wanted)))):
        return None
    name = next(member.block.name for member in members if wanted[0] in member.reads)
    follows = around.follows or followed_in_order(around.measurements)
    if len(follows) != len(wanted):
        given = "are tracked" if around.follows else "could be tracked; pass tracked to say which"
        raise ValueError(
            f"controller {name!r} acts on the error of {len(wanted)} output(s), but "
            f"{checks.listed(list(follows))} {given}. Or name the controller's inputs after the "
            "reference and the measurements, such as ['r', 'y']"
        )
    errors = wanted if wanted == ["e"] else indexed("e", len(wanted))
    difference = np.kron([1.0, -1.0], np.eye(len(errors)))
    return gain_member(difference, [*follows.values(), *follows], errors, "error"), follows


def _is_users(member: Member) -> bool:
    return not hasattr(member.block, "tracked")


def _has_stock_names(member: Member, around: Surroundings) -> bool:
    """Tell whether `u` and `y` are just the block's own input and output, and not the plant's."""
    wired = "u" in (*around.measurements, *around.external) or "y" in around.inputs
    return (member.reads, member.writes) == (["u"], ["y"]) and not wired


def _reading_the_error(member: Member, members: list[Member], around: Surroundings) -> Member:
    others = written([other for other in members if other is not member])
    count = len(member.reads)
    if member.reads != indexed("u", count) or set(member.reads) & {*around.measurements, *others}:
        return member
    if len(members) > 1 and member.writes == indexed("y", len(member.writes)):
        raise ValueError(
            f"block {member.block.name!r} has no signal names, so its place in the list of blocks "
            "is unknown; give it inputs= and outputs="
        )
    return member._replace(reads=indexed("e", count))


def _driving_the_plant(members: list[Member], around: Surroundings) -> list[Member]:
    """Let the one block with default outputs drive the controls."""
    found = [
        member
        for member in filter(_is_users, members)
        if member.writes in [indexed(name, len(member.writes)) for name in "uy"]
    ]
    if len(found) != 1:
        return members
    last, controls = found[0], around.controls or around.inputs
    if len(controls) != len(last.writes):
        given = "are the controls" if around.controls else "could be driven; pass controls"
        raise ValueError(
            f"controller {last.block.name!r} has {len(last.writes)} unnamed output(s), but "
            f"{checks.listed(controls)} {given}"
        )
    if last.writes[0] == "u[0]":  # an estimator may read them by that name
        return _renamed(members, dict(zip(last.writes, controls, strict=True)))
    return [m._replace(writes=list(controls)) if m is last else m for m in members]


def _renamed(members: list[Member], names: dict[str, str]) -> list[Member]:
    return [
        Member(m.block, *([names.get(s, s) for s in labels] for labels in (m.reads, m.writes)))
        for m in members
    ]
