"""Estimation, gain design and random draws, as functions of arrays."""
