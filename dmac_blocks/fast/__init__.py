"""What `solver="fast"` compiles with numba. Nothing else imports this package.

`paper.py` is the ordinary sample of the paper's law, on `estimation.py` and `riccati.py`. The
self-tuning law uses only `riccati.py`. `plants.py` and `ode.py` serve `loop/compiled.py`.
"""
