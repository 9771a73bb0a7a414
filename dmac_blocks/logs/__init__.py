"""Logged data: reading it, and starting a controller from it."""
