"""The scorecard: untuned controllers on plants that they are told almost nothing about."""
