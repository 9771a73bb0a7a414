"""Three undamped masses, with three sensors for six states."""

import dmac_models as dm
from dmac_scenarios.experiment import Experiment

EXPERIMENT = Experiment(
    name="three-mass",
    plant=dm.three_mass,
    dt=0.1,
    samples=2000,
    measurements=["q1", "q3", "q1dot"],
    tracked=["q3"],
    printed={"forgetting": 0.999, "regularization": 100, "Q": 1, "R": 1, "dither": 1e-4},
    # This C selects q1dot for the design, although the integrator sums the error in q3.
    authors={"integrator_step": 0.1, "C": [[0, 0, 1]]},
    limit=20,
    wrong={"m": 2.0, "k": 1.0},
    physical={"m": [0.1, 0.5, 1.0, 2.0, 10.0], "k": [0.04, 0.4, 2.0, 4.0]},
)

if __name__ == "__main__":
    import sys

    from dmac_scenarios.cli import main

    sys.exit(main(["run", EXPERIMENT.name, *sys.argv[1:]]))
