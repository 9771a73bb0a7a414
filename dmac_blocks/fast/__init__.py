"""The laws' per-sample code, compiled by numba. Only `solver="fast"` imports this package."""
