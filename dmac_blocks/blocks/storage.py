"""The saved-controller file. `docs/rigs.md` describes the format."""

from __future__ import annotations

import dataclasses
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..law.settings import Settings, Sizes
from ..law.state import HEALTH, layout, state_length, unpack
from ..numerics.kernels import Array
from .configure import Recipe, model_matrix, signals
from .migration import from_version_1
from .options import Options

FORMAT = "dmac-blocks runtime"
VERSION = 2
MAX_BYTES = 256 * 2**20  # unpacked; the largest controller needs a tenth of it


def _parts(sizes: Sizes, x: Array) -> dict[str, Array]:
    """Return views of the state by name, so that the file does not depend on their order."""
    return {name: x[place].reshape(shape or 1) for name, (place, shape) in layout(sizes).items()}


def _settings_text(recipe: Recipe, sizes: Sizes) -> str:
    plain = {field.name: getattr(recipe, field.name) for field in dataclasses.fields(recipe)}
    plain |= signals(recipe.measurements, recipe.tracked, recipe.controls)._asdict()
    plain["options"] = dataclasses.asdict(recipe.options)
    if recipe.initial_model is not None:
        dt = checks.positive("dt", recipe.dt)
        plain["initial_model"] = model_matrix(recipe.initial_model, sizes.n, sizes.m, dt)
    for group in (plain, plain["options"]):
        for key, value in group.items():
            if isinstance(value, np.float32) and key in ("dt", "forgetting", "integrator_step"):
                group[key] = checks.number(key, value)
    return json.dumps(plain, default=lambda value: np.asarray(value).tolist())


def write(
    path: str | os.PathLike[str], recipe: Recipe, sizes: Sizes, x: Array, operator: Array
) -> None:
    """Save a controller."""
    entries: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "settings": np.bytes_(_settings_text(recipe, sizes).encode()),
        "operator": operator,
        **{f"state_{name}": part for name, part in _parts(sizes, x).items()},
    }
    write_atomically(path, entries)


def write_atomically(path: str | os.PathLike[str], entries: dict[str, Any]) -> None:
    """Write an `.npz` beside `path`, flush it to disk, and only then give it that name."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {os.fspath(path)}: its folder does not exist")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("xb") as file:
            np.savez(file, **entries)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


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
                entries = _arrays(archive) if wanted else {}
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


def _arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    if (bad := archive.testzip()) is not None:
        raise ValueError(f"the checksum of {bad} is wrong")
    entries = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            entries[Path(member).stem] = np.lib.format.read_array(stream, allow_pickle=False)
    return entries


def recipe_from(entries: dict[str, Array]) -> Recipe:
    """Return the saved arguments."""
    plain = json.loads(entries["settings"].item())
    return Recipe(**{**plain, "options": Options(**plain["options"])})


def state_from(entries: dict[str, Array], law: Settings) -> tuple[Array, Array]:
    """Return the saved state and operator's vector."""
    sizes, stored = law.sizes, {name.removeprefix("state_"): part for name, part in entries.items()}
    x, operator = np.zeros(state_length(sizes)), np.zeros(2 * sizes.m + 1)
    try:
        saved = from_version_1(stored, law) if entries["version"] == 1 else stored
        found = [(f"state_{name}", saved[name], part) for name, part in _parts(sizes, x).items()]
    except KeyError as missing:
        raise KeyError(f"state_{missing.args[0]}") from None
    for name, value, part in [*found, ("operator", entries["operator"], operator)]:
        if value.shape != part.shape:
            raise ValueError(f"{name} has shape {value.shape}, not {part.shape}")
        part[...] = value
    s = unpack(sizes, x)
    if np.isnan(x).any() or not (s.health in range(len(HEALTH)) and 0 <= s.order <= sizes.lags):
        raise ValueError("its state is not one that a controller can be in")
    return x, operator
