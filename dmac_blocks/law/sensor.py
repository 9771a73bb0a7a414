"""What the laws take for a lost sample. Changes nothing."""

from __future__ import annotations

from ..numerics.kernels import Array, all_below

USABLE = 1e100  # larger measurements would overflow the estimator
SHORT_GAP = 2  # the model's predictions stand in for this many lost samples
LONG_GAP = 16  # the self-tuning law fills in this many afterwards; more are an outage


def is_usable(readings: Array) -> bool:
    """Tell whether a sample can be learned from and acted on."""
    return all_below(readings, USABLE)
