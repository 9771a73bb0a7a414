"""Figures. Imported on first use, by the `plot` methods of results."""
