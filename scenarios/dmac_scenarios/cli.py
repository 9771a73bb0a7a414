"""The `dmac` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .commands import export, identify, loading, soak, studies, tasks
from .commands.catalogue import SUMMARIES
from .commands.experiment import quickest_solver
from .commands.trial import ablation, batch, flows, frozen, limits, scorecard, starts
from .flags import SINGLE_RUN, add_flags, at_least, exit_status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("dmac", description="Dynamic Mode Adaptive Control")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, flags: str = "", named: bool = False) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if named:
            text = "a scenario of `dmac list`, or the path of your own script"
            sub.add_argument("name", metavar="NAME", help=text)
        add_flags(sub, flags)
        return sub

    command("list", "list the scenarios")
    command("run", "run a scenario; exits with 1 if it fails to track", SINGLE_RUN, True)
    command("compare", "compare DMAC with classical designs", SINGLE_RUN, True)
    command(
        "sweep",
        "draw the sensitivity figures; resumes if interrupted",
        "out settings seeds solver jobs",
        True,
    )
    paper = command(
        "paper", "draw all the paper's figures, with pass rates", "out seeds solver jobs"
    )
    paper.add_argument(
        "--starts",
        type=at_least(1),
        default=50,
        metavar="N",
        help="runs at the nominal settings (default: 50)",
    )
    trial = command(
        "trial", "score untuned controllers on named and random plants", "out seeds solver jobs"
    )
    trial.add_argument(
        "--plants", type=at_least(0), default=200, metavar="N", help="random plants (default: 200)"
    )
    instead = trial.add_mutually_exclusive_group()
    instead.add_argument(
        "--starts", action="store_true", help="start cold, from a model, and from a controller"
    )
    instead.add_argument(
        "--batch", action="store_true", help="judge auto_dmac beside the best PID on 134 processes"
    )
    instead.add_argument(
        "--frozen",
        action="store_true",
        help="judge auto_dmac beside a frozen copy, under loads and after faults; "
        "on three plants for each of --seeds",
    )
    instead.add_argument(
        "--ablate", action="store_true", help="take away each mechanism of auto_dmac in turn"
    )
    instead.add_argument(
        "--limits", action="store_true", help="limit a measured signal of each random plant"
    )
    instead.add_argument(
        "--flows", action="store_true", help="quieten random plants that have no set point"
    )
    bench = command("bench", "measure speed against a plain NumPy loop")
    bench.add_argument(
        "--repeats",
        type=at_least(1),
        default=5,
        metavar="N",
        help="timings of each row (default: 5)",
    )
    command("soak", "run a million samples at a constant command", "samples seed solver")
    _identify_flags(command("identify", "fit a model to a log", "out"))
    _export_flags(command("export", "write a saved controller as a C header, frozen"))
    return parser


def _export_flags(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("file", type=Path, metavar="FILE", help="what runtime.save wrote")
    sub.add_argument(
        "-o", "--output", type=Path, metavar="HEADER", help="default: FILE with the ending .h"
    )
    sub.add_argument("--name", default="dmac", help="prefix of the C names (default: dmac)")
    sub.add_argument(
        "--dtype", choices=("double", "float"), default="double", help="default: double"
    )


def _identify_flags(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("log", type=Path, metavar="LOG")
    for side in ("input", "output"):
        text = f"{side} columns, by name or by position from 1"
        sub.add_argument(f"--{side}s", nargs="+", required=True, metavar="NAME", help=text)
    sub.add_argument("--time", metavar="NAME", help="the time column, if its name is unusual")
    sub.add_argument("--dt", type=float, help="the sample time in s, if times are absent or coarse")
    sub.add_argument("--time-unit", metavar="UNIT", help="ns, us, ms, s, min, h, d, h:mm or mm:ss")
    sub.add_argument(
        "--initial-input",
        nargs="+",
        type=float,
        metavar="VALUE",
        help="the inputs before the log, under which the plant was at rest",
    )
    sub.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if unclear")
    sub.add_argument("--encoding", help="a code page, such as cp1251")
    sub.add_argument("--holdout", type=float, default=0.3, help="share kept for testing")
    sub.add_argument("--save", type=Path, metavar="FILE", help="save a warm-started controller")
    sub.add_argument("--lower", nargs="+", type=float, help="its lower input limits")
    sub.add_argument("--upper", nargs="+", type=float, help="its upper input limits")
    sub.add_argument("--tracked", nargs="+", metavar="NAME", help="the outputs that it tracks")


def _dispatch(args: argparse.Namespace) -> int:
    solver = getattr(args, "solver", None) or quickest_solver()
    match args.command:
        case "list":
            print("\n".join(f"{name:20}{summary}" for name, summary in SUMMARIES.items()))
        case "run":
            return tasks.run(loading.scenario(args.name), args)
        case "compare":
            return tasks.compare(loading.scenario(args.name), args)
        case "sweep":
            tasks.sweep(loading.scenario(args.name), args, solver)
        case "paper":
            return studies.paper(args.out, solver, args.seeds, args.starts, args.jobs)
        case "trial" if args.batch:
            batch.report(args.out, solver, args.jobs)
        case "trial" if args.flows:
            flows.report(args.plants, solver, args.jobs)
        case "trial" if args.frozen:
            frozen.report(args.seeds, solver, args.jobs)
        case "trial" if args.limits:
            limits.report(args.plants, solver, args.jobs)
        case "trial" if args.starts:
            starts.report(args.plants, solver, args.jobs)
        case "trial":
            study = ablation if args.ablate else scorecard
            study.report(args.seeds, args.plants, solver, args.jobs)
        case "bench":
            from .commands.bench import report

            report.report(args.repeats)
        case "soak":
            return soak.report(args.samples or 1_000_000, solver, args.seed)
        case "identify":
            return identify.identify(args)
        case "export":
            return export.export(args)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 1 for a run that fails to track, and 2 for bad input."""
    args = _parser().parse_args(argv)
    return exit_status(lambda: _dispatch(args), resumes=args.command in ("sweep", "paper"))
