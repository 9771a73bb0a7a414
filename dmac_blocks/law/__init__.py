"""The control law for one sample. Start reading at `step.py`.

This package and `numerics` run as plain NumPy, and `dmac_blocks.fast` compiles the same source.
So they keep to the Python that numba accepts: no keyword tricks, exceptions or comprehensions.
"""
