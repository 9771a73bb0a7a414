"""Continuous plants as python-control systems, with their parameters in `params`."""

from .beam import flexible_beam
from .flames import kuramoto_sivashinsky, rijke_tube
from .flows import ginzburg_landau
from .mechanical import mass_damper_spring, three_mass, upright_pendulum, van_der_pol
from .pde import burgers
from .process import batch_reactor, four_tanks, heater, stirred_reactor, wood_berry

__all__ = [
    "batch_reactor",
    "burgers",
    "flexible_beam",
    "four_tanks",
    "ginzburg_landau",
    "heater",
    "kuramoto_sivashinsky",
    "mass_damper_spring",
    "rijke_tube",
    "stirred_reactor",
    "three_mass",
    "upright_pendulum",
    "van_der_pol",
    "wood_berry",
]
