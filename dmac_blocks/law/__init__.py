"""The two control laws: the paper's in `paper.py`, and the self-tuning one in `auto/`.

A law is a function, (settings, state, reference, measurement, operator) -> state. A state is a
named tuple of parts, and nothing is changed in place. A part's own functions are given what they
read, and return that part anew. Only the steps that call them in order see the whole state. Each
file's docstring says which parts it changes.
"""
