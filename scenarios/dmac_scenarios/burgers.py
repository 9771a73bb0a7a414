"""Burgers' equation on 100 nodes, with seven sensors and one actuator."""

import dmac_models as dm
from dmac_scenarios.experiment import Experiment

EXPERIMENT = Experiment(
    name="burgers",
    plant=dm.burgers,
    dt=0.01,
    samples=5000,
    measurements=[f"w{node}" for node in range(1, 101, 15)],
    tracked=["w61"],
    printed={"forgetting": 0.9995, "regularization": 100, "Q": 10, "R": 0.1, "dither": 1e-3},
    authors={"integrator_step": 0.01},
    limit=40,
    wrong={"nu": 0.4},
    physical={"nu": [0.05, 0.1, 0.2, 0.5]},
    tuning={
        "forgetting": [0.999, 0.9995, 0.9999, 1.0],
        "regularization": [20.0, 100.0, 500.0, 2000.0],
        "Q": [1.0, 10.0, 100.0],
        "R": [0.01, 0.1, 1.0],
    },
    caveat="With these settings only about a third of random starts track: 13 of 50 when measured.",
    field_plot=True,
)

if __name__ == "__main__":
    import sys

    from dmac_scenarios.cli import main

    sys.exit(main(["run", EXPERIMENT.name, *sys.argv[1:]]))
