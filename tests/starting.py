"""The plant and the PI with which the starts are tested."""

import control as ct
import numpy as np

import dmac_blocks as db
from rigs import LAG, times

OVEN = ct.tf(1, [60, 19, 1], **LAG)  # the plant of `Loop`
PI = ct.tf([0.8, 0.04], [1, 0])


def delayed(model, delay=4.0):
    return db.sample(model, 1.0, delays=delay)


def drivers(loop, count, command=1.0, load=0.0):
    """Return the outputs, the controls, the health and who was in control."""
    rows = [(loop.run(1, command, load)[0], loop.runtime.status.in_control) for _ in range(count)]
    return np.rec.fromrecords([(*run, who) for run, who in rows], names="y,u,health,who")


def under_pi(count, command=1.0, load=0.0):
    commands = {"r": np.full(count, command), "d": np.full(count, load)}
    model = delayed(OVEN)
    plant = ct.ss(model.A, np.tile(model.B, 2), model.C, 0, 1.0, inputs=["u", "d"], outputs="y")
    return db.simulate(plant, PI, times(count, 1.0), commands, controls="u").outputs["y"]
