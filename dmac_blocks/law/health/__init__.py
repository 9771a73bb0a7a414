"""Say how the loop is doing, from its signals rather than from its model. Both laws use this.

Start at `watch.py`. The other two files work on plain numbers, and `fast/` compiles them as they
are, so they keep to the Python that numba accepts.
"""
