import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, START, nonlinear_lag, paper, proportional, times, wired

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def forwarded(t, x, u, params):
    return (lambda g=1, **_: g * u - x)(**params)


@pytest.mark.parametrize("more", [{}, {"dt": 0.05}])
def test_assigned_params_are_used_until_the_run_overrides_them(more):
    task = times(10, more.get("dt", 0.1)), 1.0, START
    loop = db.sampled_loop(dm.van_der_pol(), paper(), **more)
    loop.params["mu"] = 3
    for mu, params in ((3, None), (2, {"mu": 2})):
        other = db.sampled_loop(dm.van_der_pol(mu), paper(), **more)
        ours, theirs = (ct.input_output_response(s, *task, params) for s in (loop, other))
        assert_array_equal(ours.y, theirs.y)
        assert_array_equal(loop.between_samples(ours).y, other.between_samples(theirs).y)


def test_blocks_keep_their_own_values_of_one_parameter():
    plant = ct.nlsys(lambda t, x, u, p: p["k"] * u - x, states=1, params={"k": 3}, **LAG)
    gain = ct.nlsys(
        None, lambda t, x, u, p: p["k"] * u, inputs="r", outputs="u", params={"k": 2}, dt=0.1
    )
    assert_allclose(wired(plant, gain, times(5), 1.0).y[0], 6 - 6 * np.exp(-times(5)), atol=1e-7)


def test_assigned_params_reach_a_slowed_block():
    gain = ct.nlsys(None, lambda t, x, u, p: p["k"] * u, params={"k": 2}, dt=0.2, **LAG)
    slowed = db.multirate(gain, 0.1)
    slowed.params["k"] = 5
    assert_allclose(ct.input_output_response(slowed, times(3), 1.0).outputs, 5)


@pytest.mark.parametrize("rates", [lambda t, x, u, params: params.get("g", 1) * u - x, forwarded])
def test_a_parameter_need_not_be_declared(rates):
    plant = ct.nlsys(rates, states=1, **LAG)
    y = db.simulate(plant, proportional(), times(200), 1.0, params={"g": 2}).y[0]
    assert y[-1] == pytest.approx(0.5)  # 2 * 0.5 (1 - y) = y


def test_a_parameter_that_nothing_reads_is_reported():
    with pytest.warns(UserWarning, match="unknown parameter 'gian'.*never read"):
        db.simulate(nonlinear_lag(), proportional(), times(3), params={"gian": 2})
