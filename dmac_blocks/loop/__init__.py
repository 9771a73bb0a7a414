"""The sampled-data loop: its wiring, and its runs."""
