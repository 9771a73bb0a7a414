import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
from rigs import SPRING, Loop, Rig, auto, paper, respond, times

TRUE_THETA = np.hstack([SPRING.A, SPRING.B])


def logged(count=400, noise=0.0, names=("q", "qdot")):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-2, 2, count // 8), 8)
    plant = ct.ss(SPRING, inputs="u", outputs=list(names))
    response = ct.forced_response(plant, times(count), u, [1, 0])
    response.y += noise * rng.standard_normal(response.y.shape)
    return response


def first_status(controller):
    runtime = controller.runtime()
    runtime.step(0.0, [0, 0])
    return runtime.status


def test_arrays_responses_and_files_give_the_recursions_estimate(tmp_path):
    data = logged(noise=0.05)
    db.write_log(data, tmp_path / "log.csv")
    phi = np.vstack([data.y, data.u])[:, :-1]
    expected = db.rls(phi, data.y[:, 1:], forgetting=0.995, regularization=100).theta[-1]
    arrays = {"inputs": data.u[0], "measurements": data.y}
    for warm in (
        paper().warm_start(data),
        paper().warm_start(tmp_path / "log.csv"),
        paper().warm_start(**arrays),
    ):
        assert_allclose(first_status(warm).theta, expected, atol=1e-12)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_warm_auto_dmac_does_not_probe(noise):
    rig = Rig(auto().warm_start(logged(noise=noise)), noise)
    rig.x[:] = 0
    position = rig.run(100)[0]
    assert rig.runtime.status.phase == "tracking"
    assert -0.05 < position.min() < position.max() < 1.1
    assert np.abs(position[70:] - 1).max() < 0.04


@pytest.mark.parametrize("make", [auto, lambda: paper(regularization=1e-12)])
def test_gaps_and_empty_cells_are_never_learned_across(make, tmp_path):
    data = logged()
    rows = [[*map(str, row)] for row in np.vstack([data.t, data.u, data.y]).T]
    rows[50][1] = rows[200][2] = ""
    del rows[120:124], rows[300]
    (tmp_path / "log.csv").write_text("\n".join(["time,u,q,qdot", *map(",".join, rows)]))
    assert_allclose(
        first_status(make().warm_start(tmp_path / "log.csv")).theta, TRUE_THETA, atol=1e-6
    )


def test_a_response_with_actuators_is_read_at_the_applied_input():
    data = respond(paper(dither=1), 200, actuators={"u": db.quantizer(1.0)})
    assert_allclose(first_status(auto().warm_start(data)).theta, TRUE_THETA, atol=1e-6)


def test_unsuitable_data_are_refused():
    with pytest.raises(ValueError, match=r"sample time is 0\.1, but the controller's is 0\.2"):
        paper(dt=0.2).warm_start(logged())
    with pytest.raises(ValueError, match="needs at least"):
        auto().warm_start(logged(16))
    with pytest.raises(ValueError, match="has no signal 'qdot'"):
        auto().warm_start(logged(names=("q", "v")))
    with pytest.raises(ValueError, match="lags is part of the warm start"):
        auto().warm_start(logged()).replace(lags=2)


def heater_log(u, seed=0):
    plant = db.sample(ct.tf(0.6, [600, 70, 1]), 1.0, delays=3.0)
    y = ct.forced_response(plant, inputs=u).outputs
    return {"u": u, "y": y + np.random.default_rng(seed).normal(0, 0.05, len(u))}


def time_to_settle(controller):
    loop = Loop(ct.tf(0.6, [600, 70, 1]), 3.0, noise=0.05)
    loop.runtime = controller.runtime()
    return np.flatnonzero(np.abs(loop.run(400, 20.0).y - 20) > 1)[-1]


COLD = auto(dt=1.0, measurements="y", tracked="y", input_limits=(0, 100))


@pytest.mark.costly
@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (heater_log(np.full(500, 50.0)), "an input never moves"),
        (heater_log(np.full(500, 50.0)) | {"u": np.sin(np.arange(500))}, "do not show"),
        (heater_log(50.0 * (np.arange(400) > 0)), "give the input then as initial_input"),
    ],
)
def test_data_that_give_no_gain_are_left_out_with_a_warning(log, cause):
    with pytest.warns(UserWarning, match=cause):
        warm = COLD.warm_start(log)
    assert time_to_settle(warm) == time_to_settle(COLD)


@pytest.mark.parametrize(
    ("data", "initial_input"),
    [
        (heater_log(np.full(400, 50.0)), 0),
        (heater_log(50.0 * (np.arange(400) > 10)), None),
        ([heater_log(np.repeat([0.0, 40, 10], 30 * n), n) for n in (1, 2)], None),
    ],
)
def test_step_tests_and_lists_of_logs_start_sooner_than_cold(data, initial_input):
    assert time_to_settle(COLD.warm_start(data, initial_input=initial_input)) < time_to_settle(COLD)
