"""The self-tuning law. Start reading at `sample.py`.

`state.py` lists the parts of its state. Each has a file here, with the functions that make its new
values; only `trust.py` shares one, the supervisor. `steps/` calls those functions in order.
`design/` turns data into a compensator, and holds no state. `limits/` forecasts the loop, to keep
the outputs within their limits.
"""
