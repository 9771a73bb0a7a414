"""The saved-controller file. `docs/rigs.md` describes the format."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import stat
import uuid
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import control as ct
import numpy as np

from .. import checks, naming
from ..law.settings import Operator, Settings, Sizes
from ..law.vector import layout, operator_from, operator_vector
from ..numerics.kernels import Array
from .configure import Recipe, by_position, model_matrix, signals_of
from .fixed import OPTIONS
from .migration import migrate, migrate_recipe, older_names
from .options import Options
from .own_parts import PARTS, given_parts
from .quietening import suppressed
from .validity import controller_fault

FORMAT = "dmac-blocks runtime"
VERSION = 10
MAX_BYTES = 256 * 2**20  # unpacked; the largest controller needs a tenth of it


def _entries(sizes: Sizes, x: Array) -> dict[str, Array]:
    """Return views of the state by name, so that the file does not depend on their order."""
    where = layout(sizes)
    return {name: x[place].reshape(where.shape(name) or 1) for name, place in where.places.items()}


def _settings_text(recipe: Recipe, sizes: Sizes) -> str:
    named = signals_of(recipe)
    recipe = by_position(recipe, named)
    plain = {field.name: getattr(recipe, field.name) for field in dataclasses.fields(recipe)}
    plain |= {key: getattr(named, key) for key in ("measurements", "tracked", "controls")}
    for key, part in given_parts(recipe).items():  # a file holds no code, only what to ask for
        plain[key] = _name_of(part)
    if not _is_pair_of_numbers(recipe.input_limits):
        plain["input_limits"] = naming.limits("input_limits", recipe.input_limits, named.controls)
    plain["options"] = {key: getattr(recipe.options, key) for key in OPTIONS}
    plain["options"]["disturbances"] = named.disturbances or None
    if recipe.options.suppress is not None:
        plain["options"]["suppress"] = suppressed(recipe.options, named)
    for key in ("output_limits", "trip_limits"):
        if (given := plain["options"][key]) is not None:
            sides = naming.limits(key, given, list(given)) if given else ((), ())
            plain["options"][key] = dict(zip(given, zip(*sides, strict=True), strict=True))
    if recipe.nominal is not None:
        linear = isinstance(recipe.nominal, ct.StateSpace)
        plain["nominal"] = _matrices(recipe.nominal) if linear else _name_of(recipe.nominal)
    if recipe.initial_model is not None and recipe.options.normalize:
        plain["initial_model"] = _matrices(recipe.initial_model)
    elif recipe.initial_model is not None:
        dt = checks.positive("dt", recipe.dt)
        plain["initial_model"] = model_matrix(recipe.initial_model, sizes.n, sizes.m, dt)
    for group in (plain, plain["options"]):
        for key, value in group.items():
            if isinstance(value, np.float32) and key in ("dt", "forgetting", "integrator_step"):
                group[key] = checks.number(key, value)
    return json.dumps(plain, default=lambda value: np.asarray(value).tolist())


def _matrices(system: ct.StateSpace) -> dict[str, Any]:
    return {"AB": np.hstack([system.A, system.B]), "CD": np.hstack([system.C, system.D])}


def _system(matrices: Any, dt: Any, inputs: list[str], outputs: list[str]) -> ct.StateSpace:
    n, dt = len(matrices["AB"]), checks.positive("dt", dt)
    rows = [*matrices["AB"], *matrices["CD"]]
    M = checks.matrix("a system's matrix", rows, n + len(outputs), n + len(inputs))
    return ct.ss(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], dt, inputs=inputs, outputs=outputs)


def _name_of(part: Any) -> str:
    if isinstance(part, ct.InputOutputSystem):  # its own name may be a running number
        return f"a system with {part.nstates} states"
    return str(getattr(part, "__name__", type(part).__name__))


def _is_pair_of_numbers(limits: Any) -> bool:
    """Tell whether the limits are as the format has them: absent, or (lower, upper) by position."""
    if not isinstance(limits, list | tuple):
        return limits is None
    return all(
        not hasattr(s, "keys") and not hasattr(s, "_fields") and None not in np.ravel(s)
        for s in limits
    )


def write(
    path: str | os.PathLike[str], recipe: Recipe, sizes: Sizes, x: Array, operator: Operator
) -> None:
    """Save a controller."""
    entries: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "settings": np.bytes_(_settings_text(recipe, sizes).encode()),
        "operator": operator_vector(operator, sizes.m),
        **{f"state_{name}": part for name, part in _entries(sizes, x).items()},
    }
    write_atomically(path, entries)


def write_atomically(path: str | os.PathLike[str], entries: dict[str, Any]) -> None:
    """Write an `.npz`, whole or not at all."""
    with replacing(path) as file:
        np.savez(file, **entries)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file beside `path`; at the end flush it to disk, and only then give it that name."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {os.fspath(path)}: its folder does not exist")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as file:
            _take_over_permissions(draft, target)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _take_over_permissions(draft: Path, target: Path) -> None:
    """Give `draft` the mode of `target`, and its group and owner where that is allowed."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    if draft.stat().st_mode != old.st_mode:  # some file systems have one mode, and refuse chmod
        draft.chmod(stat.S_IMODE(old.st_mode))


def read(path: str | os.PathLike[str]) -> dict[str, Array]:
    """Return the entries of a file in a format version that this release can read."""
    name = os.fspath(path)
    foreign = f"{name} is not a saved dmac-blocks controller"
    with open(path, "rb") as file:
        start = file.read(4)
        if not b"PK\x03\x04".startswith(start):
            raise ValueError(f"{foreign}: it is not an .npz archive")
        try:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                ours = "format.npy" in archive.namelist()
                wanted = ours and unpacked <= MAX_BYTES
                entries = checked_arrays(archive) if wanted else {}
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes
            raise ValueError(f"{name} is truncated or damaged: {error}") from error
    if unpacked > MAX_BYTES:
        raise ValueError(f"{foreign}: it unpacks to more than {MAX_BYTES // 2**20} MiB")
    if not ours or str(entries["format"]) != FORMAT:
        raise ValueError(f"{foreign}: it has no 'format' entry that reads {FORMAT!r}")
    version = entries.get("version", np.array(0))
    if version.shape != () or version.dtype.kind not in "iu" or version < 1:
        raise ValueError(f"{name} is damaged: it has no valid format version")
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the {VERSION} that this release "
            "reads; upgrade dmac-blocks"
        )
    return entries


def checked_arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    """Return the arrays of an `.npz` archive whose checksums are right."""
    if (bad := archive.testzip()) is not None:
        raise ValueError(f"the checksum of {bad} is wrong")
    entries = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            entries[Path(member).stem] = np.lib.format.read_array(stream, allow_pickle=False)
    return entries


@contextlib.contextmanager
def blaming(path: str | os.PathLike[str], parts: Sequence[str] = ()) -> Iterator[None]:
    """Put any fault down to the file, or to the user's `parts` that were given with it."""
    try:
        yield
    except (IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        unlike = f"was not saved with this {' and '.join(parts)}, or " if parts else ""
        raise ValueError(f"{os.fspath(path)} {unlike}is damaged: {cause}") from error


def recipe_from(entries: dict[str, Array]) -> tuple[Recipe, dict[str, str]]:
    """Return the saved arguments, and what each of the user's own parts was called."""
    plain = dict(json.loads(entries["settings"].item()))
    parts = {key: name for key in PARTS if (name := plain.pop(key, None)) is not None}
    if isinstance(plain.get("nominal"), str):
        parts["nominal"] = plain.pop("nominal")
    recipe = Recipe(**{**plain, "options": Options(**plain["options"])})
    named = signals_of(recipe)
    reads = named.references + named.measurements + named.disturbances
    ports = {
        "initial_model": (named.controls + named.disturbances, named.measurements),
        "nominal": (reads, named.controls),
    }
    saved = {key: plain[key] for key in ports if isinstance(plain.get(key), dict)}
    systems = {key: _system(matrices, recipe.dt, *ports[key]) for key, matrices in saved.items()}
    return migrate_recipe(dataclasses.replace(recipe, **systems), int(entries["version"])), parts


def check_parts_given(
    path: str | os.PathLike[str], saved: dict[str, str], given: dict[str, Any]
) -> None:
    """Refuse to load a controller without the user's parts that it had, or with others."""
    if missing := [key for key in saved if given[key] is None]:
        raise ValueError(
            f"{os.fspath(path)} was saved with your own "
            f"{' and '.join(f'{key} ({saved[key]})' for key in missing)}. A file holds no code, so "
            f"call load_runtime(path, {', '.join(f'{key}=...' for key in saved)})"
        )
    if extra := [key for key, part in given.items() if part is not None and key not in saved]:
        raise ValueError(f"{os.fspath(path)} was saved without {extra[0]}=; leave that out")
    for key, name in saved.items():
        if _name_of(given[key]) != name:
            warnings.warn(
                f"{os.fspath(path)} was saved with the {key} {name}, but is given "
                f"{_name_of(given[key])}",
                stacklevel=3,
            )


def state_from(entries: dict[str, Array], law: Settings) -> tuple[Array, Operator]:
    """Return the saved state vector and operator."""
    sizes, version = law.sizes, int(entries["version"])
    stored = {name.removeprefix("state_"): part for name, part in entries.items()}
    called = older_names(sizes) if version < 4 else {}
    x, operator = np.zeros(layout(sizes).size), np.zeros(2 * sizes.m + 1)
    try:
        saved = migrate(stored, version, law)
        found = [(name, saved[name], part) for name, part in _entries(sizes, x).items()]
    except KeyError as missing:
        raise KeyError(f"state_{missing.args[0]}") from None
    found = [(f"state_{called.get(name, name)}", value, part) for name, value, part in found]
    for name, value, part in [*found, ("operator", entries["operator"], operator)]:
        if value.shape != part.shape:
            raise ValueError(f"{name} has shape {value.shape}, not {part.shape}")
        part[...] = value
    if fault := controller_fault(law, x, called):
        raise ValueError(f"its state is not one that a controller can be in: {fault}")
    if np.isinf(operator).any() or np.isnan(operator[-1]):
        raise ValueError("its 'operator' is not finite")
    return x, operator_from(operator)
