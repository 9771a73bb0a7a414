"""Controllers and signal blocks as python-control systems."""
