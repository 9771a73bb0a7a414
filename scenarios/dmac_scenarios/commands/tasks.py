"""`dmac run`, `compare` and `sweep`, for each kind of script.

A script has the four functions of `van_der_pol.py`; or `study(seed)`, which returns the arguments
of `dmac_blocks.compare`; or only `main(out, seed)`.
"""

from __future__ import annotations

import argparse
from types import ModuleType
from typing import Any

import dmac_blocks as db

from ..flags import single_run
from ..output import save
from . import compare as lqr_comparison
from . import studies
from .experiment import Experiment, name_of


def run(scenario: Experiment | ModuleType, args: argparse.Namespace) -> int:
    """Run the scenario once; return the exit status."""
    if isinstance(scenario, Experiment):
        return scenario.script.run(*single_run(args))
    if not hasattr(scenario, "main"):
        return compare(scenario, args)
    _refuse_flags(args, "--out and --seed")
    return int(scenario.main(args.out, args.seed) or 0)


def compare(scenario: Experiment | ModuleType, args: argparse.Namespace) -> int:
    """Compare the scenario's controllers, or else its DMAC with LQR designs."""
    if isinstance(scenario, Experiment):
        _require(scenario, args, "SIGNALS", "SAMPLES", "LIMIT")
        return lqr_comparison.compare(scenario, *single_run(args))
    _refuse_flags(args, "--out and --seed")
    result = db.compare(**_study(scenario, args, args.seed))
    _report(result, args, f"{name_of(scenario)}-compare")
    return 0


def sweep(scenario: Experiment | ModuleType, args: argparse.Namespace, solver: str) -> None:
    """Run the scenario over seeds and values."""
    if isinstance(scenario, Experiment):
        _require(scenario, args, "SIGNALS", "SAMPLES")
        options = args.settings or "authors", solver, args.seeds, args.jobs
        studies.sensitivity(scenario, args.out, *options)
        return
    _refuse_flags(args, "--out, --seeds and --jobs")
    name, study = name_of(scenario), _study(scenario, args, 0)
    controllers = study.pop("controllers")
    study.pop("states", None)
    if isinstance(controllers, list | tuple):
        controllers = {controller.name: controller for controller in controllers}
    given = {"seeds": args.seeds, "n_jobs": args.jobs, "checkpoint": args.out / "runs" / name}
    arguments: Any = study | {"fresh_noise": True} | getattr(scenario, "SWEEP", {}) | given
    _report(db.sweep(controller=controllers, **arguments), args, f"{name}-sweep")


def _study(module: ModuleType, args: argparse.Namespace, seed: int) -> dict[str, Any]:
    need = "a function study(seed) that returns the arguments of dmac_blocks.compare as a dict"
    study = module.study(seed) if hasattr(module, "study") else None
    if not isinstance(study, dict) or "controllers" not in study:
        raise ValueError(f"for dmac {args.command}, {args.name} needs {need}")
    return dict(study)


def _report(result: db.Comparison | db.Sweep, args: argparse.Namespace, stem: str) -> None:
    print(result)
    args.out.mkdir(parents=True, exist_ok=True)
    result.to_csv(args.out / f"{stem}.csv")
    save(result.plot(), args.out / f"{stem}.png")


def _require(experiment: Experiment, args: argparse.Namespace, *names: str) -> None:
    if lacking := [name for name in names if not hasattr(experiment.module, name)]:
        raise ValueError(f"for dmac {args.command}, {args.name} must define {', '.join(lacking)}")


def _refuse_flags(args: argparse.Namespace, taken: str) -> None:
    if any(getattr(args, flag, None) for flag in ("settings", "set", "samples", "solver")):
        raise ValueError(f"{args.name} takes only {taken}")
