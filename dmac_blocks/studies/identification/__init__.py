"""Fit a linear model to logged data, and say how good it is."""

from .result import Identification
from .study import identify

__all__ = ["Identification", "identify"]
