"""What happens when Numba has to compile: the user is told, and idle processors help."""

import logging
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from subprocess import DEVNULL, PIPE

from fastrfa.runtime.settings import current

MESSAGE = "Compiling kernels, which happens once. `fastrfa warmup` compiles them all ahead."
_HELPER = "from fastrfa.simulation.warmup import help_another; help_another()"
_MOST_HELPERS = 3  # more would mostly compile the same kernels


def announce_compiling() -> AbstractContextManager[None]:
    """Log one INFO line on the "fastrfa" logger if anything in the block has to be compiled.

    Code that is loaded from the cache on disk says nothing.
    """
    return _on_first_compile(partial(logging.getLogger("fastrfa").info, MESSAGE))


@contextmanager
def compiling_ahead(steps: Sequence[str]) -> Iterator[Iterator[str]]:
    """If the block compiles anything, other processes take these steps of the warm-up, last first.

    Numba compiles on one thread, but the block finds their code in the cache when it gets there.
    They end with the block. A block that needs every step done does those that it is given here.
    """
    waiting = deque(steps)
    helpers: list[tuple[subprocess.Popen[str], threading.Thread]] = []

    def start() -> None:
        for _ in range(min(current().thread_count() - 1, _MOST_HELPERS, len(waiting))):
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _HELPER]
                helper = subprocess.Popen(
                    command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True
                )
                feeder = threading.Thread(target=_feed, args=(helper, waiting), daemon=True)
                feeder.start()
                helpers.append((helper, feeder))

    def left() -> Iterator[str]:
        yield from _taken(waiting.popleft)
        for _, feeder in helpers:
            feeder.join()
        yield from _taken(waiting.popleft)

    try:
        with _on_first_compile(start):
            yield left()
    finally:
        for helper, feeder in helpers:
            helper.kill()
            feeder.join()


def serve(run: Callable[[str], object]) -> None:
    """A helper's side: do each step that is asked for, and say where its code went."""
    for line in sys.stdin:
        run(line.rstrip("\n"))
        print(_cache_mark(), flush=True)


def _feed(helper: "subprocess.Popen[str]", waiting: deque[str]) -> None:
    """Give a helper one step at a time. If it dies, or fills another cache, put the step back."""
    assert helper.stdin and helper.stdout
    with suppress(OSError), helper:
        for step in _taken(waiting.pop):
            answer = ""
            with suppress(OSError, UnicodeError):
                print(step, file=helper.stdin, flush=True)
                answer = helper.stdout.readline()
            if answer.strip() != _cache_mark():
                waiting.append(step)
                break
        helper.kill()  # quicker than letting it free the compiler's memory


def _taken(take: Callable[[], str]) -> Iterator[str]:
    with suppress(IndexError):
        while True:
            yield take()


def _cache_mark() -> str:
    from fastrfa_kernels import storage

    return ascii((storage.__file__, storage.folders()[1]))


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
