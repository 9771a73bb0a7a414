"""The self-tuning law. Start reading at `sample.py`.

Each other file here is one part of the state, with the only functions that make new values of it.
`steps/` calls them in order. `design/` turns data into a compensator, and holds no state.
`limits/` forecasts the loop, to keep the outputs within their limits.
"""
