"""The quietening law, which `auto_dmac` runs when nothing is tracked. Start reading at `sample.py`.

It watches the open loop, probes, and then lowers the variance of some signals about the equilibrium
of its model. `state.py` lists the parts of its state, each of which has a file here.
"""
