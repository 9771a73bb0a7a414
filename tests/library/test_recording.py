import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dmac_blocks as db
from rigs import auto, paper, respond, times

SOLVERS = pytest.mark.parametrize("solver", ["dlqr", "fast"])


def assert_same_history(controller, whole, brief):
    assert_array_equal(brief.y, whole.y)
    assert_array_equal(brief.x, whole.x[[whole.state_labels.index(s) for s in brief.state_labels]])
    expected, history = controller.history(whole), controller.history(brief)
    for name in ("theta", "A", "B", "K", "q", "prediction_error", "health", "phase", "risk"):
        assert_array_equal(getattr(history, name), getattr(expected, name))
    for k in (*range(0, len(history), 17), -1):
        assert_array_equal(history[k].theta, expected[k].theta)
        for found, wanted in zip(
            *(ct.ssdata(h[k].controller()) for h in (history, expected)), strict=True
        ):
            assert_array_equal(found, wanted)
    assert history[-1].margins == expected[-1].margins


def chain(sensors, inputs):
    """Lags in a row, each measured, with the inputs at the first few."""
    names = [f"y{i}" for i in range(sensors)], [f"u{i}" for i in range(inputs)]
    A = np.eye(sensors, k=-1) - 1.5 * np.eye(sensors)
    return ct.ss(A, np.eye(sensors, inputs), np.eye(sensors), 0, outputs=names[0], inputs=names[1])


@SOLVERS
@pytest.mark.parametrize("make", [paper, auto, lambda **given: auto(preview=3, **given)])
def test_a_brief_history_is_the_whole_one_less_the_covariance(make, solver):
    controller, noisy = make(solver=solver), {"sensors": {"q": db.noise(0.01)}}
    whole, brief = (respond(controller, 120, states=kept, **noisy) for kept in (True, "history"))
    assert_same_history(controller, whole, brief)
    assert controller.plot(brief).axes
    with pytest.raises(ValueError, match="covariance was not kept"):
        _ = controller.history(brief)[-1].covariance


@pytest.mark.costly
@pytest.mark.parametrize(("sensors", "inputs"), [(1, 1), (3, 3), (12, 2)])
def test_a_brief_history_takes_a_tenth_of_fifty_kilobytes_a_sample(sensors, inputs):
    plant = chain(sensors, inputs)
    names = {"measurements": plant.output_labels, "controls": plant.input_labels}
    controller = auto(tracked=plant.output_labels[:inputs], solver="fast", **names)
    whole, brief = (
        db.simulate(plant, controller, times(600), 0.5, states=kept) for kept in (True, "history")
    )
    assert_same_history(controller, whole, brief)
    assert len(pickle.dumps(brief)) < 5000 * 600


def test_each_controller_in_a_loop_has_its_own_brief_history():
    controllers = [
        auto(measurements=f"y{i}", tracked=f"y{i}", controls=f"u{i}", dt=dt, name=f"loop{i}")
        for i, dt in enumerate((0.1, 0.2))
    ]
    task = chain(2, 2), controllers, times(160), 0.5
    whole, brief = (db.simulate(*task, dt=0.1, states=kept) for kept in (True, "history"))
    for controller in controllers:
        assert controller.history(brief).K.any()
        assert_same_history(controller, whole, brief)


@SOLVERS
def test_a_run_that_diverges_keeps_its_brief_history(solver):
    controller, responses = auto(solver=solver), []
    for kept in (True, "history"):
        with pytest.raises(db.DivergenceError) as caught:
            respond(controller, 300, np.repeat([1, 50], 150), states=kept, bound=19)
        responses.append(caught.value.response)
    assert controller.history(responses[0]).theta.any()
    assert_same_history(controller, *responses)


def test_a_brief_history_survives_copying_but_not_rebuilding():
    controller = auto()
    whole, brief = (respond(controller, 60, states=kept) for kept in (True, "history"))
    assert_same_history(controller, whole, pickle.loads(pickle.dumps(brief))(squeeze=False))
    rebuilt = ct.TimeResponseData(
        brief.t, brief.y, brief.x, brief.u, state_labels=brief.state_labels
    )
    with pytest.raises(ValueError, match="lost the models and gains"):
        controller.history(rebuilt)


def test_an_unknown_choice_of_states_is_refused():
    with pytest.raises(ValueError, match="states must be"):
        respond(auto(), 2, states="all")
