"""`dmac export`: write a saved controller as a C header."""

from __future__ import annotations

import argparse

import dmac_blocks as db


def export(args: argparse.Namespace) -> int:
    """Write the header, by default beside the saved controller."""
    output = args.output or args.file.with_suffix(".h")
    if output.resolve() == args.file.resolve():
        raise ValueError("the header would overwrite the saved controller; give another --output")
    db.load_runtime(args.file).export_c(output, name=args.name, dtype=args.dtype)
    print(f"wrote {output}")
    return 0
