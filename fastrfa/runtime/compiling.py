"""Tells the user when a pause is Numba compiling, not fastrfa working."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

MESSAGE = "Compiling kernels, which happens once. `fastrfa warmup` compiles them all ahead."


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Log one INFO line on the "fastrfa" logger if anything in the block has to be compiled.

    Code that is loaded from the cache on disk says nothing.
    """
    from numba.core import event

    unsaid = threading.Semaphore()

    class Announcer(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if unsaid.acquire(blocking=False):
                logging.getLogger("fastrfa").info(MESSAGE)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
