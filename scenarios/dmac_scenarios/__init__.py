"""Scenarios, and the `dmac` command."""
