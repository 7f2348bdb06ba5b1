"""Holds BLAS to one thread while fastrfa works.

Its threads would fight the scheduler's, and their number changes the last bits of a result.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


class _Hold:
    """The limit is process-wide, so the first caller in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.limits = ExitStack()
        self.limited: ThreadpoolController | None = None

    def enter(self) -> None:
        with self.lock:
            libraries = _libraries("scipy.linalg" in sys.modules)
            if libraries is not self.limited:
                self.limits.enter_context(libraries.limit(limits=1, user_api="blas"))
                self.limited = libraries
            self.callers += 1

    def leave(self) -> None:
        with self.lock:
            self.callers -= 1
            if self.callers == 0:
                self.limits.close()
                self.limited = None

    def after_fork(self) -> None:
        self.lock = threading.Lock()  # another thread may have held it


@lru_cache(maxsize=1)
def _libraries(scipy_loaded: bool) -> ThreadpoolController:
    """The loaded libraries. The search is slow, so it is redone only when SciPy adds its own."""
    return ThreadpoolController()


_hold = _Hold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """One BLAS thread inside the block or decorated function. Safe to nest and across threads."""
    _hold.enter()
    try:
        yield
    finally:
        _hold.leave()
