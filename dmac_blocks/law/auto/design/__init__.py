"""From data to a design. Every function here is pure, and none sees the law's state.

`fit`, with `prior` and `colour`, turns the estimator's factor into a `Model`. `tuning`, with
`regulator` and `loop`, turns that into a `Design`, and `compensator`, with `feedforward`, puts it
in the plant's units. `review` finds the explanation of some recent samples.
"""
