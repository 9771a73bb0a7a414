"""One of the paper's examples: a plant, its settings and its task."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dmac_blocks as db

SETTINGS = ("authors", "printed", "auto")
TOLERANCE = 0.02  # RMS error over the last tenth of a run that counts as tracking


def quickest_solver() -> str:
    """Return "fast" if numba is installed; its results agree with those of "dlqr"."""
    return "fast" if find_spec("numba") else "dlqr"


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A unit step command from a standard-normal initial state."""

    name: str
    plant: Callable[..., Any]
    dt: float
    samples: int
    measurements: Sequence[str]
    tracked: Sequence[str]
    printed: Mapping[str, Any]  # arguments of db.dmac, as the paper gives them
    authors: Mapping[str, Any]  # what the authors' scripts do differently
    limit: float  # of the input, for auto_dmac
    wrong: Mapping[str, float]  # plant parameters of a wrong model, and of the changed plant
    physical: Mapping[str, Sequence[float]]  # values for the sensitivity study
    tuning: Mapping[str, Sequence[float]] = field(
        default_factory=lambda: {
            "forgetting": [0.9, 0.99, 0.999, 1.0],
            "regularization": [0.01, 1.0, 100.0, 1e4],
            "Q": [0.01, 0.1, 1.0, 10.0, 100.0],
            "R": [0.01, 0.1, 1.0, 10.0, 100.0],
        }
    )
    caveat: str = ""  # printed with every run under the authors' settings
    field_plot: bool = False

    @property
    def timepts(self) -> NDArray[np.float64]:
        return self.dt * np.arange(self.samples, dtype=float)

    @property
    def ports(self) -> dict[str, Any]:
        """The arguments that every controller of this plant takes."""
        signals = {"measurements": self.measurements, "tracked": self.tracked}
        return {"dt": self.dt, "controls": ["u"], **signals}

    def controller(self, settings: str, seed: int = 0, solver: str = "dlqr") -> db.DMAC:
        """Return the controller for "authors", "printed" or "auto"."""
        common = {**self.ports, "seed": seed, "solver": solver}
        if settings == "auto":
            return db.auto_dmac(input_limits=(-self.limit, self.limit), **common)
        changes = {"printed": {}, "authors": self.authors}[settings]
        return db.dmac(**common, **{**self.printed, **changes})

    def build(
        self, settings: str, seed: int, solver: str, overrides: Mapping[str, Any]
    ) -> tuple[Any, db.DMAC]:
        """Return the plant and controller, with each override given to the one that has it."""
        own = inspect.signature(self.plant).parameters
        plant = self.plant(**{key: value for key, value in overrides.items() if key in own})
        rest = {key: value for key, value in overrides.items() if key not in own}
        try:
            return plant, self.controller(settings, seed, solver).replace(**rest)
        except TypeError as error:
            raise TypeError(f"{error}; the plant's parameters are {', '.join(own)}") from None


def random_start(plant: Any) -> Callable[[np.random.Generator], NDArray[np.float64]]:
    """Return the function that draws the plant's initial state."""
    size = plant.nstates
    return lambda rng: rng.standard_normal(size)
