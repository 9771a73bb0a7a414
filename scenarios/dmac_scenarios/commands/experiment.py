"""A script like those of the paper's examples, and the values that its studies try."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import control as ct
import numpy as np
from numpy.typing import NDArray

import dmac_blocks as db

from ..script import Script


def quickest_solver() -> str:
    """Return "fast" if numba is installed; its results agree with those of "dlqr"."""
    return "fast" if find_spec("numba") else "dlqr"


def name_of(module: ModuleType) -> str:
    """Return the name under which a script's results are written."""
    return Path(str(module.__file__)).stem.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A script such as `van_der_pol.py`, for the commands that run it many times."""

    module: ModuleType
    wrong: Mapping[str, float]  # plant parameters of a wrong model, and of the changed plant
    physical: Mapping[str, Sequence[float]]  # values for the sensitivity study
    rebuilds: bool = False  # whether those are arguments of `build_plant` only, and not `params`
    tuning: Mapping[str, Sequence[float]] = field(
        default_factory=lambda: {
            "forgetting": [0.9, 0.99, 0.999, 1.0],
            "regularization": [0.01, 1.0, 100.0, 1e4],
            "Q": [0.01, 0.1, 1.0, 10.0, 100.0],
            "R": [0.01, 0.1, 1.0, 10.0, 100.0],
        }
    )

    @property
    def name(self) -> str:
        return name_of(self.module)

    @property
    def script(self) -> Script:
        m = self.module
        functions = m.build_plant, m.build_controller, m.simulate, m.plot
        return Script(self.name, *functions, getattr(m, "CAVEAT", ""))

    @property
    def ports(self) -> dict[str, Any]:
        """The arguments that every controller of this plant takes."""
        given = self.module.SIGNALS.items()
        return {key: [value] if isinstance(value, str) else value for key, value in given}

    @property
    def dt(self) -> float:
        return float(self.ports["dt"])

    @property
    def samples(self) -> int:
        return int(self.module.SAMPLES)

    @property
    def limit(self) -> float:
        return float(self.module.LIMIT)

    @property
    def timepts(self) -> NDArray[np.float64]:
        return self.dt * np.arange(self.samples, dtype=float)

    def plant(self, **params: Any) -> Any:
        """Return the plant, with these parameters changed."""
        return self.module.build_plant(**params)

    def controller(self, settings: str, seed: int = 0, solver: str = "dlqr") -> db.DMAC:
        """Return the controller for "authors", "printed" or "auto"."""
        return self.script.build_controller(settings).replace(seed=seed, solver=solver)


def random_start(plant: Any) -> Callable[[np.random.Generator], NDArray[np.float64]]:
    """Return the function that draws the plant's initial state."""
    size = (ct.ss(plant) if isinstance(plant, ct.TransferFunction) else plant).nstates
    return lambda rng: rng.standard_normal(size)
