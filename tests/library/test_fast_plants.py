"""A user's plant does the same compiled as in Python, or Python takes over."""

import types

import control as ct
import numba
import numpy as np
import pytest
from numba.extending import register_jitable
from numpy.testing import assert_allclose

import dmac_blocks as db
from rigs import paper, respond


def steady(solver):
    """Return the paper's law, whose loop compiles, with a start that rounding cannot sway."""
    settings = {"initial_model": [[0.9, 0.1]], "regularization": 1e-6, "dither": 1e-9}
    return paper(measurements="y", tracked="y", solver=solver, integrator_step=1.0, **settings)


def test_a_plant_that_cannot_compile_says_so():
    plant = db.compilable(
        ct.nlsys(lambda t, x, u, params: object(), inputs="u", outputs=["q", "qdot"], states=2)
    )
    with pytest.raises(TypeError, match="numba cannot compile it"):
        respond(paper(solver="fast"), 3, plant=plant)


GAIN, TABLE, CONFIG = 1.0, np.array([1.0]), types.ModuleType("config")
CONFIG.gain = 1.0


@register_jitable
def helper():
    return GAIN


@register_jitable
def gain_of(module):
    return module.gain


@pytest.mark.parametrize(
    "kind", ["global", "array", "module", "getattr", "closure", "helper", "handed", "njit"]
)
def test_a_compiled_plant_follows_a_value_that_has_changed(kind, monkeypatch):
    enclosed, scope = 1.0, {}
    generated = numba.njit(eval("lambda: gain", scope))  # it has no module, as from SymPy
    rates = {
        "global": lambda t, x, u, params: np.array([GAIN * u[0] - x[0]]),
        "array": lambda t, x, u, params: np.array([TABLE[0] * u[0] - x[0]]),
        "module": lambda t, x, u, params: np.array([CONFIG.gain * u[0] - x[0]]),
        "getattr": lambda t, x, u, params: np.array([getattr(CONFIG, "gain") * u[0] - x[0]]),  # noqa: B009
        "closure": lambda t, x, u, params: np.array([enclosed * u[0] - x[0]]),
        "helper": lambda t, x, u, params: np.array([helper() * u[0] - x[0]]),
        "handed": lambda t, x, u, params: np.array([gain_of(CONFIG) * u[0] - x[0]]),
        "njit": lambda t, x, u, params: np.array([generated() * u[0] - x[0]]),
    }[kind]
    plant = db.compilable(ct.nlsys(rates, states=1, inputs="u", outputs="y"))
    controller = steady("fast")
    for enclosed in (1.0, 5.0):
        monkeypatch.setitem(globals(), "GAIN", enclosed)
        TABLE[0] = CONFIG.gain = scope["gain"] = enclosed
        generated.recompile()
        u = respond(controller, 200, plant=plant, start=0).outputs["u"]
        assert u[-1] == pytest.approx(1 / enclosed)


def test_a_compiled_plant_follows_a_helper_that_is_recompiled_late():
    scope = {"gain": 1.0}
    helper = numba.njit(eval("lambda: gain", scope))
    assert helper() == 1.0
    scope["gain"] = 5.0  # the helper does not see this until it is recompiled

    def rates(t, x, u, params):
        return np.array([helper() * u[0] - x[0]])

    for _ in range(2):
        assert_allclose(lag_under(rates, "fast").y, lag_under(rates, "dlqr").y, atol=1e-5)
        helper.recompile()


def lag_under(rates, solver):
    plant = db.compilable(ct.nlsys(rates, states=1, inputs="u", outputs="y"))
    return respond(steady(solver), 30, plant=plant, start=0)


@pytest.mark.parametrize(
    ("rates", "error"),
    [
        (lambda t, x, u, params: np.array([u[int(t > 1)] - x[0]]), IndexError),
        (lambda t, x, u, params: np.array([u[0], x[0]]), ValueError),
        (lambda t, x, u, params: u - x * min(1.0, 1 / int(t < 1)), ZeroDivisionError),
    ],
)
def test_a_mistake_in_a_compiled_plant_raises_as_it_does_in_python(rates, error):
    with pytest.raises(error):
        lag_under(rates, "fast")


def test_a_compiled_plant_may_divide_a_state_by_zero_as_numpy_does():
    def rates(t, x, u, params):
        return u - x * np.exp(-1 / (x[0] * x[0]))

    with np.errstate(divide="ignore"):
        assert_allclose(lag_under(rates, "fast").y, lag_under(rates, "dlqr").y, atol=1e-5)


def test_compiling_a_plant_leaves_its_helpers_errors_as_they_are():
    ratio = numba.njit(lambda a, b: a / b)
    lag_under(lambda t, x, u, params: u - x * ratio(1.0, 2.0), "fast")
    with pytest.raises(ZeroDivisionError):
        ratio(1.0, 0.0)


def test_compiling_a_plant_leaves_its_helpers_arithmetic_as_it_is():
    rounded = numba.njit(lambda x: (x + 1e16) - 1e16)
    lag_under(lambda t, x, u, params: u - x + rounded(x[0]) * 0, "fast")
    assert rounded(0.5) == 0


def test_ctrl_c_in_a_compiled_plants_python_is_not_taken_for_its_fault():
    def interrupt():
        raise KeyboardInterrupt

    def rates(t, x, u, params):
        with numba.objmode():
            interrupt()
        return u - x

    with pytest.raises(KeyboardInterrupt):
        lag_under(rates, "fast")


def test_a_compiled_plant_may_write_to_its_input():
    def rates(t, x, u, params):
        u[0] *= 0.5
        return u - x

    assert_allclose(lag_under(rates, "fast").y, lag_under(rates, "dlqr").y, atol=1e-5)
