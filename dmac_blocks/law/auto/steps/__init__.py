"""The steps of a sample, each from the whole state to the next. `../sample.py` gives their order.

A step decides which parts change, and asks the parts' own files for their new values.
"""
