"""Runs a task over a range of items in short chunks: inline, on threads, or on an executor.

A task is ``task(start, stop, *shared)``, a kernel or a plain function, and returns the results of
its items. Chunks last about 0.1 s, which is what gives progress bars and a prompt Ctrl-C. Their
bounds follow the clock, so an item's result must not depend on which chunk it is in.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.settings import current, options

Task = Callable[..., Any]
Submit = Callable[[int, int], Any]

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
    with closing(chunks(task, count, *shared, cost=cost, **how)) as results:  # type: ignore[type-var]
        return _join(list(results))


def chunks(
    task: Task,
    count: int,
    *shared: Any,
    cost: float,
    label: str | None = None,
    grain: int = 1,
    portable: bool = False,
) -> Iterator[Any]:
    """Yield a task's results chunk by chunk, in order, holding only a few chunks at a time.

    ``cost`` is a guess at the seconds an item takes; the clock corrects it. ``label`` names the
    progress bar. Chunks start at multiples of ``grain``. A ``portable`` task can be imported by
    name, and runs on the executor of ``options`` if there is one.
    """
    settings = current()
    executor = settings.executor if portable else None
    workers = min(settings.thread_count(), -(-count // grain))
    with ExitStack() as stack:
        stack.enter_context(single_blas_thread())
        advance = stack.enter_context(_progress(label if settings.progress else None, count))
        if executor is not None:
            from fastrfa.runtime.remote import on_executor

            submit, workers = stack.enter_context(on_executor(executor, task, shared))
        elif workers > 1:
            submit = stack.enter_context(_on_threads(workers, task, shared))
        else:
            submit, workers = None, 1

        # Several chunks a worker, so that none is left to finish a long one alone.
        largest = count if submit is None else -(-count // (4 * workers))
        running: deque[tuple[int, Any]] = deque()
        start = 0
        while start < count or running:
            stop_if_cancelled()
            size = min(int(_CHUNK_SECONDS / cost), largest)
            stop = min(count, start + max(grain, size - size % grain))
            if submit is None:
                size, (result, seconds) = stop - start, _timed(task, start, stop, shared)
                start = stop
            elif start < count and len(running) < 3 * workers:
                running.append((stop - start, submit(start, stop)))
                start = stop
                continue
            else:
                size, future = running.popleft()
                result, seconds = future.result()
            cost = max(seconds / size, cost / 8)
            advance(size)
            yield result


def stop_if_cancelled() -> None:
    """End a pool thread's work once its caller is gone. Call it in each turn of a long loop."""
    event = _cancelled.get()
    if event is not None and event.is_set():
        raise CancelledError


def run_chunk(task: Task, start: int, stop: int, shared: tuple[Any, ...]) -> tuple[Any, float]:
    """One chunk on a worker, with its seconds. What the task itself schedules runs inline."""
    with options(threads=1, progress=False, executor=None), single_blas_thread():
        return _timed(task, start, stop, shared)


def _timed(task: Task, start: int, stop: int, shared: tuple[Any, ...]) -> tuple[Any, float]:
    began = time.perf_counter()
    return task(start, stop, *shared), time.perf_counter() - began


@contextmanager
def _on_threads(workers: int, task: Task, shared: tuple[Any, ...]) -> Iterator[Submit]:
    """A pool for one call only: a lasting one would not survive a fork."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(workers, "fastrfa", _cancelled.set, (cancelled,))
    try:
        yield lambda start, stop: pool.submit(run_chunk, task, start, stop, shared)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _progress(label: str | None, count: int) -> Iterator[Callable[[int], object]]:
    if label is None:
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
