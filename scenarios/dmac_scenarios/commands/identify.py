"""`dmac identify`: fit a model to a log, and perhaps save a controller that starts from it."""

from __future__ import annotations

import argparse

import numpy as np

import dmac_blocks as db

from ..output import save


def identify(args: argparse.Namespace) -> int:
    """Print the report, and write the figure and the controller."""
    if args.save and not (args.lower and args.upper):
        raise ValueError("--save needs the inputs' limits, as --lower and --upper")
    if args.save and args.save.resolve() == args.log.resolve():
        raise ValueError("--save would overwrite the log; give it another name")
    reading = {
        key: getattr(args, key) for key in ("time", "dt", "time_unit", "decimal", "encoding")
    }
    initial = args.initial_input
    if initial and len(initial) == 1:
        initial = initial[0]
    log = db.read_log(args.log, args.inputs + args.outputs, **reading)
    result = db.identify(
        log, args.inputs, args.outputs, holdout=args.holdout, initial_input=initial
    )
    print(result)
    save(result.plot(), args.out / "identify.png")
    if args.save:
        lower, upper = (side if len(side) > 1 else side[0] for side in (args.lower, args.upper))
        last = [log.signals[name][np.isfinite(log.signals[name])][-1] for name in args.inputs]
        tracked = args.tracked or args.outputs[: len(args.inputs)]
        controller = db.auto_dmac(
            dt=log.dt,
            measurements=args.outputs,
            tracked=tracked,
            controls=args.inputs,
            input_limits=(lower, upper),
        )
        start = np.clip(last, lower, upper)
        warm = controller.replace(initial_input=start).warm_start(log, initial_input=initial)
        warm.runtime().save(args.save)
        print(f"wrote {args.save}, which tracks {', '.join(tracked)} from the input {start}")
    return 0
