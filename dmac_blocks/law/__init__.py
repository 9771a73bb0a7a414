"""The two control laws: the paper's in `paper.py`, and the self-tuning one in `auto/`.

What runs at every sample is plain NumPy that `dmac_blocks.fast` also compiles, so it keeps to the
Python that numba accepts: no keyword tricks, exceptions or comprehensions. `auto/design/` runs
only now and then, and is never compiled.
"""
