"""Keep Ctrl-C from being lost while numba compiles.

Python drops an exception that is raised in a finaliser or in a callback from C, and llvmlite spends
much of its time in both. So the signal waits until one of the compiler's passes begins or ends.
"""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Postponed(event.Listener):
    def __init__(self, handler: Callable[..., Any]) -> None:
        self._handler = handler
        self._waiting: list[tuple[Any, ...]] = []

    def receive(self, *arguments: Any) -> None:
        self._waiting = [arguments]

    def deliver(self, _: Any = None) -> None:
        if self._waiting and _in_main_thread():
            self._handler(*self._waiting.pop())

    on_start = on_end = deliver


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Call the program's handler of SIGINT only where what it raises will get through."""
    handler = signal.getsignal(signal.SIGINT)
    if not (callable(handler) and _in_main_thread()):
        yield
        return
    postponed = _Postponed(handler)
    try:
        signal.signal(signal.SIGINT, postponed.receive)
        with event.install_listener("numba:run_pass", postponed):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        postponed.deliver()
