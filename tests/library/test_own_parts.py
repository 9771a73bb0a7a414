"""A user's own design, features and estimator."""

import copy
import math
import threading

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import PORTS, SPRING, START, Rig, auto, paper, respond, times, wired

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
POLES = [0.8, 0.85, 0.9]


def place(A, B):
    return ct.place(A, B, POLES)


def lqr(A, B):
    return ct.dlqr(A, B, np.eye(len(A)), 1)[0]


def cubic(xi):
    return [xi[0] ** 2 * xi[1]]


class Printed:
    """The recursions as the paper prints them. The state is [Θ; P], and then Θ's rows."""

    def start(self, rows, columns):
        return np.r_[np.zeros(rows * columns), np.eye(columns).ravel() / 100, columns]

    def update(self, state, phi, xi):
        theta, P = np.split(state[:-1].reshape(-1, len(phi)), [len(xi)])
        P = (P - np.outer(P @ phi, P @ phi) / (0.995 + phi @ P @ phi)) / 0.995
        return np.r_[(theta + np.outer(xi - theta @ phi, P @ phi)).ravel(), P.ravel(), state[-1]]

    def theta(self, state):
        return state[:-1].reshape(-1, columns := int(state[-1]))[:-columns]


def broken(**methods):
    return type("Broken", (Printed,), methods)()


PARTS = {"design": lqr, "features": cubic, "estimator": Printed()}
EACH = pytest.mark.parametrize("name", PARTS)


@pytest.mark.parametrize(
    "part", [{"design": lqr}, {"estimator": Printed()}, {"features": lambda _: []}]
)
def test_the_papers_own_parts_given_from_outside_change_nothing(part):
    assert_allclose(respond(paper(**part), 150).y, respond(paper(), 150).y, atol=1e-4)


def test_a_design_places_the_poles_of_the_true_loop():
    controller = paper(design=place, regularization=1e-8, integrator_step=1.0)
    K = controller.history(respond(controller, 60)).K[-1]
    A = np.block([[SPRING.A, np.zeros((2, 1))], [-np.eye(1, 2), np.eye(1)]])
    closed = A + np.vstack([SPRING.B, 0]) @ K
    assert_allclose(np.sort(np.linalg.eigvals(closed)), POLES, atol=1e-3)


@given(st.integers(0, 999))
def test_features_give_the_batch_fit_of_extended_dmd(seed):
    rng = np.random.default_rng(seed)
    runtime, y = paper(features=cubic, forgetting=1.0).runtime(), rng.standard_normal((12, 2))
    u = rng.standard_normal((12, 1))
    for k in range(12):
        runtime.step(0.0, y[k], applied=u[k - 1])
    xi = np.c_[y, y[:, 0] ** 2 * y[:, 1]]
    phi = np.c_[xi, u][:-1]
    P = np.linalg.inv(phi.T @ phi + 100 * np.eye(4))
    assert_allclose(runtime.status.theta, xi[1:].T @ phi @ P, atol=1e-10)
    assert_allclose(runtime.status.covariance, P, atol=1e-12)


def test_the_features_are_fed_back_and_shown():
    rig = Rig(paper(features=cubic))
    rig.run(30)
    rig.runtime.freeze()
    q, y = rig.runtime.status.q, rig.x
    u, status = rig.runtime.step(1.0, y), rig.runtime.status
    assert_allclose(u, status.K @ np.r_[y, cubic(y), q])
    assert status.model().output_labels == status.controller().input_labels[1:]
    assert status.model().output_labels == ["q", "qdot", "feature[0]"]
    assert np.abs(status.poles()).max() < 1 < status.margins.peak < np.inf


def test_features_go_with_a_tracked_signal_that_is_not_measured():
    runtime = paper(measurements="qdot", C=[1], features=np.sin, initial_gain=[1, 2, 3]).runtime()
    runtime.freeze()
    assert runtime.step(1.0, [0.5, 0.25]) == pytest.approx(0.5 + 2 * math.sin(0.5))
    assert runtime.status.q == pytest.approx(0.1 * 0.75)
    assert runtime.status.controller().input_labels == ["r[0]", "qdot", "feature[0]", "q"]


def test_features_see_only_finite_samples_and_may_lose_one():
    runtime = paper(features=lambda xi: [math.exp(xi[0]), np.inf if xi[1] else 0]).runtime()
    controls = [runtime.step(1.0, y) for y in ([1, 0], [np.nan, 0], [1e3, 0], [1, 1])]
    assert runtime.status.lost == 3
    assert_array_equal(controls, [controls[0]] * 4)


def test_a_warm_start_lifts_the_data_too():
    log = respond(paper(dither=1.0), 200, plant=dm.van_der_pol())
    runtime = paper(features=cubic, regularization=1e-6).warm_start(log).runtime()
    runtime.step(0.0, [0, 0])
    assert runtime.status.theta[1, 2] == pytest.approx(-0.1, abs=0.02)


@pytest.mark.parametrize(
    "fault", [np.linalg.LinAlgError, ValueError, ZeroDivisionError, [[np.nan, 0, 0]]]
)
def test_a_design_that_fails_keeps_the_last_gain_and_is_counted(fault):
    answers = iter([[[1.0, 2.0, -0.1]], fault, fault])

    def design(A, B):
        if isinstance(answer := next(answers), type):
            raise answer
        return answer

    rig = Rig(paper(design=design))
    rig.run(3)
    assert (rig.runtime.status.designs, rig.runtime.status.failures) == (3, 2)
    assert_array_equal(rig.runtime.status.K, [[-1, -2, 0.1]])


def test_a_design_that_stops_working_is_reported_with_its_cause():
    poles = list(POLES)
    controller = paper(design=lambda A, B: ct.place(A, B, poles), initial_model=SPRING)
    respond(controller, 40)
    poles.pop()
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="failed 30 times in a row.*number of poles"):
            respond(controller, 40)


@pytest.mark.parametrize(
    "update", [lambda _, state, *data: state + np.inf, lambda *_: math.exp(1000)]
)
def test_an_estimator_that_blows_up_fails_only_its_own_run(update):
    parts = [broken(update=update), Printed()]
    task = dm.mass_damper_spring(), paper(), times(20)
    runs = db.sweep(*task, vary={"estimator": parts}, seeds=1, n_jobs=1).runs
    assert [run.metrics.diverged for run in runs] == [True, False]
    with pytest.raises(db.DivergenceError, match=r"t = 0\.1: 'estimator'.*estimator\.update"):
        respond(paper(estimator=parts[0]), 20)


@pytest.mark.parametrize(
    ("part", "error", "cause"),
    [
        ({"design": lambda A, B: np.ones((1, 2))}, ValueError, r"design.*\(1, 3\); got \(1, 2\)"),
        ({"design": lambda A, B: np.ones((3, 1))}, ValueError, r"design.*\(1, 3\); got \(3, 1\)"),
        ({"design": lambda A, B: None}, TypeError, "design is None"),
        ({"design": lambda A, B: (B.T, A, A[0])}, TypeError, "design must return K alone"),
        ({"design": lambda A, B: ct.dlqr(A, B, np.eye(2), 1)}, ValueError, "design was given A"),
        ({"design": lambda A, B: {}["gain"]}, KeyError, "gain"),
        ({"features": lambda xi: xi[xi > 0]}, ValueError, "features returned 1 values"),
        (
            {"estimator": broken(update=lambda *_: np.ones(3))},
            ValueError,
            "estimator.update.*shape",
        ),
        ({"estimator": broken(update=lambda *_: None)}, TypeError, "estimator.update is None"),
        ({"estimator": broken(update=lambda _, s, *a: s + np.inf)}, ValueError, "update.*NaN"),
    ],
)
def test_a_wrong_answer_names_the_part_and_leaves_the_runtime_as_it_was(part, error, cause):
    runtime = paper(**part).runtime()
    with pytest.raises(error, match=cause):
        for _ in range(2):
            before = runtime.state
            runtime.step(1.0, [0.4, -0.7])
    assert_array_equal(runtime.state, before)


@pytest.mark.parametrize(
    ("part", "error", "cause"),
    [
        ({"design": [[1, 2, 3]]}, TypeError, "design must be a function"),
        ({"estimator": Printed}, TypeError, "estimator must be an object"),
        ({"estimator": lambda: 0}, TypeError, "start, update and theta"),
        ({"estimator": broken(start=lambda *_: np.eye(2))}, ValueError, "estimator.start.*flat"),
        (
            {"estimator": broken(theta=lambda *_: np.eye(2))},
            ValueError,
            r"estimator.theta.*\(2, 3\)",
        ),
        ({"features": lambda xi: np.outer(xi, xi)}, ValueError, "features must return a flat"),
        ({"features": lambda xi: [xi[2]]}, ValueError, "features must take.*IndexError"),
        ({"features": cubic, "Q": np.eye(3)}, ValueError, "Q must.*features, ξ has 3 entries"),
    ],
)
def test_a_part_that_cannot_work_is_refused_at_once(part, error, cause):
    with pytest.raises(error, match=cause):
        paper(**part)


@EACH
def test_options_and_the_fast_solver_are_refused_by_name(name):
    part = {name: PARTS[name]}
    with pytest.raises(ValueError, match=f"{name} cannot be combined with Options"):
        paper(**part, options=db.Options(lags=2))
    with pytest.raises(ValueError, match=f"{name} cannot be combined with Options"):
        auto().replace(**part)
    with pytest.raises(ValueError, match=f"cannot compile your own {name}"):
        paper(**part, solver="fast")


def test_a_setting_of_the_replaced_part_gets_a_warning():
    paper(design=lqr, estimator=Printed(), Q=1, R=1, regularization=100)
    for idle in ({"Q": 5}, {"forgetting": 0.9}, {"initial_model": SPRING}):
        with pytest.warns(UserWarning, match=f"{next(iter(idle))} has no effect") as seen:
            db.dmac(**PORTS, design=lqr, estimator=Printed(), **idle)
        assert seen[0].filename == __file__


def test_what_needs_the_papers_estimator_says_so():
    controller = paper(estimator=Printed())
    with pytest.raises(ValueError, match="estimator is your own"):
        _ = controller.runtime().status.covariance
    with pytest.raises(ValueError, match="warm_start cannot fill your own estimator"):
        controller.warm_start(respond(paper(), 20))


def test_parts_that_write_to_their_arguments_do_no_harm():
    class Careless(Printed):
        lock = threading.Lock()

        def update(self, state, phi, xi):
            state[:] = super().update(state, phi, xi)
            phi[:] = xi[:] = 0
            return state

    def features(xi):
        values, xi[:] = cubic(xi), 0
        return values

    careless = respond(paper(estimator=Careless(), features=features), 30)
    assert_array_equal(careless.x, respond(paper(estimator=Printed(), features=cubic), 30).x)


def test_all_three_run_alike_in_every_kind_of_loop():
    controller, plant = paper(**PARTS), dm.mass_damper_spring()
    task = times(40), 1.0, START
    expected = wired(plant, controller, *task)
    mine = ct.interconnect([db.sample(plant, 0.1), controller], inputs="r[0]", outputs=["q", "u"])
    assert_allclose(ct.input_output_response(mine, *task).y, expected.y[[0, 2]], atol=1e-6)
    assert_allclose(Rig(controller).run(40), expected.y[[0, 2]], atol=1e-6)
    assert_array_equal(db.compare(plant, {"c": controller}, *task).responses["c"].y, expected.y)
    brief = db.simulate(plant, controller, *task, states="history")
    assert_array_equal(controller.history(brief).theta, controller.history(expected).theta)
    assert controller.plot(expected).axes


def test_a_sweep_varies_parts_and_its_checkpoint_tells_them_apart(tmp_path):
    def costs(*weights, **more):
        designs = [lambda A, B, R=R: ct.dlqr(A, B, np.eye(3), R)[0] for R in weights]
        result = db.sweep(*task, vary={"design": designs}, seeds=1, n_jobs=1, **more)
        assert f"design=<lambda>(R={weights[-1]})" in str(result)
        return [run.metrics.cost for run in result.runs]

    task = dm.mass_damper_spring(), paper(), times(40), 1.0, [0.4, -0.7]
    built_in = db.sweep(*task, vary={"R": [1, 9]}, seeds=1, n_jobs=1).runs
    expected = [run.metrics.cost for run in built_in]
    assert costs(1, checkpoint=tmp_path) == pytest.approx(expected[:1], rel=1e-4)
    assert costs(1, 9, checkpoint=tmp_path) == pytest.approx(expected, rel=1e-4)


def test_a_sweep_in_other_processes_knows_its_parts_again():
    class Tuned:  # a worker cannot import this file, so it is sent the whole class
        def start(self, rows, columns):
            return np.zeros(1)

        def update(self, state, phi, xi):
            return state

        def theta(self, state):
            return np.full((2, 3), self.gain)

        def __init__(self, gain):
            self.gain = gain

    parts, task = [Tuned(1), Tuned(2)], (dm.mass_damper_spring(), paper(), times(10))
    result = db.sweep(*task, vary={"estimator": parts}, seeds=2, n_jobs=2)
    assert [len(result.select(estimator=part).runs) for part in parts] == [2, 2]
    assert "estimator=Tuned(gain=2)" in str(result)


@EACH
def test_a_saved_controller_asks_for_its_part_and_then_continues(name, tmp_path):
    part, path = {name: PARTS[name]}, tmp_path / "mine.npz"
    rig = Rig(paper(**part))
    rig.run(20)
    rig.runtime.save(path)
    with pytest.raises(ValueError, match=rf"your own {name} .*load_runtime\(path, {name}=...\)"):
        db.load_runtime(path)
    twins = [Rig(db.load_runtime(path, **part)), Rig(copy.deepcopy(rig.runtime))]
    for twin in twins:
        twin.x = rig.x
    expected = rig.run(20)
    for twin in twins:
        assert_array_equal(twin.run(20), expected)


def test_a_file_refuses_parts_that_it_was_not_saved_with(tmp_path):
    paper(features=cubic).runtime().save(path := tmp_path / "mine.npz")
    with (
        pytest.warns(UserWarning, match="saved with the features cubic, but is given sin"),
        pytest.raises(ValueError, match="was not saved with this features"),
    ):
        db.load_runtime(path, features=np.sin)
    with pytest.raises(ValueError, match="saved without design="):
        db.load_runtime(path, features=cubic, design=lqr)


def test_only_features_stand_in_the_way_of_an_export(tmp_path):
    for name, part in PARTS.items():
        rig = Rig(paper(**{name: part}))
        rig.run(30)
        if name == "features":
            with pytest.raises(ValueError, match="features cannot be exported"):
                rig.runtime.export_c(tmp_path / f"{name}.h")
        else:
            rig.runtime.export_c(tmp_path / f"{name}.h")
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["design", "estimator"]
