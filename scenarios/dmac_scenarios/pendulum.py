"""Gymnasium's Pendulum, held upright from a start near the top."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import dmac_blocks as db
from dmac_scenarios import save

FALLEN = 0.4  # radians; the motor cannot lift the pendulum from there
START = {"x_init": 0.05, "y_init": 0.05}  # largest angle and speed at a reset
EPISODES = 5


def play(seed: int = 0) -> list[Any]:
    """Play until an episode lasts to its end; return each one's rows of angle and torque."""
    try:
        import gymnasium
    except ImportError:
        raise ImportError("this needs gymnasium; install the extra dmac-blocks[gym]") from None
    env: Any = gymnasium.make("Pendulum-v1")
    runtime = db.auto_dmac(
        dt=env.unwrapped.dt,
        measurements=["angle", "speed"],
        tracked=["angle"],
        controls=["torque"],
        input_limits=(env.action_space.low, env.action_space.high),
        output_scale=0.1,  # the command is 0, so it says nothing of a typical move
        trip_limits={"angle": (-FALLEN, FALLEN)},
        safe_input=0.0,
        seed=seed,
    ).runtime()
    episodes = []
    for episode in range(EPISODES):
        (cos, sin, speed), _ = env.reset(seed=EPISODES * seed + episode, options=START)
        rows, ended = [], False
        while not ended and runtime.status.health != "tripped":
            angle = np.arctan2(sin, cos)
            action = runtime.step(0.0, [angle, speed]).astype(env.action_space.dtype)
            (cos, sin, speed), _, _, ended, _ = env.step(action)
            rows.append((angle, action[0]))
        episodes.append(np.array(rows))
        if runtime.status.health != "tripped":
            break
        runtime.restart()
    env.close()
    return episodes


def main(out: Path = Path("out"), seed: int = 0) -> int:
    """Run the scenario; return the exit status."""
    episodes = play(seed)
    figure = Figure(figsize=(8, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    for number, rows in enumerate(episodes, 1):
        top.plot(rows[:, 0], label=f"episode {number}")
        bottom.plot(rows[:, 1], drawstyle="steps-post")
    top.set(ylabel="angle from upright, rad")
    bottom.set(xlabel="step", ylabel="torque, N m")
    top.legend()
    save(figure, out / "pendulum.png")
    angle = abs(episodes[-1][-1, 0])
    print(f"episode {len(episodes)} ends {angle:.2g} rad from upright")
    return int(angle > 0.05 * FALLEN)


if __name__ == "__main__":
    raise SystemExit(main())
