"""Heaters, tanks, reactors and columns."""

from __future__ import annotations

import control as ct
import numpy as np

from .building import Array, Params, nonlinear, parameters


def _heater(t: float, x: Array, u: Array, params: Params) -> Array:
    core, room = x[0] + 273.15, params["ambient"] + 273.15
    watts = params["power"] * u[0] / 100.0 - 0.012 * (core - room) - 6.12e-11 * (core**4 - room**4)
    return np.array((watts / 2.0, (x[0] - x[1]) / params["lag"]))


def heater(ambient: float = 23.0, power: float = 1.0, lag: float = 20.0) -> ct.NonlinearIOSystem:
    """Return a 2 J/K heater that loses heat by convection and radiation, with a lagging sensor.

    The input `Q1` is in percent. The outputs are the heater's and the sensor's temperatures,
    `H1` and `T1`, in °C; time is in seconds. The energy balance is that of the Temperature
    Control Lab (J. Hedengren, APMonitor).

    Parameters
    ----------
    ambient : float
        Room temperature, °C.
    power : float
        Watts at 100 %.
    lag : float
        The sensor's time constant, s.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> dm.heater().output_labels
    ['H1', 'T1']
    """
    params = parameters(("lag",), ambient=ambient, power=power, lag=lag)
    return nonlinear(_heater, params, inputs="Q1", states=["H1", "T1"], name="heater")


def _tanks(t: float, h: Array, v: Array, params: Params) -> Array:
    outflow = np.array((0.071, 0.057, 0.071, 0.057)) * np.sqrt(2 * 981.0 * np.maximum(h, 0.0))
    first, second = params["k1"] * v[0], params["k2"] * v[1]
    inflow = np.array(
        (
            params["gamma1"] * first + outflow[2],
            params["gamma2"] * second + outflow[3],
            (1.0 - params["gamma2"]) * second,
            (1.0 - params["gamma1"]) * first,
        )
    )
    return (inflow - outflow) / np.array((28.0, 32.0, 28.0, 32.0))


def four_tanks(
    gamma1: float = 0.7, gamma2: float = 0.6, k1: float = 3.33, k2: float = 3.35
) -> ct.NonlinearIOSystem:
    """Return the quadruple-tank process of K. H. Johansson (IEEE TCST, 2000).

    The inputs `v1` and `v2` are pump volts, and the outputs `h1` … `h4` levels in cm; time is in
    seconds. It is non-minimum phase when `gamma1 + gamma2 < 1`.

    Parameters
    ----------
    gamma1, gamma2 : float
        The share of each pump's flow that goes to its lower tank.
    k1, k2 : float
        Pump gains, cm³/(V s).

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> dm.four_tanks().input_labels
    ['v1', 'v2']
    """
    params = parameters(gamma1=gamma1, gamma2=gamma2, k1=k1, k2=k2)
    if not (0 <= gamma1 <= 1 and 0 <= gamma2 <= 1):
        raise ValueError(f"gamma1 and gamma2 must be in [0, 1]; got {gamma1} and {gamma2}")
    states = ["h1", "h2", "h3", "h4"]
    return nonlinear(_tanks, params, inputs=["v1", "v2"], states=states, name="four_tanks")


def _reactor(t: float, x: Array, u: Array, params: Params) -> Array:
    reaction = 7.2e10 * x[0] * np.exp(-8750.0 / x[1])
    heating = 5e4 / 239.0 * reaction + 5e4 / 23900.0 * (u[0] - x[1])
    return np.array((params["feed"] - x[0] - reaction, params["feed_temperature"] - x[1] + heating))


def stirred_reactor(feed: float = 1.0, feed_temperature: float = 350.0) -> ct.NonlinearIOSystem:
    """Return the exothermic stirred tank of Henson and Seborg's Nonlinear Process Control (1997).

    The input `Tc` is the coolant's temperature in K. The outputs are the concentration `Ca` in
    mol/L and the temperature `T` in K; time is in minutes. `Tc` = 290 holds it at about
    (0.95194, 312.656), on its cool branch.

    Parameters
    ----------
    feed, feed_temperature : float
        The feed's concentration and temperature.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time.

    Examples
    --------
    >>> dm.stirred_reactor().output_labels
    ['Ca', 'T']
    """
    params = parameters(("feed_temperature",), feed=feed, feed_temperature=feed_temperature)
    return nonlinear(_reactor, params, inputs="Tc", states=["Ca", "T"], name="stirred_reactor")


def wood_berry() -> ct.StateSpace:
    """Return the methanol-water column of Wood and Berry (Chemical Engineering Science, 1973).

    `reflux` and `steam` move the compositions `top` and `bottom`; time is in minutes. The dead
    times are in the attribute `delays`, which `dmac_blocks.sample` applies exactly. Reflux
    reaches the bottom later than the top, through the third input, `reflux_late`.

    Returns
    -------
    StateSpace
        The plant, in continuous time.

    Examples
    --------
    >>> db.sample(dm.wood_berry(), 1.0).input_labels
    ['reflux', 'steam']
    """
    lags = np.array([16.7, 21.0, 10.9, 14.4])
    gains = np.array([[12.8, 0, 0], [0, -18.9, 0], [0, 0, 6.6], [0, -19.4, 0]])
    plant = ct.ss(
        *(np.diag(-1 / lags), gains / lags[:, None], np.kron(np.eye(2), np.ones(2)), 0),
        inputs=["reflux", "steam", "reflux_late"],
        outputs=["top", "bottom"],
        name="wood_berry",
    )
    plant.delays = {"reflux": 1.0, "steam": 3.0, "reflux_late": ("reflux", 7.0)}
    return plant


def batch_reactor() -> ct.StateSpace:
    """Return Rosenbrock's unstable batch reactor, as in Green and Limebeer's Linear Robust Control.

    The inputs are `u1` and `u2`. The outputs are the usual `y1` and `y2`, then the states `x3`
    and `x4`, which complete the state.

    Returns
    -------
    StateSpace
        The plant, in continuous time.

    Examples
    --------
    >>> int(sum(dm.batch_reactor().poles().real > 0))
    2
    """
    A = [
        [1.38, -0.2077, 6.715, -5.676],
        [-0.5814, -4.29, 0.0, 0.675],
        [1.067, 4.273, -6.654, 5.893],
        [0.048, 4.273, 1.343, -2.104],
    ]
    B = [[0.0, 0.0], [5.679, 0.0], [1.136, -3.146], [1.136, 0.0]]
    C = np.eye(4)
    C[0, 2:] = 1.0, -1.0
    outputs = ["y1", "y2", "x3", "x4"]
    return ct.ss(A, B, C, 0, inputs=["u1", "u2"], outputs=outputs, name="batch_reactor")
