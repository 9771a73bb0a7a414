"""The scenarios by name, and the values that the studies of the paper's four try."""

from .. import (
    beam,
    burgers,
    cascade,
    cruise,
    flame_front,
    lane_change,
    margins,
    mass_damper_spring,
    pendulum,
    reactor,
    reference_model,
    rijke,
    tclab_rig,
    three_mass,
    van_der_pol,
    vtol,
    wake,
)
from .experiment import Experiment

_PAPER = (
    Experiment(
        module=mass_damper_spring,
        wrong={"m": 5.0, "k": 1.0},
        physical={
            "m": [0.1, 1.0, 10.0, 100.0],
            "c": [0.005, 0.05, 0.5, 5.0],
            "k": [0.02, 0.2, 2.0, 20.0],
        },
    ),
    Experiment(
        module=three_mass,
        wrong={"m": 2.0, "k": 1.0},
        physical={"m": [0.1, 0.5, 1.0, 2.0, 10.0], "k": [0.04, 0.4, 2.0, 4.0]},
    ),
    Experiment(module=van_der_pol, wrong={"mu": 5.0}, physical={"mu": [0.01, 0.1, 1.0, 10.0]}),
    Experiment(
        module=burgers,
        wrong={"nu": 0.4},
        physical={"nu": [0.05, 0.1, 0.2, 0.5]},
        tuning={
            "forgetting": [0.999, 0.9995, 0.9999, 1.0],
            "regularization": [20.0, 100.0, 500.0, 2000.0],
            "Q": [1.0, 10.0, 100.0],
            "R": [0.01, 0.1, 1.0],
        },
    ),
)
EXPERIMENTS = {experiment.name: experiment for experiment in _PAPER}
SCRIPTS = {
    "cascade": cascade,
    "margins": margins,
    "reactor": reactor,
    "cruise": cruise,
    "vtol": vtol,
    "lane-change": lane_change,
    "reference-model": reference_model,
    "rijke": rijke,
    "wake": wake,
    "flame-front": flame_front,
    "beam": beam,
    "pendulum": pendulum,
    "tclab": tclab_rig,
}
_MODULES = {experiment.name: experiment.module for experiment in _PAPER} | SCRIPTS
SUMMARIES = {name: (module.__doc__ or "").split("\n")[0] for name, module in _MODULES.items()}
