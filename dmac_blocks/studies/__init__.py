"""Metrics, comparisons, sweeps and identification from logged data."""
