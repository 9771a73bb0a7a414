import functools
from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, PORTS, START, auto, paper, proportional, respond, times, wired

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
AMBIGUOUS = "the initial state 2 is taken as the plant's"


def integral():
    return ct.ss(1, [[0.1, -0.1]], 1, 0, 0.1, inputs=["r[0]", "y"], outputs="u")


@pytest.mark.parametrize("run", [db.simulate, wired])
@pytest.mark.parametrize("value", [2.0, 0.3, -1])
@pytest.mark.parametrize(
    ("controller", "more"),
    [
        (paper(), {}),
        (auto(), {"dt": 0.05}),
        (db.integral_lqr(dm.mass_damper_spring(), **PORTS), {}),
        (paper(), {"delays": 0.2}),
        (proportional(measured="q"), {"sensors": {"q": db.noise(0.1)}}),
    ],
)
def test_a_scalar_initial_state_is_the_plants(run, value, controller, more):
    task = dm.mass_damper_spring(), controller, times(8, more.get("dt", 0.1)), 1.0
    scalar, listed = run(*task, value, **more), run(*task, [[value, value], 0], **more)
    assert_array_equal(scalar.x, listed.x)
    assert_array_equal(scalar.y, listed.y)


@pytest.mark.parametrize("value", [2, 2.0, np.float64(2)])
def test_a_scalar_stays_out_of_a_controller_of_ones_own(value):
    task = ct.ss(-1, 1, 1, 0, **LAG), integral(), times(2), 1.0, value
    with pytest.warns(UserWarning, match=AMBIGUOUS) as seen:
        runs = db.simulate(*task), ct.input_output_response(db.sampled_loop(*task[:2]), *task[2:])
    assert [warning.filename for warning in seen] == [__file__]
    for run in runs:
        assert_allclose(run.y, [[2, 2 * np.exp(-0.1)], [0, -0.1]])


@pytest.mark.parametrize(
    ("controller", "more"),
    [
        (integral(), {}),
        (proportional(), {"delays": 0.2}),
        (integral(), {"sensors": {"y": db.delay(1)}}),
    ],
)
def test_a_list_of_equal_floats_is_never_misread_in_silence(controller, more):
    loop = db.sampled_loop(ct.ss(-1, 1, 1, 0, **LAG), controller, **more)
    with pytest.warns(UserWarning, match=AMBIGUOUS):
        ct.input_output_response(loop, times(3), 2.0, [2.0] * loop.nstates)


@pytest.mark.parametrize("keyword", ["initial_state", "X0"])
def test_a_scalar_means_the_same_however_python_control_is_called(keyword):
    loop = db.sampled_loop(ct.ss(-1, 1, 1, 0, **LAG), paper(measurements="y", tracked="y"))
    expected = ct.input_output_response(loop, times(9), 1.0, [2.0, 0])
    wrapper = functools.partial(ct.input_output_response)
    with mock.patch.object(ct, "input_output_response", wrapper):
        run = ct.input_output_response(loop, times(9), 1.0, **{keyword: 2.0})
    assert_array_equal(run.x, expected.x)


def test_equal_states_that_are_meant_are_kept():
    plant = ct.ss(-1, 1, 1, 0, **LAG)
    assert_allclose(wired(plant, integral(), times(5), 2.0, [2, 2]).y, 2)
    assert_allclose(wired(plant, integral(), times(5), 2.0, np.full(3, 2.0), delays=0.1).y, 2)
    resting = np.full(2, 2.0)  # the plant, and the sensor's memory
    late = wired(plant, proportional(), times(5), 6.0, resting, sensors={"y": db.delay(1)})
    assert_allclose(late.y, 2)
    assert_array_equal(resting, 2)


@pytest.mark.parametrize("value", [2.0, 1.0, 0.3, -1.0, np.nan])
@pytest.mark.parametrize(
    "block", [paper(), auto(), db.rls_block(dt=0.1, regressors=["a", "b"], targets="y")]
)
def test_a_block_refuses_a_state_that_it_cannot_be_in(block, value):
    with pytest.raises(ValueError, match="cannot be in the state"):
        ct.input_output_response(block, times(3), 1.0, value)


@pytest.mark.parametrize("block", [db.noise(1, dt=0.1), db.multirate(proportional(dt=0.2), 0.1)])
def test_a_count_of_samples_is_whole(block):
    with pytest.raises(ValueError, match=r"count of samples is 0\.5"):
        ct.input_output_response(block, times(3), 1.0, 0.5)


@pytest.mark.parametrize("solver", ["dlqr", "fast"])
def test_a_plants_state_that_spills_into_the_controller_is_refused(solver):
    with pytest.raises(ValueError, match="cannot be in the state"):
        respond(paper(solver=solver), 3, start=[0.4, -0.7, 1.0, 0])


def test_a_loop_can_be_linearised_where_it_ended():
    loop = db.sampled_loop(dm.mass_damper_spring(), paper())
    end = ct.input_output_response(loop, times(20), 1.0, START).x[:, -1]
    assert_allclose(ct.linearize(loop, end, 1.0).C[:2, :2], np.eye(2), atol=1e-8)


@pytest.mark.parametrize("run", [db.simulate, wired])
def test_a_transfer_functions_initial_state_gets_python_controls_warning(run):
    task = ct.tf(2, [50, 1], **LAG), proportional(), times(3), 1.0
    run(*task, 0)
    for start, more in ((20, {}), ([20, 0], {"delays": 0.1})):
        with pytest.warns(UserWarning, match="Non-zero initial condition given for transfer"):
            run(*task, start, **more)


def test_a_sampled_plant_alone_takes_a_scalar_as_its_own_state():
    sampled = db.sample(ct.ss(-1, 1, 1, 0), 0.1, delays=0.25)
    with pytest.warns(UserWarning, match=AMBIGUOUS):
        run = ct.input_output_response(sampled, times(5), 0, 2.0)
    assert_allclose(run.outputs, 2 * np.exp(-times(5)))
    with pytest.warns(UserWarning, match="transfer function"):
        ct.input_output_response(db.sample(ct.tf(1, [1, 1]), 0.1), times(5), 0, 2.0)
