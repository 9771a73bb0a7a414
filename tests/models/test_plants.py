import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmac_blocks as db
import dmac_models as dm


def test_the_spring_has_its_characteristic_roots():
    assert_allclose(
        np.sort_complex(dm.mass_damper_spring(2, 3, 5).poles()),
        np.sort_complex(np.roots([2, 3, 5])),
    )
    assert_allclose(dm.mass_damper_spring().dynamics(0, [1, 2], [3], {"m": 2}), [2, 0])


def test_the_three_masses_have_a_chains_modes_and_static_shape():
    plant = dm.three_mass(m=2, k=3)
    assert plant.output_labels == ["q1", "q2", "q3", "q1dot", "q2dot", "q3dot"]
    assert_allclose(
        np.sort(plant.poles().imag)[3:], 2 * np.sqrt(1.5) * np.sin(np.pi * np.arange(1, 4) / 8)
    )
    assert_allclose(plant.dcgain()[:3, 0], np.array([3, 2, 1]) / 12)


def test_van_der_pols_limit_cycle_has_amplitude_two():
    response = ct.input_output_response(
        db.sample(dm.van_der_pol(0.2), 0.1), 0.1 * np.arange(600), 0, [1, 0]
    )
    assert response.y[0, -100:].max() == pytest.approx(2, abs=0.01)


def test_burgers_follows_the_papers_stencil():
    w, dx = np.random.default_rng(0).standard_normal(100), 2 * np.pi / 99
    expected = [
        -w[i] * (w[(i + 1) % 100] - w[i - 1]) / (2 * dx)
        + 0.1 * (w[(i + 1) % 100] - 2 * w[i] + w[i - 1]) / dx**2
        for i in range(100)
    ]
    expected[dm.burgers().output_labels.index("w55")] += 3
    assert_allclose(dm.burgers().dynamics(0, w, [3]), expected)


def test_the_unstable_plants_have_their_known_poles():
    assert_allclose(
        np.sort(dm.batch_reactor().poles().real), [-8.666, -5.057, 0.0635, 1.991], atol=1e-3
    )
    assert_allclose(np.sort(dm.upright_pendulum(4, 0).linearize(0, 0).poles()), [-2, 2], atol=1e-5)


def test_the_process_equilibria():
    def rest(plant, guess, u):
        return ct.find_operating_point(plant, guess, u).states

    assert_allclose(rest(dm.stirred_reactor(), [1, 310], 290), [0.95194, 312.656], rtol=1e-5)
    assert_allclose(
        rest(dm.four_tanks(), [10, 10, 2, 2], [3, 3]), [12.26, 12.78, 1.63, 1.41], atol=0.01
    )
    core, sensor = rest(dm.heater(), [50, 50], 50)
    assert sensor == pytest.approx(core)
    assert 0.012 * (core - 23) + 6.12e-11 * ((core + 273.15) ** 4 - 296.15**4) == pytest.approx(0.5)


def test_wood_berry_has_a_dead_time_on_each_path():
    t = np.arange(0, 30, 0.4)
    steps = ct.step_response(db.sample(dm.wood_berry(), 0.4), t).y
    gains, lags, delays = np.array(
        [[[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]]
    )[..., None]
    assert_allclose(steps, gains * (1 - np.exp(-np.maximum(t - delays, 0) / lags)), atol=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        dm.burgers,
        dm.heater,
        dm.four_tanks,
        dm.stirred_reactor,
        dm.upright_pendulum,
        dm.rijke_tube,
        dm.ginzburg_landau,
        dm.kuramoto_sivashinsky,
    ],
)
def test_each_nonlinear_plant_compiles_to_the_same_response(make):
    plant = make()
    ports = {
        "measurements": plant.output_labels[0],
        "tracked": plant.output_labels[0],
        "controls": plant.input_labels,
    }
    controller = db.dmac(dt=0.01, solver="fast", input_limits=(0, 1), **ports)
    task = 0.01 * np.arange(10), 1.0, [np.linspace(1, 2, plant.nstates), 0]
    expected = ct.input_output_response(db.sampled_loop(plant, controller), *task)
    assert_allclose(db.simulate(plant, controller, *task).y, expected.y, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dm.three_mass(m=0), "m must be positive"),
        (lambda: dm.van_der_pol(np.nan), "mu must be a finite number"),
        (lambda: dm.burgers(nodes=50), "actuator must be a node from 1 to 50"),
    ],
)
def test_bad_parameters_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
