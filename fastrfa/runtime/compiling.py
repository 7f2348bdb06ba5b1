"""What happens when Numba has to compile: the user is told, and idle processors help."""

import logging
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial

from fastrfa.runtime.settings import current

MESSAGE = "Compiling kernels, which happens once. `fastrfa warmup` compiles them all ahead."
_HELPER = "import sys; from fastrfa.simulation.warmup import run_steps; run_steps(sys.argv[1:])"
_MOST_HELPERS = 3  # more would mostly compile the same kernels


def announce_compiling() -> AbstractContextManager[None]:
    """Log one INFO line on the "fastrfa" logger if anything in the block has to be compiled.

    Code that is loaded from the cache on disk says nothing.
    """
    return _on_first_compile(partial(logging.getLogger("fastrfa").info, MESSAGE))


@contextmanager
def compiling_ahead(steps: Sequence[str]) -> Iterator[None]:
    """If the block compiles anything, other processes take these steps of the warm-up, last first.

    Numba compiles on one thread, but the block finds their code in the cache when it gets there.
    They end with the block, and nothing depends on them.
    """
    count = min(current().thread_count() - 1, _MOST_HELPERS, len(steps))
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        for k in range(count):
            share = steps[: len(steps) - k * len(steps) // (count + 1)]
            command = [sys.executable, "-P", "-c", _HELPER, *reversed(share)]
            nowhere = subprocess.DEVNULL
            with suppress(OSError):
                helpers.append(
                    subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                )

    try:
        with _on_first_compile(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


@contextmanager
def _on_first_compile(act: Callable[[], None]) -> Iterator[None]:
    from numba.core import event

    first = threading.Semaphore()

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if first.acquire(blocking=False):
                act()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
