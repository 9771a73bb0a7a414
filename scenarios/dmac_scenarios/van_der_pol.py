"""The Van der Pol oscillator, held away from its limit cycle."""

import dmac_models as dm
from dmac_scenarios.experiment import Experiment

EXPERIMENT = Experiment(
    name="van-der-pol",
    plant=dm.van_der_pol,
    dt=0.1,
    samples=1000,
    measurements=["q", "qdot"],
    tracked=["q"],
    printed={"forgetting": 0.995, "regularization": 100, "Q": 1, "R": 1, "dither": 1e-2},
    authors={"integrator_step": 0.1},
    limit=20,
    wrong={"mu": 5.0},
    physical={"mu": [0.01, 0.1, 1.0, 10.0]},
)

if __name__ == "__main__":
    import sys

    from dmac_scenarios.cli import main

    sys.exit(main(["run", EXPERIMENT.name, *sys.argv[1:]]))
