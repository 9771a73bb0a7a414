"""The self-tuning law. `sample.py` runs at every sample, and `design/install.py` now and then."""
