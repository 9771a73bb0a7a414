"""Speed measurements, for `dmac bench`."""
