import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
RIG = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
try:
    print("heating", flush=True)
    time.sleep(60)
finally:
    time.sleep(0.5)
    print("heaters off")
"""


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_to_start_py_lets_the_run_clean_up(name, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").symlink_to(sys.executable)
    (tmp_path / "installed-base").write_bytes((ROOT / "pyproject.toml").read_bytes())
    (tmp_path / "dmac_scenarios.py").write_text(RIG)
    with subprocess.Popen(
        [sys.executable, ROOT / "start.py", "list"],
        cwd=tmp_path,
        env={**os.environ, "DMAC_VENV": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as run:
        assert run.stdout.readline() == "heating\n"
        run.send_signal(getattr(signal, name))
        assert run.stdout.read() == "heaters off\n"
