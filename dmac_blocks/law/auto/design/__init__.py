"""The occasional half, in ordinary Python: fit, design, judge and install.

`fit`, `regulator`, `loop` and `tuning` are pure functions from the estimator's factor to a
`Design`. `review` explains surprising samples, and `install` alone changes the state.
"""
