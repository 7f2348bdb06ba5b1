"""Runs a task over a range of items in short chunks: inline, on threads, or on an executor.

A task is ``task(start, stop, *shared)``, a kernel or a plain function, and returns the results of
its items. Chunks last about 0.1 s, which is what gives progress bars and a prompt Ctrl-C. Their
bounds follow the clock, so an item's result must not depend on which chunk it is in.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.chunk import Task, Timed, Workers, run_chunk, timed
from fastrfa.runtime.settings import current

_CHUNK_SECONDS = 0.1
_WORTH_A_POOL = 0.004  # seconds of work; starting threads for less is slower than doing it
_cancelled: ContextVar[threading.Event | None] = ContextVar("fastrfa_cancelled", default=None)


def gather(task: Task, count: int, *shared: Any, cost: float, **how: Any) -> Any:
    """Run a task over all items and join its results: an array, a list, or a tuple of those.

    The arguments are those of ``chunks``.

    >>> gather(lambda start, stop, x: x[start:stop] ** 2, 3, np.arange(3), cost=1e-9)
    array([0, 1, 4])
    """
    if count * cost < _WORTH_A_POOL:
        stop_if_cancelled()
        return task(0, count, *shared)
    with closing(chunks(task, count, *shared, cost=cost, **how)) as results:
        return _join(list(results))


def chunks(
    task: Task,
    count: int,
    *shared: Any,
    cost: float,
    label: str | None = None,
    grain: int = 1,
    portable: bool = False,
) -> Generator[Any, None, None]:
    """Yield a task's results chunk by chunk, in order, holding only a few chunks at a time.

    ``cost`` is a guess at the seconds an item takes; the clock corrects it. ``label`` names the
    progress bar. Chunks start at multiples of ``grain``. A ``portable`` task can be imported by
    name, and runs on the executor of ``options`` if there is one.
    """
    settings = current()
    threads = min(settings.thread_count(), -(-count // grain))
    with ExitStack() as stack:
        stack.enter_context(single_blas_thread())
        advance = stack.enter_context(progress(label, count))
        if portable and settings.executor is not None:
            from fastrfa.runtime.remote import on_executor

            workers = stack.enter_context(on_executor(settings.executor, task, shared))
        elif threads > 1:
            workers = stack.enter_context(_on_threads(threads, task, shared))
        else:
            workers = _inline(task, shared)

        running: deque[tuple[int, Callable[[], Timed]]] = deque()
        start = 0
        while start < count or running:
            stop_if_cancelled()
            others = workers.size()
            if start < count and len(running) < max(1, 3 * others):
                # Several chunks a worker, so that none is left to finish a long one alone.
                largest = -(-count // max(1, 4 * others))
                size = int(min(workers.chunk_seconds / max(cost, 1e-12), largest))
                stop = min(count, start + max(grain, size - size % grain))
                running.append((stop - start, workers.submit(start, stop)))
                start = stop
                continue
            size, wait = running.popleft()
            result, seconds = wait()
            cost = max(seconds / size, cost / 8)
            advance(size)
            yield result


def stop_if_cancelled() -> None:
    """End a pool thread's work once its caller is gone. Call it in each turn of a long loop."""
    event = _cancelled.get()
    if event is not None and event.is_set():
        raise CancelledError


def _inline(task: Task, shared: tuple[Any, ...]) -> Workers:
    """No workers: the caller runs each chunk when it waits for it."""

    def submit(start: int, stop: int) -> Callable[[], Timed]:
        return lambda: timed(task, start, stop, shared)

    return Workers(submit, lambda: 0, _CHUNK_SECONDS)


@contextmanager
def _on_threads(threads: int, task: Task, shared: tuple[Any, ...]) -> Iterator[Workers]:
    """A pool for one call only: a lasting one would not survive a fork."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(threads, "fastrfa", _cancelled.set, (cancelled,))

    def submit(start: int, stop: int) -> Callable[[], Timed]:
        return pool.submit(run_chunk, task, start, stop, shared).result

    interrupted = False
    try:
        yield Workers(submit, lambda: threads, _CHUNK_SECONDS)
    except KeyboardInterrupt:
        interrupted = True  # a thread may be compiling: let it end by itself
        raise
    finally:
        cancelled.set()
        pool.shutdown(wait=not interrupted, cancel_futures=True)


@contextmanager
def progress(label: str | None, count: int | None = None) -> Iterator[Callable[[int], object]]:
    """A bar to add finished items to; without a ``count``, a tally, for a search of open length."""
    if label is None or not current().progress:
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=count, desc=label, delay=0.5, leave=False) as bar:
        yield bar.update


def _join(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], tuple):
        return tuple(_join(list(column)) for column in zip(*parts, strict=True))
    if isinstance(parts[0], list):
        return [item for part in parts for item in part]
    return np.concatenate(parts)
