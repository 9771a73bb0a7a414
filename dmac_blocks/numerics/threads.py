"""Keep BLAS on one thread while a gain is designed.

NumPy, SciPy and slycot each bring a pool of threads, and slycot wakes its pool for matrices of
any size. On a busy machine a 0.2 ms `dlqr` then takes 8 ms.
"""

from __future__ import annotations

import functools
from typing import Any

import control as ct
from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> list[Any]:
    ct.slycot_check()  # loads slycot's BLAS, so that it is found
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if "slycot" in library.filepath] or list(found)


class OneThread:
    """A context like threadpoolctl's, at a tenth of its cost."""

    def __enter__(self) -> None:
        self._changed = []
        for library in _libraries():
            if (count := library.get_num_threads()) not in (1, None):
                library.set_num_threads(1)
                self._changed.append((library, count))

    def __exit__(self, *exception: object) -> None:
        for library, count in self._changed:
            library.set_num_threads(count)
