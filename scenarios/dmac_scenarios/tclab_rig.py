"""Both heaters of the Temperature Control Lab. Needs the extra dmac-blocks[tclab].

For the real board, put `tclab.TCLab` in place of `tclab.TCLabModel` in `main`. It then runs for
90 minutes.
"""

from __future__ import annotations

import random
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db
from dmac_scenarios.output import save

DT, SAMPLES, COMMAND = 10.0, 540, (45.0, 38.0)


@contextmanager
def heaters_off_at_exit(lab: Any) -> Iterator[None]:
    """Turn the heaters off on a return, an error, Ctrl-C, `kill` or a closed terminal."""
    names = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = [signal.signal(name, lambda number, _: sys.exit(128 + number)) for name in names]
    try:
        yield
    finally:
        try:
            lab.Q1(0)
        finally:
            lab.Q2(0)
            for name, handler in zip(names, before, strict=True):
                signal.signal(name, handler)


def ticks(lab: Any, samples: int) -> Iterator[float]:
    """Yield each sample time: in real time for a board, and at once for the model."""
    simulated, start = hasattr(lab, "synced"), time.monotonic()
    for now in DT * np.arange(samples):
        if simulated:
            lab.synced = False
            lab.update(lab.tstart + now)
        else:
            time.sleep(max(start + now - time.monotonic(), 0.0))
        yield now


def control(lab: Any, seed: int = 0, samples: int = SAMPLES) -> ct.TimeResponseData:
    """Bring the two temperatures to their commands; return the log."""
    names: Any = {"measurements": ["T1", "T2"], "tracked": ["T1", "T2"], "controls": ["Q1", "Q2"]}
    controller = db.auto_dmac(dt=DT, input_limits=(0, 100), seed=seed, **names).runtime()
    log = []
    with heaters_off_at_exit(lab):
        for now in ticks(lab, samples):
            temperatures = [lab.T1, lab.T2]
            power = controller.step(COMMAND, temperatures)
            lab.Q1(power[0])
            lab.Q2(power[1])
            log.append([now, *temperatures, *power])
    t, *signals = np.array(log).T
    return ct.TimeResponseData(
        *(t, signals, None, np.outer(COMMAND, np.ones(len(t)))),
        output_labels=["T1", "T2", "Q1", "Q2"],
        input_labels=["r[0]", "r[1]"],
    )


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    try:
        import tclab
    except ImportError:
        raise ImportError("this scenario needs the extra dmac-blocks[tclab]") from None

    random.seed(seed)  # the model draws its sensor noise from this generator
    with tclab.TCLabModel() as lab:
        log = control(lab, seed)
    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
    for ax, rows, unit in zip(axes, (slice(0, 2), slice(2, 4)), ("°C", "%"), strict=True):
        ax.plot(log.t / 60, log.y[rows].T, linewidth=1, label=log.output_labels[rows])
        ax.set_ylabel(unit)
        ax.legend(loc="lower right")
    axes[0].hlines(COMMAND, 0, log.t[-1] / 60, "black", "dashed", linewidth=1)
    axes[1].set_xlabel("minutes")
    save(figure, out / "tclab.png")
    db.write_log(log, out / "tclab.csv")
    miss = np.abs(log.y[:2] - log.u)[:, -SAMPLES // 10 :].max()
    print(f"over the last tenth of the run, both readings are within {miss:.2f} °C of the command")
    return int(miss > 1)


if __name__ == "__main__":
    raise SystemExit(main())
