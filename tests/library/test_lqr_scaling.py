from unittest import mock

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm
from rigs import LAG, PORTS, respond

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
s = ct.tf("s")


@pytest.mark.parametrize("slycot", [True, False])
@pytest.mark.parametrize("w", [1e3, 1e5, 1e6])
def test_lqr_is_found_for_a_fast_badly_scaled_plant(w, slycot):
    fast = w**2 / (s**2 + 0.2 * w * s + w**2) * 9 * w**2 / (s**2 + 3 * w * s + 9 * w**2)
    with (
        mock.patch.object(ct, "slycot_check", return_value=slycot),
        mock.patch("control.statesp.slycot_check", return_value=slycot),
    ):
        plant = ct.ss(fast, **LAG)
        controller = db.integral_lqr(plant, dt=0.2 / w, measurements="y", tracked="y", controls="u")
    assert respond(controller, 600, plant=plant, start=0).y[0, -1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("spread", [1e6, 1e12])
def test_the_lqr_gain_does_not_depend_on_the_units_of_the_states(spread):
    plant, units = dm.mass_damper_spring(), np.array([spread, 1 / spread])
    scaled = ct.ss(plant.A * units / units[:, None], plant.B / units[:, None], np.diag(units), 0)
    scaled.update_names(inputs=["u"], outputs=["q", "qdot"])
    ours, plain = (
        db.integral_lqr(scaled, Q=[*units**2, 1], **PORTS),
        db.integral_lqr(plant, **PORTS),
    )
    assert_allclose(ours.K / [*units, 1], plain.K, rtol=1e-8)
    assert_allclose(respond(ours, 30).y, respond(plain, 30).y, atol=1e-7)


def test_lqr_is_refused_where_no_gain_exists():
    with pytest.raises(ValueError, match="no gain stabilises"):
        db.integral_lqr(dm.mass_damper_spring(), **{**PORTS, "tracked": ["qdot"]})
