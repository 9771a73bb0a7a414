"""Both heaters of the Temperature Control Lab. Needs the extra dmac-blocks[tclab].

For the real board, put `tclab.TCLab` in place of `tclab.TCLabModel` in `main`. It then runs for
90 minutes.
"""

from __future__ import annotations

import functools
import random
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import dmac_blocks as db
from dmac_scenarios import save

DT, SAMPLES, COMMAND = 10.0, 540, (45.0, 38.0)
PATIENCE = 6  # samples in a row without an answer from the board, after which the run ends
SERIAL_FAULTS = (OSError, ValueError)  # a time-out gives an empty reply, which is no number


def attempt(lab: Any, exchange: Callable[[], Any]) -> Any:
    """Return what an exchange with the board gives, or None if it fails."""
    try:
        if hasattr(lab, "sp"):
            lab.sp.reset_input_buffer()  # a late reply would pass for the answer to this one
        return exchange()
    except SERIAL_FAULTS as error:
        print(f"no answer from the board: {error}", file=sys.stderr)
        return None


def set_heaters(lab: Any, power: Any) -> tuple[float, float]:
    """Return the powers that the board has set."""
    return lab.Q1(power[0]), lab.Q2(power[1])


def switch_off(lab: Any) -> None:
    """Turn each heater off, with several tries."""
    for name in ("Q1", "Q2"):
        off = functools.partial(getattr(lab, name), 0)
        if all(attempt(lab, off) is None for _ in range(PATIENCE)):
            print(f"heater {name} may still be on; unplug the board", file=sys.stderr)


@contextmanager
def heaters_off_at_exit(lab: Any) -> Iterator[None]:
    """Turn the heaters off on a return, an error, Ctrl-C, `kill` or a closed terminal."""
    names = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = [signal.signal(name, lambda number, _: sys.exit(128 + number)) for name in names]
    try:
        yield
    finally:
        try:
            switch_off(lab)
        finally:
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


def control(lab: Any, log: list[list[float]], seed: int = 0, samples: int = SAMPLES) -> None:
    """Bring the two temperatures to their commands. Each sample joins `log` as it is taken."""
    names: Any = {"measurements": ["T1", "T2"], "tracked": ["T1", "T2"], "controls": ["Q1", "Q2"]}
    limits = {"Q1": (0, 100), "Q2": (0, 100)}
    controller = db.auto_dmac(dt=DT, input_limits=limits, seed=seed, **names).runtime()
    failures = 0
    with heaters_off_at_exit(lab):
        for now in ticks(lab, samples):
            read = attempt(lab, lambda: [lab.T1, lab.T2])
            temperatures = read or [np.nan, np.nan]  # the controller holds its inputs over NaN
            power = controller.step(COMMAND, temperatures)
            written = attempt(lab, functools.partial(set_heaters, lab, power))
            log.append([now, *temperatures, *power])
            failures = 0 if read and written else failures + 1
            if failures == PATIENCE:
                raise OSError(f"the board has not answered for {PATIENCE} samples")


def as_response(rows: list[list[float]]) -> ct.TimeResponseData:
    """Return the log as python-control's data."""
    t, *signals = np.array(rows).T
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
    out.mkdir(parents=True, exist_ok=True)
    rows: list[list[float]] = []
    try:
        with tclab.TCLabModel() as lab:
            control(lab, rows, seed)
    finally:  # however the run ends, its log is kept
        if rows:
            db.write_log(log := as_response(rows), out / "tclab.csv")
    figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
    for ax, pair, unit in zip(axes, (slice(0, 2), slice(2, 4)), ("°C", "%"), strict=True):
        ax.plot(log.t / 60, log.y[pair].T, linewidth=1, label=log.output_labels[pair])
        ax.set_ylabel(unit)
        ax.legend(loc="lower right")
    axes[0].hlines(COMMAND, 0, log.t[-1] / 60, "black", "dashed", linewidth=1)
    axes[1].set_xlabel("minutes")
    save(figure, out / "tclab.png")
    miss = np.nanmax(np.abs(log.y[:2] - log.u)[:, -SAMPLES // 10 :])
    print(f"over the last tenth of the run, both readings are within {miss:.2f} °C of the command")
    return int(miss > 1)


if __name__ == "__main__":
    raise SystemExit(main())
