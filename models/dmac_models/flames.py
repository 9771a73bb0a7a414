"""A flame that sings in a tube, and a flame front that wrinkles."""

from __future__ import annotations

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .building import Array, Params, check_counts, check_within, nonlinear, parameters, positions

RING = 22.0  # the flame front's length


def _delay_line(order: int) -> tuple[Array, Array]:
    """Return A and b of τ ż = A z + b v, in which Σ z is about v(t - τ).

    z holds the Legendre coefficients of v's last τ of history. The transfer function is the Padé
    approximant of the delay with `order` poles and one zero fewer.
    """
    i, j = np.indices((order, order))
    A = -(2 * i + 1) * np.where(i < j, 1.0, (-1.0) ** (i - j))
    return A, -A[:, 0]


def rijke_tube(
    beta: float = 0.6,
    tau: float = 0.22,
    c1: float = 0.1,
    c2: float = 0.06,
    *,
    microphones: ArrayLike = (0.7,),
    flame: float = 0.3,
    speaker: float = 0.85,
    modes: int = 5,
    delay_order: int = 5,
) -> ct.NonlinearIOSystem:
    """Return a tube with open ends, in which a heat source drives the sound to a limit cycle.

    The model is that of Balasubramanian and Sujith (Physics of Fluids, 2008), scaled as by Juniper
    (Journal of Fluid Mechanics, 2011). The tube runs from x = 0 to 1, and sound crosses it in unit
    time, so the first mode's period is about 2. The velocity is v = Σ ηⱼ cos jπx and the pressure
    p = -Σ πⱼ sin jπx, with

        dηⱼ/dt = jπ πⱼ,
        dπⱼ/dt = -jπ ηⱼ - (c₁ j² + c₂ √j) πⱼ - 2 Q sin(jπ flame) - 2 u sin(jπ speaker),
        Q = β (√|1/3 + v(flame, t - τ)| - √(1/3)).

    Q is the heat release by King's law. The input u, called `speaker`, is a source of volume that
    we add. The outputs are the pressures `p1`, `p2`, … at the microphones.

    An ODE cannot hold a pure delay, so a Padé approximant stands in for it. The defaults are
    unstable, and stay so with τ 30 % longer or shorter. A sample time of 0.1 suits them.

    Parameters
    ----------
    beta : float
        β, the heat source's power.
    tau : float
        τ, the delay from the velocity to the heat release.
    c1, c2 : float
        Damping at the ends and at the walls.
    microphones : array_like
        The microphones' positions, from 0 to 1.
    flame, speaker : float
        The positions of the heat source and of the loudspeaker, from 0 to 1.
    modes : int
        The number of Galerkin modes.
    delay_order : int
        The number of the approximant's poles. With 5 or more it errs by at most about 1 % in the
        modes whose jπτ is below this number, so raise it for a long delay.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time. Its `params` are `beta`, `tau`, `c1` and `c2`. Its states
        are the ηⱼ, then the πⱼ, then the delay's.

    Examples
    --------
    >>> tube = dm.rijke_tube(microphones=[0.4, 0.7])
    >>> tube.output_labels
    ['p1', 'p2']
    >>> int(sum(tube.linearize(0, 0).poles().real > 0))
    2
    """
    params = parameters(("tau",), beta=beta, tau=tau, c1=c1, c2=c2)
    check_within(0, np.inf, beta=beta, c1=c1, c2=c2)
    check_within(0, 1, flame=flame, speaker=speaker)
    check_counts(1, modes=modes, delay_order=delay_order)
    places = positions("microphones", microphones, 0, 1)
    j, size = np.arange(1.0, modes + 1), 2 * modes + delay_order
    k, line, feed = np.pi * j, *_delay_line(delay_order)
    pressures, memory = slice(modes, 2 * modes), slice(2 * modes, size)

    # The rates are a weighted sum of six terms: four linear in the state, and the two sources.
    linear, sources = np.zeros((4, size, size)), np.zeros((2, size))
    linear[0, : 2 * modes, : 2 * modes] = np.kron([[0, 1], [-1, 0]], np.diag(k))
    linear[1, pressures, pressures] = -np.diag(j**2)
    linear[2, pressures, pressures] = -np.diag(np.sqrt(j))
    linear[3, memory, memory] = line
    linear[3, memory, :modes] = np.outer(feed, np.cos(k * flame))
    sources[:, pressures] = -2 * np.sin(np.outer([flame, speaker], k))
    stacked, delayed = linear.reshape(-1, size), 1.0 * (np.arange(size) >= 2 * modes)

    def rates(t: float, x: Array, u: Array, params: Params) -> Array:
        heat = params["beta"] * (abs(1 / 3 + delayed.dot(x)) ** 0.5 - (1 / 3) ** 0.5)
        weights = np.array((1.0, params["c1"], params["c2"], 1.0 / params["tau"]))
        return weights.dot(stacked.dot(x).reshape(4, size)) + np.array((heat, u[0])).dot(sources)

    C = np.zeros((len(places), size))
    C[:, pressures] = -np.sin(np.outer(places, k))
    groups = ("eta", modes), ("pi", modes), ("delay", delay_order)
    states = [f"{group}{i + 1}" for group, count in groups for i in range(count)]
    sensors = [f"p{i + 1}" for i in range(len(places))], C
    return nonlinear(rates, params, sensors, inputs="speaker", states=states, name="rijke_tube")


def _waves(k: Array, places: Array) -> Array:
    """Return 1, cos k₁x, sin k₁x, cos k₂x, …, with a row for each place."""
    phase = np.outer(places, k)
    pairs = np.stack((np.cos(phase), np.sin(phase)), axis=-1).reshape(len(places), -1)
    return np.hstack((np.ones((len(places), 1)), pairs))


def kuramoto_sivashinsky(
    nu: float = 1.0,
    mean_decay: float = 0.05,
    *,
    sensors: int = 8,
    actuators: int = 8,
    width: float = 1.0,
    modes: int = 9,
) -> ct.NonlinearIOSystem:
    """Return the chaotic flame front of Kuramoto and Sivashinsky, on a ring of length 22.

    The length is that of Cvitanović, Davidchack and Siminos (SIAM Journal on Applied Dynamical
    Systems, 2010). The equation is projected on its first Fourier modes, without aliasing:

        ∂w/∂t = -w ∂w/∂x - ∂²w/∂x² - ν ∂⁴w/∂x⁴ - α mean(w) + Σ uᵢ exp(-(x - xᵢ)² / (2 width²)).

    The published equation has α = 0 and conserves the mean, which would then integrate the inputs
    for ever. α makes the mean decay, and changes nothing while the mean is zero.

    The inputs `u1`, `u2`, … act at even spacings from x = 0. The outputs `w1`, `w2`, … are w at
    even spacings, from half a spacing on. A sample time of 0.5 suits the defaults.

    Parameters
    ----------
    nu : float
        ν, the damping of short waves. Lowering it is like lengthening the ring.
    mean_decay : float
        α, the rate at which the mean decays.
    sensors, actuators : int
        The numbers of outputs and of inputs.
    width : float
        The standard deviation of each actuator's Gaussian.
    modes : int
        The number of wavenumbers besides the mean. The stiffness grows as its fourth power.

    Returns
    -------
    NonlinearIOSystem
        The plant, in continuous time. Its `params` are `nu` and `mean_decay`. Its states are the
        Fourier coefficients `mean`, `cos1`, `sin1`, `cos2`, ….

    Examples
    --------
    >>> front = dm.kuramoto_sivashinsky(sensors=16, actuators=4)
    >>> front.input_labels
    ['u1', 'u2', 'u3', 'u4']
    >>> int(sum(front.linearize(0, 0).poles().real > 0))
    6
    """
    params = parameters(("nu",), nu=nu, mean_decay=mean_decay)
    parameters(("width",), width=width)
    check_within(0, np.inf, mean_decay=mean_decay)
    check_counts(1, sensors=sensors, actuators=actuators)
    check_counts(4, modes=modes)  # the fourth is the first that is damped
    k = 2 * np.pi / RING * np.arange(1, modes + 1)
    squares = np.r_[0.0, np.repeat(k**2, 2)]
    linear = np.array((squares, -(squares**2), -1.0 * (squares == 0)))
    grid = _waves(k, np.linspace(0, RING, 3 * modes + 1, endpoint=False))
    slope = block_diag(0.0, np.kron(np.diag(k), [[0, 1], [-1, 0]]))
    steepen = -0.5 * slope @ np.linalg.pinv(grid)
    # A Gaussian's Fourier coefficients are a Gaussian in the wavenumber.
    spectrum = np.sqrt(2 * np.pi) * width / RING * np.exp(-squares * width**2 / 2)
    spectrum[1:] *= 2
    push = spectrum * _waves(k, RING * np.arange(actuators) / actuators)

    def rates(t: float, x: Array, u: Array, params: Params) -> Array:
        growth = np.array((1.0, params["nu"], params["mean_decay"])).dot(linear)
        w = grid.dot(x)
        return growth * x + steepen.dot(w * w) + u.dot(push)

    C = _waves(k, RING * (np.arange(sensors) + 0.5) / sensors)
    return nonlinear(
        rates,
        params,
        ([f"w{i + 1}" for i in range(sensors)], C),
        inputs=[f"u{i + 1}" for i in range(actuators)],
        states=["mean", *(f"{wave}{j + 1}" for j in range(modes) for wave in ("cos", "sin"))],
        name="kuramoto_sivashinsky",
    )
