#!/usr/bin/env python3
"""Set up .venv if need be, then run the `dmac` command in it; `start.py test` runs the tests."""

import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENV = Path(os.environ.get("DMAC_VENV", ROOT / ".venv")).absolute()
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


def hand_over(arguments: list) -> int:
    """Become the environment's Python, so that Ctrl-C and `kill` reach it and it can clean up."""
    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Windows has no exec, but there Ctrl-C reaches the child too; wait until it has finished.
    with subprocess.Popen(command) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return child.wait()


def main(arguments: list) -> int:  # a bare list, so that an old Python gets as far as the check
    """Return the exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("dmac-blocks needs Python 3.11 or later")
    if arguments[:1] == ["test"]:
        install("test")
        os.chdir(ROOT)
        workers = ["-n", "2", "--dist", "worksteal"] if (os.cpu_count() or 1) > 1 else []
        return hand_over(["-m", "pytest", *workers, *arguments[1:]])
    extras = {"bench": "bench", "tclab": "tclab", "pendulum": "gym"}
    extras.update(dict.fromkeys(["fast", "paper", "soak", "sweep", "trial"], "fast"))
    for extra in sorted({extras[word] for word in arguments if word in extras}) or [""]:
        install(extra)
    return hand_over(["-m", "dmac_scenarios", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
