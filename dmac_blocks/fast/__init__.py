"""The law and the loop compiled by numba. Only `solver="fast"` imports this package."""
