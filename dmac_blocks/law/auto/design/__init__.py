"""The occasional half, in ordinary Python. Start reading at `update.py`.

`fit`, `prior`, `regulator`, `loop` and `tuning` are pure functions from the estimator's factor to
a `Design`, and `review` is one from recent samples to their explanation. `incident`, `trust` and
`install` act on what those find.
"""
