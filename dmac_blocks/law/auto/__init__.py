"""The self-tuning law. `sample.py` runs at every sample, and `design/update.py` now and then."""
