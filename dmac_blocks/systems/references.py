"""Decide which of a loop's references each block reads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ..responses import REFERENCE
from .members import Member, Surroundings, read, written

_SPELT_OUT = re.compile(r"ref(\[\d+\])?")


def index_of(reference: str) -> int:
    """Return the number of `r[2]` or `ref[2]`; a bare `r` has the number 0."""
    return int(reference.partition("[")[2].rstrip("]") or 0)


def in_order(references: Iterable[str]) -> list[str]:
    """Return the references by their numbers, each once."""
    return sorted(set(references), key=index_of)


def name_references(
    members: Sequence[Member], around: Surroundings
) -> tuple[list[Member], list[str], dict[str, str]]:
    """Return the members reading `r[0]`, `r[1]`, …; those names; and which output follows which.

    A name is one signal, whoever reads it. The exception is blocks that each close a loop of their
    own, as two DMACs do: each counts from `r[0]`, so a later one's references come after the rest.
    """
    taken = {*around.measurements, *written(members), *around.external}
    taken -= {label for label in around.external if REFERENCE.fullmatch(label)}
    spelt = _spelt_out([label for label in read(members) if label not in taken], around)
    named = []
    used: set[int] = set()
    follows: dict[str, str] = {}
    owners: list[tuple[Member, set[int]]] = []
    for member in members:
        own = {s: index_of(s) for s in member.reads if s not in taken and REFERENCE.fullmatch(s)}
        counted = "r" not in own and bool(_loop_of(member, around))
        if counted and any(
            held & set(own.values()) and _are_apart(member, other, around) for other, held in owners
        ):
            own = {label: max(used) + 1 + i for i, label in enumerate(in_order(own))}
        if counted:
            owners.append((member, set(own.values())))
        own |= {label: index_of(spelt[label]) for label in member.reads if label in spelt}
        used |= set(own.values())
        reads = [f"r[{own[label]}]" if label in own else label for label in member.reads]
        named.append((member._replace(reads=reads), [label in own for label in member.reads]))
        if member.reads and member.reads[0] in own:
            follows |= zip(getattr(member.block, "tracked", ()), reads, strict=False)
    references = [f"r[{i}]" for i in sorted(used)]
    outside = {label: label for label in read(members) if label in around.external}
    follows |= _named_after_outputs(outside | spelt, around)
    return [_apart_from(references, *each) for each in named], references, follows


def _spelt_out(unknown: list[str], around: Surroundings) -> dict[str, str]:
    """Return the reference that each `ref`, `ref[1]`, `vref` or `v_ref` stands for."""
    unknown = [label for label in unknown if label not in around.inputs]
    found = {label: f"r[{index_of(label)}]" for label in filter(_SPELT_OUT.fullmatch, unknown)}
    count = 0
    for output in around.follows or around.measurements:
        if labels := [label for label in unknown if label in _spellings(output)]:
            found |= dict.fromkeys(labels, around.follows.get(output, f"r[{count}]"))
            count += 1
    return found


def _spellings(output: str) -> tuple[str, str]:
    return f"{output}ref", f"{output}_ref"


def _named_after_outputs(spelt: dict[str, str], around: Surroundings) -> dict[str, str]:
    return {y: spelt[s] for y in around.measurements for s in _spellings(y) if s in spelt}


def _loop_of(member: Member, around: Surroundings) -> set[str]:
    """Return the outputs of the plant around which the block closes a loop by itself."""
    if hasattr(member.block, "tracked"):
        return set(member.block.tracked)
    drives = set(member.writes) <= set(around.inputs)
    return set(member.reads) & set(around.measurements) if drives else set()


def _are_apart(one: Member, other: Member, around: Surroundings) -> bool:
    if hasattr(one.block, "tracked") and hasattr(other.block, "tracked"):
        return True
    return not _loop_of(one, around) & _loop_of(other, around)


def _apart_from(references: list[str], member: Member, outer: list[bool]) -> Member:
    """Rename an `r[0]` that a block writes, as a prefilter does, if the loop has one too."""

    def inner(label: str) -> str:
        return f"{label}_filtered" if label in references else label

    reads = [s if outside else inner(s) for s, outside in zip(member.reads, outer, strict=True)]
    return Member(member.block, reads, list(map(inner, member.writes)))
