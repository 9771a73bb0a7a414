import control as ct
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db
from rigs import paper, respond, times

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize(
    "changes",
    [{"lags": 2}, {"integrator_step": 1}, {"C": [2, 0]}, {"measurements": ["qdot", "q"]}],
    ids=str,
)
def test_history_refuses_the_run_of_a_controller_that_it_would_misread(changes):
    controller = paper()
    variant = controller.replace(**changes)
    for reader, runner in ((controller, variant), (variant, controller)):
        with pytest.raises(ValueError, match="with other settings"):
            reader.history(respond(runner, 5))
        with pytest.raises(ValueError, match="with other settings"):
            reader.history(ct.input_output_response(runner, times(5), 1.0))


def test_history_reads_the_run_of_a_controller_that_differs_harmlessly():
    controller = paper()
    variant = controller.replace(seed=3, forgetting=0.9, regularization=1)
    response = respond(variant, 9)
    assert_array_equal(controller.history(response).theta, variant.history(response).theta)
    assert np.isnan(controller.history(response)[0].covariance).all()  # it cannot know the prior


def test_the_second_of_two_controllers_plots_its_own_command():
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["x", "z"])
    first, second = (paper(measurements=y, tracked=y, controls=u) for y, u in ("xa", "zb"))
    response = db.simulate(plant, [first, second], times(5), [1.0, 5.0])
    assert_array_equal(second.plot(response).axes[0].lines[1].get_ydata(), 5)
