"""The two control laws: the paper's in `paper.py`, and the self-tuning one in `auto/`.

A law is a function, (settings, state, reference, measurement, operator) -> state. A state is a
named tuple of parts. Nothing is changed in place: a function is given the parts that it reads, and
returns new ones for those that it changes. Each file's docstring says which those are.
"""
