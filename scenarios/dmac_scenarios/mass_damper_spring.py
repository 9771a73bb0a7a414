"""A mass on a spring and damper, with position and velocity measured."""

import dmac_models as dm
from dmac_scenarios.experiment import Experiment

EXPERIMENT = Experiment(
    name="mass-damper-spring",
    plant=dm.mass_damper_spring,
    dt=0.1,
    samples=1000,
    measurements=["q", "qdot"],
    tracked=["q"],
    printed={"forgetting": 0.995, "regularization": 100, "Q": 1, "R": 1, "dither": 1e-2},
    authors={"integrator_step": 0.1},
    limit=20,
    wrong={"m": 5.0, "k": 1.0},
    physical={
        "m": [0.1, 1.0, 10.0, 100.0],
        "c": [0.005, 0.05, 0.5, 5.0],
        "k": [0.02, 0.2, 2.0, 20.0],
    },
)

if __name__ == "__main__":
    import sys

    from dmac_scenarios.cli import main

    sys.exit(main(["run", EXPERIMENT.name, *sys.argv[1:]]))
