"""SciPy's RK45 without its set-up, which costs as much as the one step that most samples need.

The tableau and the step control are SciPy's, so the steps are the same. `fast/ode.py` takes them
in compiled code.
"""

from __future__ import annotations

import numpy as np
from scipy.integrate import RK45

STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])  # the last row gives the result
TIMES, ERRORS = np.append(RK45.C, 1.0), np.array(RK45.E)
_LATER = list(enumerate(TIMES.tolist()))[1:]
_FINEST = 100 * np.finfo(float).eps  # the least rtol that rounding allows


def resized(step: float, size: float, rejected: bool) -> float:
    """Return the next step, from this one's error over its tolerance and the last one's fate."""
    if size < 1:
        return step * min(1.0 if rejected else 10.0, 0.9 * max(size, 1e-30) ** -0.2)
    return step * (max(0.2, 0.9 * size**-0.2) if size < np.inf else 0.2)
