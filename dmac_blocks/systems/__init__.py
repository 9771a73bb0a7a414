"""Sample python-control systems, and adopt the controllers that users write."""
