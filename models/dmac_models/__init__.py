"""Continuous plants as python-control systems, with their parameters in `params`."""

from .mechanical import mass_damper_spring, three_mass, upright_pendulum, van_der_pol
from .pde import burgers
from .process import batch_reactor, four_tanks, heater, stirred_reactor, wood_berry

__all__ = [
    "batch_reactor",
    "burgers",
    "four_tanks",
    "heater",
    "mass_damper_spring",
    "stirred_reactor",
    "three_mass",
    "upright_pendulum",
    "van_der_pol",
    "wood_berry",
]
