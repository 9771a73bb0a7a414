"""The sampled-data loop: hold, plant, samplers and their wiring."""
