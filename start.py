#!/usr/bin/env python3
"""Set up .venv if need be, then run the `dmac` command in it; `start.py test` runs the tests."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENV = Path(os.environ.get("DMAC_VENV", ROOT / ".venv"))
PYTHON = ENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the project with `extra`, unless that was done for this pyproject.toml."""
    stamp, wanted = ENV / f"installed-{extra or 'base'}", (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"installing dmac-blocks into {ENV}", flush=True)
    if not PYTHON.exists():
        venv.create(ENV, with_pip=True)
    target = f".[{extra}]" if extra else "."
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "-e", target], cwd=ROOT):
        sys.exit("the installation failed; pip's message is above")
    stamp.write_bytes(wanted)


def main(arguments: list) -> int:  # a bare list, so that an old Python gets as far as the check
    """Return the exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("dmac-blocks needs Python 3.11 or later")
    if arguments[:1] == ["test"]:
        install("test")
        return subprocess.call([PYTHON, "-m", "pytest", *arguments[1:]], cwd=ROOT)
    extras = {"bench": "bench", "tclab": "tclab"}
    extras.update(dict.fromkeys(["fast", "paper", "soak", "sweep", "trial"], "fast"))
    for extra in sorted({extras[word] for word in arguments if word in extras}) or [""]:
        install(extra)
    return subprocess.call([PYTHON, "-m", "dmac_scenarios", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
