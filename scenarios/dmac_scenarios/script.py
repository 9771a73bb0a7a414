"""Run a scenario's script under the flags of `dmac run`, and write what it makes."""

from __future__ import annotations

import argparse
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dmac_blocks as db

from .flags import SINGLE_RUN, add_flags, exit_status, single_run
from .output import save, verdict


@dataclass(frozen=True)
class Script:
    """The four functions of a script such as `van_der_pol.py`."""

    name: str
    build_plant: Callable[..., Any]
    build_controller: Callable[[str], db.DMAC]
    simulate: Callable[..., Any]
    plot: Callable[[db.DMAC, Any], list[Any]]
    caveat: str = ""  # printed with every run under the authors' settings

    def split(self, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the overrides that are the plant's, and the rest."""
        own = inspect.signature(self.build_plant).parameters
        params = {key: value for key, value in overrides.items() if key in own}
        return params, {key: value for key, value in overrides.items() if key not in own}

    def build(
        self, settings: str, seed: int, solver: str, overrides: Mapping[str, Any]
    ) -> tuple[Any, db.DMAC]:
        """Return the plant and controller, with each override given to the one that has it."""
        params, changes = self.split(overrides)
        plant, controller = self.build_plant(**params), self.build_controller(settings)
        try:
            return plant, controller.replace(**{"seed": seed, "solver": solver, **changes})
        except TypeError as error:
            own = ", ".join(inspect.signature(self.build_plant).parameters)
            raise TypeError(f"{error}; the plant's parameters are {own}") from None

    def run(
        self,
        out: Path,
        settings: str = "authors",
        seed: int = 0,
        solver: str = "dlqr",
        overrides: Mapping[str, Any] | None = None,
        samples: int | None = None,
    ) -> int:
        """Simulate, print the metrics, and write the signals and figures; return the status."""
        plant, controller = self.build(settings, seed, solver, overrides or {})
        out.mkdir(parents=True, exist_ok=True)
        title = f"{self.name}: {settings} settings, seed {seed}"
        if settings == "authors" and self.caveat:
            title += f"\n{self.caveat}"
        print(title)
        try:
            response = self.simulate(plant, controller, seed, *([samples] if samples else []))
        except db.DivergenceError as error:
            print(error)
            response = error.response
        if response is None or len(response.t) < 2:
            return verdict(db.Metrics())
        db.write_log(response, out / f"{self.name}.csv")
        print(f"wrote {out / self.name}.csv")
        for i, figure in enumerate(self.plot(controller, response)):
            suffix = f"-{figure.get_label() or i}" if i else ""
            save(figure, out / f"{self.name}{suffix}.png", title)
        return verdict(db.metrics(response, controller.tracked, controller.controls))

    def main(self, argv: Sequence[str] | None = None) -> int:
        """Run with the command line's flags; return the exit status."""
        parser = argparse.ArgumentParser(description=f"run {self.name}", allow_abbrev=False)
        add_flags(parser, SINGLE_RUN)
        args = parser.parse_args(argv)
        return exit_status(lambda: self.run(*single_run(args)))
