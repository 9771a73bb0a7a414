"""The flags and the exit statuses that the `dmac` command and the scripts share."""

from __future__ import annotations

import argparse
import ast
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib

SETTINGS = ("authors", "printed", "auto")
SINGLE_RUN = "out settings seed set samples solver"


def _override(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), ast.literal_eval(value.strip())
    except (SyntaxError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not NAME=VALUE with a number or a list, as in forgetting=0.99"
        ) from None


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


_FLAGS: dict[str, dict[str, Any]] = {
    "out": {
        "type": Path,
        "default": Path("out"),
        "metavar": "DIR",
        "help": "folder for the results (default: out)",
    },
    "settings": {
        "choices": SETTINGS,
        "help": "the authors' scripts (default), the paper as printed, or auto_dmac",
    },
    "seed": {
        "type": at_least(0),
        "default": 0,
        "help": "seed of the initial state and the dither",
    },
    "seeds": {
        "type": at_least(1),
        "default": 10,
        "metavar": "N",
        "help": "runs for each case (default: 10)",
    },
    "set": {
        "type": _override,
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
        "help": "override a setting or plant parameter; may be repeated",
    },
    "samples": {"type": at_least(2), "metavar": "N", "help": "length of the run"},
    "solver": {
        "choices": ("dlqr", "fast"),
        "help": "default: dlqr for single runs; fast for studies, if numba is installed",
    },
    "jobs": {"type": int, "default": -1, "metavar": "N", "help": "workers (default: all cores)"},
}


def add_flags(parser: argparse.ArgumentParser, flags: str) -> None:
    """Add the flags whose names stand in `flags`, with spaces between."""
    for flag in flags.split():
        parser.add_argument(f"--{flag}", **_FLAGS[flag])


def single_run(args: argparse.Namespace) -> tuple[Any, ...]:
    """Return out, settings, seed, solver, overrides and samples, with their defaults."""
    options = args.settings or "authors", args.seed, args.solver or "dlqr", dict(args.set)
    return args.out, *options, args.samples


def exit_status(work: Callable[[], int], *, resumes: bool = False) -> int:
    """Do the work. The status is 1 for a run that fails to track, and 2 for bad input."""
    matplotlib.use("agg")
    try:
        return work()
    except (ImportError, OSError, TypeError, ValueError) as error:
        print(f"dmac: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("dmac: interrupted" + "; the same command resumes" * resumes, file=sys.stderr)
        return 130
